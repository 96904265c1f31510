"""A second look at the points that were found `unstable`, by what their neighbours do."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from popflow.dynamics.maps.nudges import follow_neighbours, nudged, steps_for
from popflow.dynamics.maps.system import Floats, Integers, MapSystem
from popflow.dynamics.regime import Regime

if TYPE_CHECKING:
    from popflow.dynamics.maps.fates import Fates

#: A run this short can land exactly on a repelling cycle, as the logistic map at r = 4 does from 0.5.
_EXACT_LANDING = 32
_LONGEST_REPLAY = 4096
_CONVINCING_LOG_GROWTH = 10


def review_repellers(system: MapSystem, constants: Floats, starts: Floats, fates: Fates) -> None:
    """Correct, in place, the verdicts that rest on a one-sided slope or on rounding."""
    cycles = np.flatnonzero((fates.regime == Regime.UNSTABLE) & (fates.period > 0))
    if system.has_kinks and cycles.size:
        _nudge_cycles(system, constants, starts, fates, cycles)

    late = np.flatnonzero((fates.regime == Regime.UNSTABLE) & (fates.duration > 0))
    if not late.size:
        return
    # An orbit that has lacked some variable at every step stays where it is for a good reason.
    early, _ = system.trace(constants, starts, late, 0, np.arange(system.variables))
    late = late[(early[:, : system.variables] != 0).all(axis=1).any(axis=0)]
    longest = _LONGEST_REPLAY if system.has_kinks else _EXACT_LANDING
    is_replayed = (fates.duration[late] <= longest) & (fates.period[late] > 0)
    if is_replayed.any():
        _nudge_starts(system, constants, starts, fates, late[is_replayed])
    # A variable that could invade was lost in a trough too deep for float64.
    lost = late[(fates.duration[late] > _EXACT_LANDING) & (fates.state[late] == 0).any(axis=1)]
    _give_up(fates, lost[fates.regime[lost] == Regime.UNSTABLE])


def _nudge_cycles(system: MapSystem, constants: Floats, starts: Floats, fates: Fates, some: Integers) -> None:
    """A cycle on a kink may attract, and one that no neighbour leaves lies in very narrow bands of chaos."""
    states, scales = fates.state[some], _scales(starts, fates, some)
    phases = fates.duration[some] % system.period if system.period else fates.duration[some]
    runs = np.stack([phases, _lengths(system, fates, some), steps_for(24, fates.lyapunov[some])], axis=1)
    seen = follow_neighbours(system, constants[some], nudged(states, scales), states, scales, runs)
    exponent = (seen.growth / seen.steps).max(axis=0)
    attracts = (exponent < 0) & (seen.has_arrived | ~seen.has_left).all(axis=0)
    _make_stable(fates, some[attracts], exponent[attracts])
    stays = ~attracts & ~seen.has_left.any(axis=0)
    _give_up(fates, some[stays])
    fates.regime[some[stays & (seen.growth.min(axis=0) > _CONVINCING_LOG_GROWTH)]] = Regime.CHAOTIC


def _nudge_starts(system: MapSystem, constants: Floats, starts: Floats, fates: Fates, some: Integers) -> None:
    """Where all neighbours of the start reach a repelling cycle too, a flat part or rounding takes them."""
    steps = np.maximum(2 * fates.duration[some], 256)
    runs = np.stack([np.zeros_like(some), _lengths(system, fates, some), steps], axis=1)
    scales = _scales(starts, fates, some)
    seen = follow_neighbours(
        system, constants[some], nudged(starts[some], scales), fates.state[some], scales, runs
    )
    arrives, exponent = seen.has_arrived.all(axis=0), (seen.growth / seen.steps).max(axis=0)
    attracts = arrives & (exponent < 0) & system.has_kinks
    _make_stable(fates, some[attracts], exponent[attracts])
    _give_up(fates, some[arrives & ~attracts])


def _lengths(system: MapSystem, fates: Fates, some: Integers) -> Integers:
    return np.asarray(np.lcm(fates.period[some], max(system.period, 1)), np.int64)


def _scales(starts: Floats, fates: Fates, some: Integers) -> Floats:
    """Each variable's size on the cycle; for a dead one its start, or else the size of the others."""
    size = starts.shape[1]
    peaks = np.maximum(-fates.low[some, :size], fates.high[some, :size])
    scales = np.where(fates.alive[some] & (peaks > 0), peaks, np.abs(starts[some]))
    largest = scales.max(axis=1, keepdims=True)
    return np.where(scales > 0, scales, np.where(largest > 0, largest, 1))


def _make_stable(fates: Fates, points: Integers, exponent: Floats) -> None:
    fates.regime[points] = cycle_regimes(fates.period[points], fates.alive[points])
    fates.spectrum[points] = np.nan
    fates.lyapunov[points] = exponent


def _give_up(fates: Fates, points: Integers) -> None:
    fates.regime[points], fates.period[points] = Regime.UNDECIDED, 0


def cycle_regimes(period: NDArray[np.integer], alive: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The regimes of attracting cycles."""
    return np.where(
        alive.any(axis=1), np.where(period == 1, Regime.EQUILIBRIUM, Regime.PERIODIC), Regime.EXTINCT
    )

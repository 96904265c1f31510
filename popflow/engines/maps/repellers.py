"""A second look at points that were found `unstable` or left open, by what their neighbours do."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.regime import Regime
from popflow.engines.maps.heteroclinic import recurring_variables
from popflow.engines.maps.nudges import EXACT_LANDING, LONGEST_REPLAY, follow_neighbours, nudged, steps_for
from popflow.engines.maps.outcome import Outcome
from popflow.engines.maps.system import Floats, Integers, MapSystem

if TYPE_CHECKING:
    from popflow.engines.maps.fates import Fates

# The samples of this many undecided points are in memory at once.
_REPLAYED_TOGETHER = 256


def review_repellers(system: MapSystem, constants: Floats, starts: Floats, fates: Fates) -> None:
    """Correct, in place, the verdicts that rest on a one-sided slope or on rounding."""
    cycles = np.flatnonzero((fates.regime == Regime.UNSTABLE) & (fates.period > 0))
    if system.has_kinks and cycles.size:
        _nudge_cycles(system, constants, starts, fates, cycles)

    late = _once_full(system, constants, starts, (fates.regime == Regime.UNSTABLE) & (fates.duration > 0))
    longest = LONGEST_REPLAY if system.has_kinks else EXACT_LANDING
    is_replayed = (fates.duration[late] <= longest) & (fates.period[late] > 0)
    if is_replayed.any():
        _nudge_starts(system, constants, starts, fates, late[is_replayed])
    # A variable that could invade was lost in a trough too deep for float64.
    lost = late[(fates.duration[late] > EXACT_LANDING) & (fates.state[late] == 0).any(axis=1)]
    _give_up(fates, lost[fates.regime[lost] == Regime.UNSTABLE])


def mark_heteroclinic_cycles(system: MapSystem, constants: Floats, starts: Floats, fates: Fates) -> None:
    """Name, in place, the undecided points that pass from saddle to saddle, and revive what recurs there."""
    size, is_open = system.variables, fates.regime == Regime.UNDECIDED
    if size == 1 or not is_open.any():
        return
    low, high = fates.low[is_open, :size], fates.high[is_open, :size]
    is_open[is_open] = ((low >= 0) & ((low <= 1e-12 * high) | ~fates.alive[is_open])).any(axis=1)
    points = _once_full(system, constants, starts, is_open)
    for first in range(0, len(points), _REPLAYED_TOGETHER):
        some = points[first : first + _REPLAYED_TOGETHER]

        def follow(states: Floats, step: int, at: Integers, rows: Floats = constants[some]) -> Floats:
            return system.trace(rows, states, np.arange(len(rows)), step, at)[0][:, :size]

        # Runs end at different steps, but only forcing could tell them apart.
        recurs = recurring_variables(follow, fates.state[some], _scales(starts, fates, some), 0)
        fates.alive[some] |= recurs
        fates.outcome[some[recurs.any(axis=1)]] = Outcome.HETEROCLINIC_CYCLE


def _once_full(system: MapSystem, constants: Floats, starts: Floats, chosen: NDArray[np.bool_]) -> Integers:
    """The `chosen` points that had all variables at some early step. In the others a 0 is meant."""
    points = np.flatnonzero(chosen)
    early, _ = system.trace(constants, starts, points, 0, np.arange(system.variables))
    return points[(early[:, : system.variables] != 0).all(axis=1).any(axis=0)]


def _nudge_cycles(system: MapSystem, constants: Floats, starts: Floats, fates: Fates, some: Integers) -> None:
    """A cycle on a kink may attract, and one that no neighbour leaves lies in very narrow bands of chaos."""
    states, scales = fates.state[some], _scales(starts, fates, some)
    phases = fates.duration[some] % system.period if system.period else fates.duration[some]
    runs = np.stack([phases, _lengths(system, fates, some), steps_for(24, fates.lyapunov[some])], axis=1)
    seen = follow_neighbours(system, constants[some], nudged(states, scales), states, scales, runs)
    attracts = seen.are_drawn_in()
    _make_stable(fates, some[attracts], seen.exponent[attracts])
    stays = ~attracts & seen.stay_near()
    fates.regime[some[stays]] = np.where(seen.stretch()[stays], Regime.CHAOTIC, Regime.UNDECIDED)
    fates.period[some[stays]] = 0


def _nudge_starts(system: MapSystem, constants: Floats, starts: Floats, fates: Fates, some: Integers) -> None:
    """Where all neighbours of the start reach a repelling cycle too, a flat part or rounding takes them."""
    steps = np.maximum(2 * fates.duration[some], 256)
    runs = np.stack([np.zeros_like(some), _lengths(system, fates, some), steps], axis=1)
    scales = _scales(starts, fates, some)
    seen = follow_neighbours(
        system, constants[some], nudged(starts[some], scales), fates.state[some], scales, runs
    )
    arrives, exponent = seen.has_settled.all(axis=0), seen.exponent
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
    fates.outcome[points] = Outcome.LOST_TO_ROUNDING


def cycle_regimes(period: NDArray[np.integer], alive: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The regimes of attracting cycles."""
    return np.where(
        alive.any(axis=1), np.where(period == 1, Regime.EQUILIBRIUM, Regime.PERIODIC), Regime.EXTINCT
    )

"""The cycle of a lattice, from a look ahead on a copy. Its stability comes from tangent vectors."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from popflow.algorithms.evidence import Cycles
from popflow.algorithms.exponents import estimate_exponents
from popflow.algorithms.thresholds import THRESHOLDS
from popflow.engines.ensemble import Extent, Floats, Mask, Window
from popflow.engines.lattice.ensemble import LatticeEnsemble, block_levels

_LIMITS = THRESHOLDS["lattice"]
#: A state has come back when each variable is this close at every site, relative to its largest value.
_RETURN = 1e-9
#: A shorter return must be this much worse than the period's, or the orbit may still be closing in on it.
_CLEAR_MARGIN = 1e6
#: Under a long forcing, cycles of this many of its periods are looked for whatever `max_period` is.
_FORCING_PERIODS = 4


class _Return(NamedTuple):
    period: int
    #: For each variable: whether it has died or is dying, and its largest size, which is then infinite.
    is_dying: Mask
    scale: Floats
    #: Whether a dying variable is not yet 0.
    has_remains: bool
    #: Of each variable's spatial mean.
    extent: Extent


def find_lattice_cycles(run: LatticeEnsemble, window: Window) -> list[Cycles]:
    """The cycle on which a recorded window has ended, if any, measured over whole periods."""
    if not window.span.is_recorded or not run.lattice.is_running or not (found := _find_return(run)):
        return []
    low, high = (ends[0, : len(found.scale)] for ends in window.extent)
    # Forcing that never repeats may do something else at another time, so all of the window must fit.
    is_filled = (np.maximum(found.extent.low - low, high - found.extent.high) <= 1e-6 * found.scale).all()
    return [_measure(run, window, found)] if run.period or is_filled else []


def _find_return(run: LatticeEnsemble) -> _Return | None:
    forcing, floor, probes = run.period or 1, run.floors[0], run.probes
    ahead, now = run.lattice.fork(), run.lattice.state.copy()
    run.angles.join_ends(now[None], [0])
    max_period = max(run.plan.max_period, _FORCING_PERIODS * forcing if forcing > 1 else 0)
    gaps, peaks, means = [], [], []
    # The probes stand for all sites at first: most steps are no return, and need no second look.
    near = 1e-2 * np.abs(now).max(axis=1) + floor
    for frames, _ in ahead.watch(math.lcm(2, forcing) * math.ceil(max_period / math.lcm(2, forcing)) + 1):
        run.angles.join_ends(frames, [0])
        states = frames[:, : len(now)]
        gap = np.abs(states[:, :, probes] - now[:, probes]).max(axis=2)
        close = (gap <= near).all(axis=1)
        gap[close] = np.abs(states[close] - now).max(axis=2, initial=0)
        gaps.append(gap)
        peaks.append(np.maximum(states.max(axis=2), -states.min(axis=2)))
        means.append(states.mean(axis=2))
    if not ahead.is_running:
        return None

    earlier, later = (half.max(axis=0) for half in np.array_split(np.concatenate(peaks), 2))
    turn, averages = np.abs(run.angles.turn[0]), np.concatenate(means)
    is_dying = (earlier <= floor) & ((later < earlier) | (later == 0)) & (turn == 0)
    scale = np.where(is_dying, np.inf, np.maximum(earlier, later) + turn)
    # Where all variables are low, the return must be as much closer.
    height = (np.abs(now).max(axis=1) / scale + (turn > 0)).max() or 1
    distance = (np.concatenate(gaps) / scale).max(axis=1) / min(1, 1e3 * height)
    if not 0 < (period := _least_period(distance, averages / scale, forcing)) <= max_period:
        return None
    extent = Extent(averages.min(axis=0), averages.max(axis=0))
    return _Return(period, is_dying, scale, bool((is_dying & (earlier > 0)).any()), extent)


def _least_period(distance: Floats, means: Floats, forcing: int) -> int:
    """From each step's distance to the first state, or 0. A cycle closes only in phase with the forcing."""
    # In a deep trough the state seems to return at every step, until the next outbreak.
    candidates = (steps for steps in range(forcing, len(distance), forcing) if distance[steps] <= _RETURN)
    returns = [steps for steps in candidates if distance[::steps].max() <= _LIMITS.reached]
    if not returns:
        return 0
    cycle = returns[0]
    for period in (steps for steps in range(1, cycle) if cycle % steps == 0):
        shifted = np.abs(means[period : cycle + 1] - means[: cycle + 1 - period]).max()
        miss = max(distance[period:cycle:period].max(), shifted)
        if miss <= _RETURN:
            return period
        if miss <= _CLEAR_MARGIN * distance[cycle]:
            return 0
    return cycle


def _measure(run: LatticeEnsemble, window: Window, found: _Return) -> Cycles:
    lattice, unit = run.lattice, math.lcm(found.period, run.period or 1)
    ahead, turns = lattice.fork(tangents=True), max(2, math.ceil(run.plan.record / unit))
    is_lost = np.abs(lattice.leading_tangent).max(axis=1) < _LIMITS.negligible
    if ((lattice.state == 0).any(axis=1) & is_lost).any():
        # The vector has lost the direction of an absent variable, which may be able to invade by now.
        ahead.follow_tangents(run.plan.exponents)
        ahead.skip(unit * math.ceil(run.warm_up / unit))
    halves, mean, growth = run.measure(ahead, steps := turns * unit)
    exponents = estimate_exponents(*block_levels(growth, unit), 0.0, _LIMITS)

    ends = np.array([lattice.state, ahead.state])
    run.angles.join_ends(ends, [0])
    # A variable or a cohort that is tiny but not 0 will come back.
    before, after = np.abs(ends)
    is_tiny = (before > 0) & (before < _RETURN * found.scale[:, None]) & ~found.is_dying[:, None]
    recovers = found.has_remains or (is_tiny & (after > 2 * before)).any()
    alive = np.ones((1, len(mean)), bool)
    alive[0, : len(before)] = ~found.is_dying
    estimates = {
        "period": np.array([found.period]),
        "spectrum": exponents.spectrum,
        "uncertainty": exponents.uncertainty,
        "low": halves.low[None, ..., 0].min(axis=1),
        "high": halves.high[None, ..., 0].max(axis=1),
        "mean": mean[None],
        "alive": alive,
    }
    return Cycles(
        points=window.points,
        is_at_rest=estimates["period"] == 1,
        alive=~found.is_dying[None],
        steps=steps,
        growth=exponents.spectrum[:, 0] * steps,
        growth_error=np.nan_to_num(exponents.uncertainty) * steps,
        # The last sixteenth, since the vector goes on turning towards the slowest mode.
        contraction=-np.expm1(np.minimum(0, growth[-max(1, turns // 16) * unit :, :1].mean(axis=0) * steps)),
        gap=(np.abs(ends[1] - ends[0]) / found.scale[:, None]).max()[None],
        stays=~np.isnan(exponents.spectrum[:, 0]) & (not recovers),
        has_trend=not run.period,
        is_premature=run.is_premature(window.points, window.start),
        estimates=lambda _: estimates,
    )

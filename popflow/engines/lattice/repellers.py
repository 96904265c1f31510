"""A second look at a lattice that was found `unstable` or left open, by the rules that maps have."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.regime import Regime
from popflow.engines.lattice.kernel_shapes import Table
from popflow.engines.lattice.run import Run
from popflow.engines.maps import nudges
from popflow.engines.maps.heteroclinic import recurring_variables

# A heteroclinic cycle is looked for at about this many sites.
_PROBES = 16


def review_cycle(first: Run, run: Run, period: int, exponent: float) -> tuple[Regime | None, float]:
    """What the neighbours show of the repelling cycle that `run` has reached from `first`.

    Gives None and their exponent if they are drawn in after all.
    """
    length = math.lcm(period, run.system.forcing_period or 1)
    scales = _scales(first, run)
    if run.system.has_kinks:
        seen = _follow(run, run.state, scales, length, int(nudges.steps_for(24, np.array(exponent))))
        if seen.are_drawn_in():
            return None, seen.exponent.item()
        if seen.stay_near():
            return Regime.CHAOTIC if seen.stretch() else Regime.UNDECIDED, exponent
    if not _was_full(first):
        return Regime.UNSTABLE, exponent
    longest = nudges.LONGEST_REPLAY if run.system.has_kinks else 8 * nudges.EXACT_LANDING
    seen = _follow(first, run.state, scales, length, longest)
    if seen.has_settled.all():
        is_flat = run.system.has_kinks and seen.exponent < 0
        return (None, seen.exponent.item()) if is_flat else (Regime.UNDECIDED, exponent)
    return Regime.UNDECIDED if has_lost_a_variable(first, run) else Regime.UNSTABLE, exponent


def has_lost_a_variable(first: Run, run: Run) -> bool:
    """Whether a variable has come to 0 somewhere later than an exact landing would."""
    early = first.fork()
    early.skip(nudges.EXACT_LANDING)
    return bool((run.state == 0).sum() > (early.state == 0).sum()) and _was_full(first)


def heteroclinic_variables(first: Run, run: Run) -> NDArray[np.bool_]:
    """The variables that take turns in a heteroclinic cycle at all sites."""
    variables, scales = run.system.variables, _scales(first, run)
    is_rare = (run.state.min(axis=1) >= 0) & (run.state.max(axis=1) <= 1e-12 * scales[:, 0])
    if variables == 1 or not is_rare.any() or not _was_full(first):
        return np.zeros(variables, bool)
    sites = np.linspace(0, run.space.sites - 1, _PROBES).astype(int)
    ahead = run.fork()

    def follow(lifted: Table, _: int, offsets: NDArray[np.int64]) -> Table:
        ahead.state[:] = np.maximum(ahead.state, lifted.min(axis=0)[:, None])
        samples = []
        for steps in np.diff(offsets, prepend=0).tolist():
            ahead.skip(steps)
            samples.append(ahead.state[:, sites])
        return np.array(samples)

    return np.asarray(recurring_variables(follow, run.state[:, sites].T, scales.T, run.step).all(axis=0))


def _was_full(first: Run) -> bool:
    """Whether all variables were there at some early step. Otherwise a 0 is meant."""
    variables = first.system.variables
    early = (frames[:, :variables] for frames, _ in first.fork().watch(variables))
    return any((frames != 0).any(axis=2).all(axis=1).any() for frames in early)


def _scales(first: Run, run: Run) -> Table:
    """The size of each variable [variable, 1], now or at the start; or else that of the others."""
    sizes = np.maximum(np.abs(run.state).max(axis=1), np.abs(first.state).max(axis=1))
    return np.where(sizes > 0, sizes, sizes.max() or 1)[:, None]


def _follow(run: Run, target: Table, scales: Table, length: int, steps: int) -> nudges.Nudged:
    """Follow nudged copies of `run` towards the cycle of `length` steps through `target`."""
    steps, shape = length * max(2, -(-steps // length)), run.state.shape
    copies = nudges.nudged(run.state.reshape(1, -1), np.broadcast_to(scales, shape).reshape(1, -1))
    found = []
    for state in copies:
        copy = run.moved_to(state.reshape(shape))
        copy.follow_tangents(1)
        gaps, growth = np.full((2, steps), np.inf)
        done = 0
        for frames, log_growth in copy.watch(steps):
            gaps[done : done + len(frames)] = (np.abs(frames[:, : shape[0]] - target) / scales).max(
                axis=(1, 2)
            )
            growth[done : done + len(frames)] = log_growth[:, 0]
            done += len(frames)
        arrives = gaps <= nudges.ARRIVED
        taken = max(1, int(arrives.argmax())) if arrives.any() else steps
        has_left = not (gaps <= nudges.LEFT).reshape(-1, length).any(axis=1).all()
        found.append((arrives.any(), arrives[-length:].any(), has_left, growth[:taken].sum(), taken))
    return nudges.Nudged(*(np.array(column)[:, None] for column in zip(*found, strict=True)))

"""Following the neighbours of an orbit, where its Jacobians cannot say whether it repels.

At a kink a Jacobian holds for one side only. Rounding can also put an orbit on a repelling cycle that
the exact orbit never meets, or keep it in a set that its neighbours leave.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from popflow.algorithms.classification import Classification
from popflow.engines.ensemble import Extent, Floats, Integers, Mask, Window
from popflow.engines.stepped.ensemble import SteppedEnsemble

#: As shares of each variable's size: how far a neighbour starts, and where it has arrived or has left.
_NUDGE, _ARRIVED, _LEFT = 1e-7, 1e-11, 1e-4
_CONVINCING_LOG_GROWTH = 10
_DIRECTIONS = 4
_FEWEST_STEPS, _MOST_STEPS = 64, 8192
# Of orbits and Jacobians in memory at once.
_MOST_VALUES = 2**22


@dataclass(frozen=True)
class Nudged:
    """What the nudged copies of some states did. Arrays are [copy, point]."""

    has_arrived: Mask
    #: Whether it is on the cycle at the end. One that passes a critical point arrives, but moves on.
    has_settled: Mask
    #: Whether it was ever far from the cycle for a whole round.
    has_left: Mask
    #: The logarithm of the largest multiplier up to its arrival or else to the end, and the steps to there.
    growth: Floats
    steps: Integers

    @property
    def exponent(self) -> Floats:
        return np.asarray((self.growth / self.steps).max(axis=0))

    def are_drawn_in(self) -> Mask:
        return np.asarray((self.exponent < 0) & (self.has_settled | ~self.has_left).all(axis=0))

    def stay_near(self) -> Mask:
        return np.asarray(~self.has_left.any(axis=0))

    def stretch(self) -> Mask:
        """Whether all stretch for long, or come back although they stretch, which takes folding."""
        return np.asarray((self.growth > np.where(self.has_arrived, 0, _CONVINCING_LOG_GROWTH)).all(axis=0))


def steps_for(e_folds: float, exponent: Floats) -> Integers:
    """A power of two, within bounds, in which `exponent` gives that many e-folds."""
    steps = np.clip(np.nan_to_num(e_folds / exponent), _FEWEST_STEPS, _MOST_STEPS)
    return np.asarray(2 ** np.ceil(np.log2(steps)), np.int64)


def once_full(run: SteppedEnsemble, points: Integers) -> Integers:
    """Those of `points` that had all variables at some early step. In the others a 0 is meant."""
    early: Any = run.follow(points, run.start[points], 0, np.arange(run.start.shape[1]))
    return points[early.any(axis=3).all(axis=2).any(axis=1)]


def variable_sizes(run: SteppedEnsemble, found: Classification, points: Integers) -> Floats:
    """Each variable's size [point, variable, 1]; for a dead one its start, or else the size of the others."""
    size = run.start.shape[1]
    peaks = Extent(found.low[points, :size], found.high[points, :size]).peak
    now, at_first = (np.abs(states[points]).max(axis=2) for states in (run.state(), run.start))
    sizes = np.where(found.alive[points, :size] & (peaks + now > 0), np.maximum(peaks, now), at_first)
    largest = sizes.max(axis=1, keepdims=True)
    return np.where(sizes > 0, sizes, np.where(largest > 0, largest, 1))[..., None]


def follow_neighbours(
    run: SteppedEnsemble,
    found: Classification,
    points: Integers,
    states: Floats,
    step: Integers,
    steps: Integers,
) -> Nudged:
    """Follow copies on all sides of `states`, from `step` for about `steps`, towards the points' cycles."""
    scales, targets = variable_sizes(run, found, points), run.state()[points]
    shifts = np.random.default_rng(0).uniform(0.5, 1, (_DIRECTIONS // 2, states[0].size))
    shifts[1, ::2] *= -1
    shifts = _NUDGE * np.concatenate([shifts, -shifts]).reshape(_DIRECTIONS, 1, *states.shape[1:])
    # A variable at 0 only moves up.
    copies = np.where(states == 0, np.abs(shifts) * scales, states * (1 + shifts))
    shape = copies.shape[:2]
    seen = Nudged(*(np.empty(shape, kind) for kind in (bool, bool, bool, float, int)))
    lengths = np.lcm(found.period[points], max(run.period, 1))
    runs = np.stack([step % run.period if run.period else step, lengths, steps], axis=1)

    def distances(rows: Integers, states: Floats, step: int, count: int) -> Floats:
        """How far each orbit is from its target after each of `count` steps, [row, step]."""
        gaps, piece = np.empty((len(rows), count)), max(1, _MOST_VALUES // states.size)
        for done in range(0, count, piece):
            orbits = run.follow(points[rows], states, step + done, np.arange(min(piece, count - done)) + 1)
            shares = np.abs(orbits - targets[rows, None]) / scales[rows, None]
            gaps[:, done : done + piece], states = shares.max(axis=(2, 3)), orbits[:, -1]
        return gaps

    for kind in np.unique(runs, axis=0):
        (first, length, least), group = kind.tolist(), np.flatnonzero((runs == kind).all(axis=1))
        count = length * max(2, -(-least // length))
        room = max(1, _MOST_VALUES // (count * states[0].size ** 2))
        parts = np.split(group, range(room, len(group), room))
        for rows, copy in itertools.product(parts, range(_DIRECTIONS)):
            arrives = (gaps := distances(rows, copies[copy, rows], first, count)) <= _ARRIVED
            seen.has_arrived[copy, rows] = arrives.any(axis=1)
            seen.has_settled[copy, rows] = arrives[:, -length:].any(axis=1)
            seen.has_left[copy, rows] = ~(
                gaps.reshape(len(rows), -1, length).min(axis=2).max(axis=1) <= _LEFT
            )
            seen.steps[copy, rows] = taken = np.where(arrives.any(axis=1), arrives.argmax(axis=1) + 1, count)
            seen.growth[copy, rows] = run.log_multiplier(points[rows], copies[copy, rows], first, taken)
    return seen


def parts_within_its_set(
    run: SteppedEnsemble, points: Integers, window: Window, exponent: Floats, widths: Floats
) -> Mask:
    """Whether each orbit parts from a neighbour that keeps its zeros and its equal variables.

    If it does not, a positive `exponent` belongs to a direction that the orbit itself can never take.
    """
    parts, end = np.empty(len(points), bool), window.span.until
    # The exponent within the set may be far smaller, and has a whole window to show.
    lengths = np.maximum(4 * steps_for(16, exponent), end - window.start)
    for steps in np.unique(lengths).tolist():
        some, at = points[lengths == steps], np.arange(1, 33) * (steps // 32)
        own, other = (run.follow(some, run.state()[some] * factor, end, at) for factor in (1, 1 + 1e-12))
        gaps = np.abs(own - other).max(axis=(1, 3))
        parts[lengths == steps] = (gaps > _LEFT * widths[lengths == steps]).any(axis=1)
    return parts


def has_twins(states: Floats) -> Mask:
    """Whether two values of a state have the same size, other than 0."""
    sizes = np.sort(np.abs(states).reshape(len(states), math.prod(states.shape[1:])), axis=1)
    return np.asarray(((sizes[:, 1:] == sizes[:, :-1]) & (sizes[:, 1:] > 0)).any(axis=1))

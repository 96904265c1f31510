"""Following the neighbours of an orbit, where its Jacobians cannot say whether it repels.

At a kink a Jacobian holds for one side only. Rounding can also put an orbit on a repelling cycle that
the exact orbit never meets, or keep it in a set that its neighbours leave.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from popflow.engines.maps import verdicts
from popflow.engines.maps.cycles import room_for
from popflow.engines.maps.system import Floats, Integers, MapSystem

#: As shares of each variable's size: how far a neighbour starts, and where it has arrived or has left.
NUDGE, ARRIVED, LEFT = 1e-7, 1e-11, 1e-4
#: A run this short can land exactly on a repelling cycle, as the logistic map at r = 4 does from 0.5.
EXACT_LANDING = 32
LONGEST_REPLAY = 4096
_CONVINCING_LOG_GROWTH = 10
_DIRECTIONS = 4
_FEWEST_STEPS, _MOST_STEPS = 64, 8192


@dataclass(frozen=True)
class Nudged:
    """What the nudged copies of some states did. Arrays are [copy, point]."""

    has_arrived: NDArray[np.bool_]
    #: Whether it is on the cycle at the end. One that passes a critical point arrives, but moves on.
    has_settled: NDArray[np.bool_]
    #: Whether it was ever far from the cycle for a whole round.
    has_left: NDArray[np.bool_]
    #: The logarithm of the largest multiplier up to its arrival or else to the end, and the steps to there.
    growth: Floats
    steps: Integers

    @property
    def exponent(self) -> Floats:
        return np.asarray((self.growth / self.steps).max(axis=0))

    def are_drawn_in(self) -> NDArray[np.bool_]:
        return np.asarray((self.exponent < 0) & (self.has_settled | ~self.has_left).all(axis=0))

    def stay_near(self) -> NDArray[np.bool_]:
        return np.asarray(~self.has_left.any(axis=0))

    def stretch(self) -> NDArray[np.bool_]:
        """Whether all stretch for long, or come back although they stretch, which takes folding."""
        return np.asarray((self.growth > np.where(self.has_arrived, 0, _CONVINCING_LOG_GROWTH)).all(axis=0))


def steps_for(e_folds: float, exponent: Floats) -> Integers:
    """A power of two, within bounds, in which `exponent` gives that many e-folds."""
    steps = np.clip(np.nan_to_num(e_folds / exponent), _FEWEST_STEPS, _MOST_STEPS)
    return np.asarray(2 ** np.ceil(np.log2(steps)), np.int64)


def nudged(states: Floats, scales: Floats) -> Floats:
    """Copies [copy, point, variable] on all sides of `states`. A variable at 0 only moves up."""
    shape = (_DIRECTIONS // 2, 1, states.shape[1])
    shifts = np.random.default_rng(0).uniform(0.5, 1, shape)
    shifts[1, :, ::2] *= -1
    shifts = NUDGE * np.concatenate([shifts, -shifts])
    return np.asarray(np.where(states == 0, np.abs(shifts) * scales, states * (1 + shifts)))


def follow_neighbours(
    system: MapSystem,
    constants: Floats,
    copies: Floats,
    targets: Floats,
    scales: Floats,
    runs: Integers,
) -> Nudged:
    """Follow `copies[copy, point]` towards the cycles through `targets`.

    `runs[point]` holds the step at which the copies start, the length of the cycle and the steps to take.
    """
    size = system.variables
    shape = copies.shape[:2]
    found = Nudged(
        np.empty(shape, bool),
        np.empty(shape, bool),
        np.empty(shape, bool),
        np.empty(shape),
        np.empty(shape, int),
    )
    kinds, kind_of = np.unique(runs, axis=0, return_inverse=True)
    for kind, (start, length, steps) in enumerate(kinds.tolist()):
        steps = length * max(2, -(-steps // length))
        group, room = np.flatnonzero(kind_of.ravel() == kind), room_for(steps, size)
        for points in np.split(group, range(room, len(group), room)):
            for copy, states in enumerate(copies):
                at = np.arange(1, steps + 1)
                orbit, jacobians = system.trace(constants, states, points, start, at, steps)
                gaps = (np.abs(orbit[:, :size] - targets[points].T) / scales[points].T).max(axis=1)
                arrives = gaps <= ARRIVED
                taken = np.where(arrives.any(axis=0), arrives.argmax(axis=0) + 1, steps)
                growth = np.zeros(len(points))
                verdicts.log_multipliers(jacobians[: taken.max()], taken, growth)
                found.has_arrived[copy, points] = arrives.any(axis=0)
                found.has_settled[copy, points] = arrives[-length:].any(axis=0)
                is_near = (gaps <= LEFT).reshape(-1, length, len(points)).any(axis=1)
                found.has_left[copy, points] = ~is_near.all(axis=0)
                found.growth[copy, points], found.steps[copy, points] = growth, taken
    return found


def parts_within_its_set(
    system: MapSystem, constants: Floats, states: Floats, start: int, exponent: Floats, widths: Floats
) -> NDArray[np.bool_]:
    """Whether each orbit parts from a neighbour that keeps its zeros and its equal variables.

    If it does not, a positive `exponent` belongs to a direction that the orbit itself can never take.
    """
    parts, lengths = np.empty(len(states), bool), 4 * steps_for(16, exponent)
    for steps in np.unique(lengths).tolist():
        points, at = np.flatnonzero(lengths == steps), np.arange(1, 33) * (steps // 32)
        own, other = (
            system.trace(constants, states * factor, points, start, at)[0][:, : system.variables]
            for factor in (1, 1 + 1e-12)
        )
        parts[points] = (np.abs(own - other) > LEFT * widths[points].T).any(axis=(0, 1))
    return parts


def has_twins(states: Floats) -> NDArray[np.bool_]:
    """Whether two variables have the same size, other than 0."""
    sizes = np.sort(np.abs(states), axis=1)
    return np.asarray(((sizes[:, 1:] == sizes[:, :-1]) & (sizes[:, 1:] > 0)).any(axis=1))

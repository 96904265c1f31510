"""The signature of a start: the few numbers by which its attractor is recognised.

It has a row for each variable. A row holds the samples and then the variable's size, against which
differences are judged. A dead variable's row is 0, and a start that reaches no attractor has NaN.
"""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.regime import Regime
from popflow.compiler.arrays import Flags2D, Floats3D, Integers1D
from popflow.compiler.compiling import kernel


class Signatures:
    """The signatures of a batch of starts, written kind by kind. `alive` is indexed [start, row]."""

    def __init__(self, regime: NDArray[np.int8], alive: NDArray[np.bool_], samples: int) -> None:
        self.regime, self.alive = regime, np.ascontiguousarray(alive)
        self.values = np.empty((*alive.shape, samples + 1), np.float32)
        self.values[regime > Regime.CHAOTIC] = np.nan

    def write(self, starts: NDArray[np.intp], orbits: NDArray[np.float64], *, is_cycle: bool) -> None:
        """From `orbits[start, sample, row]`: one turn of a cycle, or all the samples of another attractor."""
        if not sign_orbits(np.ascontiguousarray(orbits), is_cycle, starts, self.alive, self.values):
            # Chaos that escapes this late was a transient.
            self.give_up(starts[~np.isfinite(self.values[starts, :, -1]).all(axis=1)])

    def give_up(self, starts: NDArray[np.intp]) -> None:
        """Make these starts undecided: their samples do not show an attractor."""
        self.regime[starts], self.values[starts] = Regime.UNDECIDED, np.nan


def spatial_rows(means: NDArray[np.float64], spreads: NDArray[np.float64]) -> NDArray[np.float64]:
    """The rows of a lattice or a PDE, from each variable's mean and spread in space.

    Shifted and mirrored patterns share them. A spread is added to its mean's size, so that what is left of a
    pattern that has faded is not judged against itself.
    """
    return np.concatenate([means, np.abs(means) + spreads], axis=-1)


def irregular_places(samples: int) -> NDArray[np.float64]:
    """One place in each unit interval. Even spacing would see only some bands of chaos or arcs of a torus."""
    return np.arange(samples) + np.random.default_rng(1).uniform(size=samples)


def by_value(starts: NDArray[np.intp], values: NDArray[np.integer]) -> list[tuple[int, NDArray[np.intp]]]:
    """Each of the few small numbers in `values`, with those of `starts` that have it."""
    return [(value, starts[values == value]) for value in np.flatnonzero(np.bincount(values)).tolist()]


@kernel
def sign_orbits(
    orbits: Floats3D,
    is_cycle: bool,
    starts: Integers1D,
    alive: Flags2D,
    signatures: Annotated[NDArray[np.float32], np.float32, 3],
) -> bool:
    """Write ``signatures[starts]`` from ``orbits[start, sample, row]``; tell whether all are finite.

    A cycle is gone round from its top, a point that does not depend on the start.
    """
    length, rows, samples = orbits.shape[1], signatures.shape[1], signatures.shape[2] - 1
    are_finite = True
    for orbit in range(len(starts)):
        start, top, highest = starts[orbit], 0, -np.inf
        for place in range(length if is_cycle else 0):
            height = 0.0
            for row in range(rows):
                # Any direction will do that no symmetry of a model singles out.
                height += orbits[orbit, place, row] * math.sqrt(row + 2)
            if height > highest:
                top, highest = place, height
        for row in range(rows):
            size, place, kept = np.float32(0), top, 1.0 if alive[start, row] else 0.0
            for sample in range(length):
                value = abs(np.float32(kept * orbits[orbit, sample, row]))
                size = value if value > size or value != value else size
            for sample in range(samples):
                signatures[start, row, sample] = kept * orbits[orbit, np.uint64(place), row]
                place = place + 1 if place + 1 < length else 0
            signatures[start, row, samples] = size
            are_finite &= math.isfinite(size)
    return are_finite

"""The compiled loop that turns samples of orbits into signatures."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from popflow.compiler.arrays import Flags2D, Floats3D, Integers1D
from popflow.compiler.compiling import kernel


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

"""Measuring the tangent vectors of all lanes, and keeping them apart."""

import numpy as np

from popflow.compiler.compiling import inlined, internal, select
from popflow.compiler.vector_math import log
from popflow.engines.maps.generated import LANES, TANGENT, VARIABLES, VECTORS
from popflow.engines.maps.workspace import GROWTH, LENGTH, LEVEL, SCRATCH, larger, plainly


@inlined
def _shrink(work: np.ndarray, vector: int, variables: int) -> None:
    """Divide a tangent vector by SCRATCH, and multiply its LENGTH by as much."""
    for lane in range(LANES):
        size = work[SCRATCH + lane]
        work[LENGTH + vector * LANES + lane] *= size
        work[SCRATCH + lane] = select(size > 2.0**-1022, 1.0 / size, 0.0)
    for variable in range(variables):
        for lane in range(LANES):
            work[TANGENT + (vector * VARIABLES + variable) * LANES + lane] *= work[SCRATCH + lane]


@internal
def _orthonormalise(work: np.ndarray, vector: int, variables: int) -> None:
    """One round of the modified Gram-Schmidt process."""
    tangent = work[TANGENT + vector * VARIABLES * LANES :]
    for earlier in range(vector + 1):
        other = work[TANGENT + earlier * VARIABLES * LANES :]
        for lane in range(LANES):
            work[SCRATCH + lane] = 0.0
        for variable in range(variables):
            for lane in range(LANES):
                work[SCRATCH + lane] += tangent[variable * LANES + lane] * other[variable * LANES + lane]
        for variable in range(variables if earlier < vector else 0):
            for lane in range(LANES):
                tangent[variable * LANES + lane] -= work[SCRATCH + lane] * other[variable * LANES + lane]
    for lane in range(LANES):
        work[SCRATCH + lane] = np.sqrt(work[SCRATCH + lane])
    _shrink(work, vector, variables)


@internal
def renormalise(work: np.ndarray, seeds: np.ndarray) -> None:
    """Add the logarithm of each tangent vector's length to GROWTH, and GROWTH to LEVEL."""
    # LLVM takes many seconds to unroll long loops whose length it knows.
    variables = VARIABLES if VARIABLES <= 4 else seeds.size // VECTORS
    for vector in range(VECTORS):
        for lane in range(LANES):
            work[LENGTH + vector * LANES + lane] = 1.0
            work[SCRATCH + lane] = 0.0
        # By the largest component first: after a deep trough its square would underflow.
        for variable in range(variables):
            for lane in range(LANES):
                size = abs(work[TANGENT + (vector * VARIABLES + variable) * LANES + lane])
                work[SCRATCH + lane] = plainly(larger(work[SCRATCH + lane], size))
        _shrink(work, vector, variables)
        if VECTORS > 1:
            _orthonormalise(work, vector, variables)
    lost = False
    for cell in range(VECTORS * LANES):
        length = work[LENGTH + cell]
        lost |= not (2.0**-1022 < length < np.inf)
        work[GROWTH + cell] += log(length)
        work[LEVEL + cell] += work[GROWTH + cell]
    # A critical point maps a vector to zero. That leg's growth is -inf; the next starts afresh.
    for cell in range(VECTORS * LANES if lost else 0):
        if not (2.0**-1022 < work[LENGTH + cell] < np.inf):
            for row in range(cell // LANES * VARIABLES, (cell // LANES + 1) * VARIABLES):
                work[TANGENT + row * LANES + cell % LANES] = seeds[row]


@internal
def end_block(work: np.ndarray, levels: np.ndarray, block: int, samples: int) -> None:
    """Keep the mean of LEVEL, unless the block is one of the odd steps before the first."""
    for lane in range(levels.shape[0] if block >= 0 else 0):
        for vector in range(VECTORS):
            levels[lane, vector, block] = work[LEVEL + vector * LANES + lane] / samples
    for cell in range(LEVEL, LEVEL + VECTORS * LANES):
        work[cell] = 0.0

"""The longest implicit step that still shows an instability.

A long implicit step damps every fast mode, even one that grows. Where a slow variable carries a fast pair
through a Hopf point, the orbit would then stay on the unstable state for good.
"""

import numpy as np

from popflow.compiler.arrays import Pointer
from popflow.compiler.compiling import internal
from popflow.compiler.pointers import shifted, short_range
from popflow.engines.flows.layout import Memory, Sizes

# A mode counts as unstable if it grows by this factor, e^69, in so many times the time so far.
_GROWTH, _HORIZON = 1e30, 32.0
# The turn or growth of a mode, in radians or e-folds, that one step still gets right.
_RESOLVED = 2.0


@internal
def longest_implicit_step(memory: Memory, sizes: Sizes, lane: int) -> float:
    """Infinite unless the lane's last Jacobian J has a growing mode, which exp(J t) shows as t doubles."""
    count, size = sizes.variables, sizes.variables**2
    jacobian, growth, square = (
        memory.scratch,
        shifted(memory.scratch, size),
        shifted(memory.scratch, 2 * size),
    )
    for i in short_range(count):
        # A species that is absent stays so, however fast it could grow.
        block = shifted(memory.blocks[i], lane)
        is_absent = block.value == 0.0 and block.slopes[0] == 0.0
        for entry in short_range(i * count, (i + 1) * count):
            jacobian[entry] = 0.0 if is_absent else shifted(memory.matrix[entry], lane).jacobian
    horizon = _HORIZON * shifted(memory.steps, lane).time
    time = min(horizon, 1.0 / (16.0 * _norm(jacobian, count, 0.0)))
    # It holds exp(J t) - 1, in which the slow modes are not lost to rounding.
    _multiply(jacobian, jacobian, square, count)
    for entry in short_range(size):
        growth[entry] = time * (jacobian[entry] + 0.5 * time * square[entry])
    norm = 1.0
    while 0.0 < time < horizon and 0.5 < norm < _GROWTH:
        _multiply(growth, growth, square, count)
        for entry in short_range(size):
            growth[entry] = 2.0 * growth[entry] + square[entry]
        time, norm = 2.0 * time, _norm(growth, count, 1.0)
    if not norm >= _GROWTH:
        return np.inf
    _multiply(jacobian, growth, square, count)
    _multiply(jacobian, square, growth, count)
    return _RESOLVED * np.sqrt(norm / _norm(growth, count, 0.0))


@internal
def _multiply(left: Pointer, right: Pointer, product: Pointer, count: int) -> None:
    for i in short_range(count):
        for j in short_range(count):
            total = 0.0
            for k in short_range(count):
                total += left[i * count + k] * right[k * count + j]
            product[i * count + j] = total


@internal
def _norm(matrix: Pointer, count: int, diagonal: float) -> float:
    """The largest sum of sizes in a row, with `diagonal` added."""
    norm = 0.0
    for i in short_range(count):
        total = 0.0
        for j in short_range(count):
            total += abs(matrix[i * count + j] + diagonal * (i == j))
        norm = max(norm, total)
    return norm

"""The multipliers of a map along an orbit, from its Jacobians."""

import numpy as np

from popflow.compiler.arrays import Floats1D, Floats4D, Integers1D
from popflow.compiler.compiling import internal, kernel, select
from popflow.compiler.vector_math import log
from popflow.engines.ensemble import Floats, Integers

# The norm of M^(2^k) gives the spectral radius to about 2^-k.
_SQUARINGS = 40
_SWEEPS = 8
# From this many variables on, a library multiplies matrices faster than a loop over the points does.
_MANY_VARIABLES = 16


def log_multipliers(jacobians: Floats, lengths: Integers) -> Floats:
    """The log spectral radius of the product of each point's first `lengths` Jacobians.

    These are [step, row, column, point]. Repeated squaring finds it for complex and repeated multipliers too.
    """
    growth = np.zeros(len(lengths))
    if jacobians.shape[1] < _MANY_VARIABLES:
        _square_products(jacobians, lengths, growth)
        return growth
    for point, length in enumerate(lengths.tolist()):
        product = np.eye(jacobians.shape[1])
        for turn in range(length + _SQUARINGS):
            product = (jacobians[turn, ..., point].copy() if turn < length else product) @ product
            growth[point] += 0.5 ** max(0, turn + 1 - length) * np.log(norm := np.abs(product).sum())
            product = np.where(np.abs(product) > 1e-150 * norm, product / norm, 0)
    return growth


@kernel
def _square_products(jacobians: Floats4D, lengths: Integers1D, growth: Floats1D) -> None:
    steps, size, _, points = jacobians.shape
    product, spare = np.empty((size, size, points)), np.empty((size, size, points))
    norms = np.empty(points)
    for row in range(size):
        for column in range(size):
            for point in range(points):
                product[row, column, point] = row == column
    weight = 1.0
    for turn in range(steps + (_SQUARINGS if size > 1 else 0)):
        is_squaring = turn >= steps
        weight *= 0.5 if is_squaring else 1.0
        _multiply(product if is_squaring else jacobians[turn], product, spare, norms)
        for point in range(points):
            norm = norms[point]
            counts = is_squaring | (turn < lengths[point])
            growth[point] += select(counts, weight * log(norm), 0.0)
            norms[point] = select(counts, select(norm > 2.0**-1022, 1.0 / norm, 0.0), -1.0)
        for row in range(size):
            for column in range(size):
                for point in range(points):
                    scaled = spare[row, column, point] * norms[point]
                    product[row, column, point] = select(
                        norms[point] < 0.0, product[row, column, point], scaled
                    )


@internal
def _multiply(left: np.ndarray, right: np.ndarray, product: np.ndarray, norms: np.ndarray) -> None:
    """The products of matrices [row, column, point], and the sum of each one's absolute entries."""
    size, _, points = left.shape
    for point in range(points):
        norms[point] = 0.0
    for row in range(size):
        for column in range(size):
            for point in range(points):
                product[row, column, point] = 0.0
            for inner in range(size):
                for point in range(points):
                    product[row, column, point] += left[row, inner, point] * right[inner, column, point]
            for point in range(points):
                norms[point] += abs(product[row, column, point])


def log_moduli(jacobians: Floats) -> Floats:
    """The log moduli of the eigenvalues of the product of jacobians[step, point].

    Multiplying them out would round the small ones away. A few rounds of orthogonal iteration part the
    product into triangular blocks, each with eigenvalues of like size.
    """
    length, points, size, _ = jacobians.shape
    basis = np.tile(np.eye(size), (points, 1, 1))
    triangles = np.empty_like(jacobians)
    for _ in range(_SWEEPS if length > 1 else 1):
        previous = basis
        for step in range(length):
            basis, triangles[step] = np.linalg.qr(jacobians[step] @ basis)
    turn = previous.transpose(0, 2, 1) @ basis
    splits = np.ones((points, size + 1), bool)
    for edge in range(1, size):
        splits[:, edge] = np.abs(turn[:, edge:, :edge]).max(axis=(1, 2)) < 1e-12

    moduli = np.empty((points, size))
    patterns, pattern_of = np.unique(splits, axis=0, return_inverse=True)
    for index, pattern in enumerate(patterns):
        chosen, edges = np.flatnonzero(pattern_of == index), np.flatnonzero(pattern)
        for block in map(slice, edges[:-1], edges[1:]):
            product, scale = turn[chosen, block, block], np.zeros((len(chosen), 1))
            with np.errstate(divide="ignore"):
                for triangle in triangles:
                    product = triangle[chosen, block, block] @ product
                    norm = np.abs(product).max(axis=(1, 2))[:, None]
                    product /= np.where(norm > 0, norm, 1)[:, None]
                    scale += np.log(norm)
                moduli[chosen, block] = scale + np.log(np.abs(np.linalg.eigvals(product).astype(complex)))
    return moduli

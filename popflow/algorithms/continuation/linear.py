"""Linear algebra on small matrices that may be singular or not finite."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray


def null_space(matrix: NDArray[np.float64], tolerance: float) -> NDArray[np.float64]:
    """Orthonormal columns that `matrix` shrinks by `tolerance` or more, relative to its norm."""
    padded = np.vstack([matrix, np.zeros((matrix.shape[1], matrix.shape[1]))])
    _, values, rows = np.linalg.svd(padded, full_matrices=False)
    return rows[values <= tolerance * values[0]].T


def solve_each(matrices: NDArray[Any], right_sides: NDArray[Any]) -> NDArray[Any]:
    """As `numpy.linalg.solve` on stacks of matrices, with NaN for those that are singular."""
    try:
        return np.linalg.solve(matrices, right_sides)
    except np.linalg.LinAlgError:
        regular = np.isfinite(np.linalg.slogdet(matrices)[1])
        solutions = np.full(right_sides.shape, np.nan, np.result_type(matrices, right_sides))
        solutions[regular] = np.linalg.solve(matrices[regular], right_sides[regular])
        return solutions

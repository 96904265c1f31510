"""The cosine basis on an interval or a box, and the order in which the loops keep modes and cells.

Outside the loops, coefficients and values are plain arrays whose last two axes run along y and x; an
interval has one row. A field is the sum of c[l, m] cos(l pi y / height) cos(m pi x / length).
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.compiler.arrays import PACK, aligned_zeros
from popflow.engines.ensemble import Floats
from popflow.engines.pde.layout import FROM_FLUXES, FROM_VALUES, TO_SLOPES, TO_VALUES

#: The numbers of modes, or of cells, along y and x.
Shape = tuple[int, int]

_MISJUDGED = 0.01


def centres(cells: int) -> Floats:
    """The centres of equal cells between 0 and 1."""
    return (np.arange(cells) + 0.5) / cells


def _angles(modes: int, cells: int) -> Floats:
    """m pi x for each mode and cell, reduced exactly."""
    turns = np.outer(np.arange(modes), 2 * np.arange(cells) + 1) % (4 * cells)
    return np.pi / (2 * cells) * turns.astype(np.float64)


@lru_cache(maxsize=16)
def _cosines(modes: int, cells: int) -> Floats:
    return np.cos(_angles(modes, cells))


def _norms(modes: int) -> Floats:
    return np.where(np.arange(modes) == 0, 1.0, 2.0) / modes


def to_values(coefficients: Floats, cells: Shape) -> Floats:
    """The field at the centres of any cells."""
    rows, columns = coefficients.shape[-2:]
    # einsum never calls BLAS, whose bits depend on its threads.
    values = np.einsum("...lm,mx->...lx", coefficients, _cosines(columns, cells[1]))
    return np.einsum("...lx,ly->...yx", values, _cosines(rows, cells[0]))


def cell_means(coefficients: Floats, cells: Shape) -> Floats:
    """The field's mean over each of any cells."""
    across, along = np.indices(coefficients.shape[-2:])
    return to_values(coefficients * np.sinc(across / (2 * cells[0])) * np.sinc(along / (2 * cells[1])), cells)


def to_densities(coefficients: Floats, cells: Shape) -> Floats:
    """The field at the centres of any cells, with no value below 0 and with exactly its own mean.

    A series dips below 0 by its error, and peaks that are narrower than the cells would gain or lose mass.
    Where the centres misjudge the mass by much, the cells' means stand in for them.
    """
    values, means = to_values(coefficients, cells), np.maximum(coefficients[..., :1, :1], 0.0)
    is_missed = np.abs(values.mean(axis=(-2, -1), keepdims=True) - means) > _MISJUDGED * means
    if is_missed.any():
        values = np.where(is_missed, cell_means(coefficients, cells), values)
    values = np.maximum(values, 0.0)
    found = values.mean(axis=(-2, -1), keepdims=True)
    return values * np.divide(means, found, out=np.ones_like(found), where=found > 0)


def to_coefficients(values: Floats) -> Floats:
    """The interpolant of values at the centres of cells. Uniform along an edge, it has no mode along it."""
    for _ in range(2):
        cells = values.shape[-1]
        first = values[..., :1]
        values = np.einsum("...x,mx->...m", values - first, _cosines(cells, cells)) * _norms(cells)
        values[..., :1] += first
        values = values.swapaxes(-1, -2)
    return values


def resized(coefficients: Floats, shape: Shape) -> Floats:
    """With modes cut off, or with zeros for new ones."""
    result = np.zeros((*coefficients.shape[:-2], *shape))
    rows, columns = min(shape[0], coefficients.shape[-2]), min(shape[1], coefficients.shape[-1])
    result[..., :rows, :columns] = coefficients[..., :rows, :columns]
    return result


def first_fine_mode(modes: int) -> int:
    """The finest scales are the last eighth of the modes, and at least one even and one odd mode."""
    return max(1, modes - max(2, modes // 8))


def finest_amplitudes(amplitudes: Floats, shape: Shape) -> tuple[float, float]:
    """Along y and along x, the largest amplitude at or beyond the finest scales of a basis of `shape`."""
    along_y = amplitudes[..., first_fine_mode(shape[0]) :, :].max(initial=0.0)
    return along_y, amplitudes[..., first_fine_mode(shape[1]) :].max(initial=0.0)


def _edge_matrices(modes: int) -> Floats:
    """The four transforms along an edge of length pi, each indexed by mode and cell."""
    matrices = np.empty((4, modes, modes))
    matrices[TO_VALUES] = _cosines(modes, modes)
    matrices[TO_SLOPES] = -np.arange(modes)[:, None] * np.sin(_angles(modes, modes))
    matrices[FROM_VALUES] = _norms(modes)[:, None] * matrices[TO_VALUES]
    matrices[FROM_FLUXES] = _norms(modes)[:, None] * matrices[TO_SLOPES]
    # The loops give the first cell's value, and the others' differences from it.
    matrices[FROM_VALUES, :, 0] = np.arange(modes) == 0
    return matrices


class Basis:
    """The matrices and the per-mode and per-cell tables of one resolution, in the loops' order."""

    def __init__(self, shape: Shape) -> None:
        self.shape = rows, columns = shape
        self._used = (columns + 1) // 2
        self.half = -(-self._used // PACK) * PACK
        self.plane = rows * 2 * self.half
        modes = np.arange(columns)
        self._places = modes // 2 + modes % 2 * self.half

        along_y = _edge_matrices(rows)
        along_y[[TO_VALUES, TO_SLOPES]] = along_y[[TO_VALUES, TO_SLOPES]].swapaxes(1, 2)
        parts = np.concatenate([self._folded_matrices().ravel(), along_y.ravel()])
        self.matrices = aligned_zeros(len(parts))
        self.matrices[:] = parts

        across, along = np.indices(shape)
        self.squares = self.pack(np.array([across**2, along**2], float))
        self.varying = self.pack((across + along > 0) * 1.0)
        self.energy = self.varying * self.pack(0.5 ** (np.sign(across) + np.sign(along)))
        self.finest = self.pack(
            ((across >= first_fine_mode(rows)) | (along >= first_fine_mode(columns))) * 1.0
        )

        # Padding repeats the first cell, with no area; an odd row's middle cell is in both halves.
        from_left = np.where(np.arange(self.half) < self._used, np.arange(self.half), 0)
        #: The cell along x of each place in a row of values.
        self.cells = np.concatenate([from_left, columns - 1 - from_left])
        self.area = np.tile(np.pad(self._shares(), (0, self.half - self._used)), 2 * rows) / (rows * columns)

    def _shares(self) -> Floats:
        return np.where(2 * np.arange(self._used) + 1 == self.shape[1], 0.5, 1.0)

    def _folded_matrices(self) -> Floats:
        """Each transform along x as [input, parity, output], on the left half of the cells."""
        columns, used = self.shape[1], self._used
        whole = _edge_matrices(columns)[:, :, :used].copy()
        whole[FROM_VALUES, :, 0] = _norms(columns) * whole[TO_VALUES, :, 0]
        whole[[FROM_VALUES, FROM_FLUXES]] *= self._shares()
        whole[FROM_VALUES, ::2, 0] = 0.5 * (np.arange(used) == 0)
        folded = np.zeros((4, self.half, 2, self.half))
        for parity in range(2):
            part = whole[:, parity::2]
            modes = part.shape[1]
            for matrix in (TO_VALUES, TO_SLOPES):
                folded[matrix, :modes, parity, :used] = part[matrix]
                folded[matrix, :modes, parity, used:] = part[matrix, :, :1]
            for matrix in (FROM_VALUES, FROM_FLUXES):
                folded[matrix, :used, parity, :modes] = part[matrix].T
        return folded

    def pack(self, coefficients: NDArray[Any]) -> Floats:
        planes = np.zeros((*coefficients.shape[:-1], 2 * self.half))
        planes[..., self._places] = coefficients
        return planes.reshape(*coefficients.shape[:-2], self.plane)

    def unpack(self, planes: Floats) -> Floats:
        return planes.reshape(*planes.shape[:-1], self.shape[0], 2 * self.half)[..., self._places]


basis_of = lru_cache(maxsize=24)(Basis)

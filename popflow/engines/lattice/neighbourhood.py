"""A kernel on a lattice, turned into the stencil that `migration.py` follows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from popflow.compiler.arrays import aligned_zeros
from popflow.compiler.packs import REGISTER
from popflow.engines.ensemble import Floats
from popflow.engines.lattice.kernel_shapes import kernel_weights
from popflow.engines.lattice.migration import PACK_ROWS, Stencil

#: Fields hold whole blocks of sites, and one to spare: no loop has a remainder that rounds differently.
BLOCK = 64


@dataclass(frozen=True)
class Neighbourhood:
    """Who exchanges migrants with whom. A ring has one row."""

    rows: int
    columns: int
    periodic: bool
    kernel: str
    radius: float
    decay: float = 1.0

    def __post_init__(self) -> None:
        narrowest = self.columns if self.rows == 1 else min(self.rows, self.columns)
        if self.radius < 1 or (self.periodic and 2 * math.floor(self.radius) >= narrowest):
            raise ValueError(f"a radius of {self.radius} does not fit {self.rows} x {self.columns} sites")

    @property
    def sites(self) -> int:
        return self.rows * self.columns

    @property
    def field_size(self) -> int:
        return (math.ceil(self.sites / BLOCK) + 1) * BLOCK

    def stencil(self) -> Stencil:
        """The argument of `mean_over_neighbours`. It holds scratch arrays, so threads may not share it."""
        row_reach, reach, moves, weights, scale, staying = _tables(self)
        stride = (math.ceil((self.columns + 2 * reach) / 8) + 1) * 8
        padded = aligned_zeros(stride * (1 if self.rows == 1 else self.rows + PACK_ROWS) + BLOCK)
        strip = aligned_zeros((self.rows + 2 * row_reach + PACK_ROWS) * REGISTER)
        geometry = (self.rows, self.columns, row_reach, reach, stride, self.periodic)
        return Stencil(*geometry, moves, weights, scale, staying, padded, strip)


@lru_cache(maxsize=4)
def _tables(space: Neighbourhood) -> tuple[int, int, Any, Floats, float, Floats]:
    weights = kernel_weights(space.kernel, space.radius, space.decay, ring=space.rows == 1)
    middle_row, middle = (size // 2 for size in weights.shape)
    quadrant = weights[middle_row:, middle:][: space.rows, : space.columns].copy()
    # The centre is never summed. With the weight that a product kernel would have there, the last
    # window continues the others.
    quadrant[0, 0] = weights[middle_row, middle + 1]
    if min(quadrant.shape) > 1 and quadrant[1, 1] > 0:
        quadrant[0, 0] *= quadrant[1, 0] / quadrant[1, 1]
    scale = float(quadrant[0, 0])
    moves, factors = _moves(quadrant / scale)
    staying = np.zeros(0) if space.periodic else _weight_outside(weights, space.rows, space.columns).ravel()
    row_reach, reach = (size - 1 for size in quadrant.shape)
    return row_reach, reach, np.array(moves, np.int64), np.array(factors, float), scale, staying


def _moves(quadrant: Floats) -> tuple[list[int], list[float]]:
    """From the farthest row to the site's own: widen the window if that gives the row, else start anew."""
    moves: list[int] = []
    factors: list[float] = []
    window = np.ones(1)
    for distance in reversed(range(len(quadrant))):
        weight = quadrant[distance, 0]
        if weight == 0:
            continue
        row = np.trim_zeros(quadrant[distance] / weight, "b")
        if len(row) < len(window) or not np.allclose(row[: len(window)], window, rtol=1e-13, atol=0):
            moves, factors, window = [*moves, 0], [*factors, 0.0], np.ones(1)
        moves += [-offset for offset in range(len(window), len(row))]
        factors += list(row[len(window) :])
        window = np.concatenate([window, row[len(window) :]])
        if distance:
            moves.append(distance)
            factors.append(weight)
    return moves, factors


def _weight_outside(weights: Floats, rows: int, columns: int) -> Floats:
    """For each site, the weight of its neighbours beyond a closed edge: migrants who stay at home."""

    def is_outside(sites: int, offsets: int) -> Floats:
        reached = np.arange(sites)[:, None] + np.arange(offsets) - offsets // 2
        return ((reached < 0) | (reached >= sites)).astype(float)

    past_rows, past_columns = is_outside(rows, weights.shape[0]), is_outside(columns, weights.shape[1])
    return (past_rows @ weights.sum(axis=1))[:, None] + (1 - past_rows) @ weights @ past_columns.T

"""The six dispersal kernels, as tables of weights."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from popflow.engines.ensemble import Floats


def _flat(squared: Floats, radius: float, decay: float) -> Floats:
    return np.ones_like(squared)


#: By name: the norm in which a neighbour is within the radius, and its weight at a squared distance.
KERNELS: dict[str, tuple[float, Callable[[Floats, float, float], Any]]] = {
    "square": (np.inf, _flat),
    "diamond": (1, _flat),
    "circle": (2, _flat),
    "gaussian": (2, lambda squared, radius, decay: np.exp(-squared / radius)),
    "hyperbolic": (2, lambda squared, radius, decay: squared ** (-decay / 2)),
    # Relative to the nearest neighbour's weight, so that a steep kernel does not underflow whole.
    "exponential": (2, lambda squared, radius, decay: np.exp(-decay * (np.sqrt(squared) - 1))),
}


def kernel_weights(kernel: str, radius: float, decay: float, *, ring: bool = False) -> Floats:
    """The weight at each (row, column) offset. The centre is 0 and the rest sum to 1; a ring has one row."""
    norm, profile = KERNELS[kernel]
    reach = math.floor(radius)
    columns = np.arange(-reach, reach + 1.0)
    offsets = np.stack(np.meshgrid([0.0] if ring else columns, columns, indexing="ij"))
    squared = np.square(offsets).sum(axis=0)
    is_neighbour = (np.linalg.norm(offsets, norm, axis=0) <= radius) & (squared > 0)
    weights = np.zeros(squared.shape)
    weights[is_neighbour] = profile(squared[is_neighbour], radius, decay)
    return weights / weights.sum()

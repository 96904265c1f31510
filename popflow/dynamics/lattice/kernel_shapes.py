"""The six dispersal kernels, as tables of weights."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.float64]


def _flat(distance: Table, radius: float, decay: float) -> Table:
    return np.ones_like(distance)


#: By name: the norm in which a neighbour is within the radius, and its weight at a Euclidean distance.
KERNELS: dict[str, tuple[float, Callable[[Table, float, float], Any]]] = {
    "square": (np.inf, _flat),
    "diamond": (1, _flat),
    "circle": (2, _flat),
    "gaussian": (2, lambda distance, radius, decay: np.exp(-(distance**2) / radius)),
    "hyperbolic": (2, lambda distance, radius, decay: distance**-decay),
    # Relative to the nearest neighbour's weight, so that a steep kernel does not underflow whole.
    "exponential": (2, lambda distance, radius, decay: np.exp(-decay * (distance - 1))),
}


def kernel_weights(kernel: str, radius: float, decay: float, *, ring: bool = False) -> Table:
    """The weight at each (row, column) offset. The centre is 0 and the rest sum to 1; a ring has one row."""
    norm, profile = KERNELS[kernel]
    reach = math.floor(radius)
    columns = np.arange(-reach, reach + 1.0)
    offsets = np.stack(np.meshgrid([0.0] if ring else columns, columns, indexing="ij"))
    distance = np.linalg.norm(offsets, axis=0)
    is_neighbour = (np.linalg.norm(offsets, norm, axis=0) <= radius) & (distance > 0)
    weights = np.zeros(distance.shape)
    weights[is_neighbour] = profile(distance[is_neighbour], radius, decay)
    return weights / weights.sum()

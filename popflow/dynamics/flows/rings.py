"""Room for the past of many points in one array, in which each has a ring of its own size."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from popflow.dynamics.flows.history import Floats, Indices

#: The most steps that one delay may span.
MOST_PIECES = 2**15
_FEWEST_SLOTS = 32


def live_pieces(points: NDArray[np.void], width: int) -> tuple[Indices, Indices]:
    """The point that each piece within reach of a delay belongs to, and its line in the array."""
    counts = points["head"] - points["oldest"]
    point = np.repeat(np.arange(len(points)), counts)
    position = np.arange(len(point)) - (np.cumsum(counts) - points["head"])[point]
    return point, points["base"][point] // width + (position & points["mask"][point])


def packed(points: NDArray[np.void], pieces: Floats) -> Floats:
    """A new array for the live `pieces`, with room for each point's to double. Updates `points`."""
    width = pieces.shape[1]
    needed = np.maximum(_FEWEST_SLOTS, 2 * (points["head"] - points["oldest"]) + 1)
    slots = np.maximum(2 ** np.ceil(np.log2(needed)).astype(np.int64), points["mask"] + 1)
    points["mask"], points["base"] = slots - 1, (np.cumsum(slots) - slots) * width
    past = np.empty((slots.sum(), width))
    past[live_pieces(points, width)[1]] = pieces
    return past

"""Room for the past of many points in one array, in which each has a ring of its own size."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from popflow.engines.ensemble import Floats, Integers, Mask
from popflow.engines.flows.layout import LANES

#: The most steps that one delay may span.
MOST_PIECES = 2**15
_FEWEST_SLOTS, _LARGE_RING = 32, 512


def is_behind(points: NDArray[np.void]) -> Mask:
    """Whether each point has a step to take before its `until`."""
    is_due = (points["time"] < points["until"]) & (points["attempts"] < points["pause_after"])
    return is_due | (points["started"] == 0)


def live_pieces(points: NDArray[np.void], width: int) -> tuple[Integers, Integers]:
    """The point that each piece within reach of a delay belongs to, and its line in the array."""
    counts = points["head"] - points["oldest"]
    point = np.repeat(np.arange(len(points)), counts)
    position = np.arange(len(point)) - (np.cumsum(counts) - points["head"])[point]
    return point, points["base"][point] // width + (position & points["mask"][point])


def packed(points: NDArray[np.void], pieces: Floats) -> Floats:
    """A new array for the live `pieces`, with room for each point's to double. Updates `points`."""
    width, counts, before = pieces.shape[1], points["head"] - points["oldest"], points["mask"] + 1
    needed = 2 ** np.ceil(np.log2(np.maximum(_FEWEST_SLOTS, 2 * counts + 1))).astype(np.int64)
    slots = np.where(counts > 0, np.maximum(needed, before), needed)
    # Stiff points fill ever larger rings before they fail, so these take turns.
    is_large = (slots > before) & (before >= _LARGE_RING)
    is_due = is_large & (counts == before) & is_behind(points)
    slots = np.where(is_large & ~(is_due & (np.cumsum(is_due) <= 2 * LANES)), before, slots)
    points["mask"], points["base"] = slots - 1, (np.cumsum(slots) - slots) * width
    past = np.empty((slots.sum(), width))
    past[live_pieces(points, width)[1]] = pieces
    return past

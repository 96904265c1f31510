"""How uncertain the outcome is within a small box of starts (Daza et al. 2016, Sci. Rep. 6, 31416)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from popflow.analysis.attractors.outputs import NoBasin
from popflow.engines.ensemble import Floats


def entropies(basin: NDArray[np.int16], box: Sequence[int]) -> dict[str, Floats]:
    """For `basin[point, *start axes]`, the entropy -sum p ln p of the outcomes in a box, averaged.

    `basin_entropy` averages over all boxes, and `boundary_entropy` over those with several outcomes; it
    is 0 where there are none. Escape is an outcome. Undecided and failed starts are left out, as are those
    past the last whole box.
    """
    sides = [min(side, size) for side, size in zip(box, basin.shape[1:], strict=True)]
    counts = [size // side for side, size in zip(sides, basin.shape[1:], strict=True)]
    whole = basin[:, *(slice(count * side) for count, side in zip(counts, sides, strict=True))]
    split = whole.reshape(len(basin), *(size for pair in zip(counts, sides, strict=True) for size in pair))
    boxes = split.transpose(0, *range(1, split.ndim, 2), *range(2, split.ndim, 2))
    boxes = boxes.reshape(len(basin), np.prod(counts), -1)

    total, weighted, outcomes = np.zeros((3, *boxes.shape[:2]))
    for outcome in (NoBasin.OVERFLOW, NoBasin.DIVERGED, *range(basin.max() + 1)):
        if not (reaches := boxes == outcome).any():
            continue
        found = np.einsum("pbs->pb", reaches, dtype=np.int32)
        total += found
        weighted += found * np.log(np.maximum(found, 1))
        outcomes += found > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        summed = np.where(outcomes > 1, np.log(total) - weighted / total, 0).sum(axis=1)
        overall = summed / np.count_nonzero(outcomes, axis=1)
    on_boundary = summed / np.maximum(np.count_nonzero(outcomes > 1, axis=1), 1)
    return {"basin_entropy": overall, "boundary_entropy": np.where(np.isnan(overall), np.nan, on_boundary)}

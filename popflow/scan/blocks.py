"""Reading a store that may be larger than memory."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from typing import Any

from numpy.typing import NDArray

from popflow.type_names import Dataset

_VALUES_PER_BLOCK = 4_000_000


def blocks(dataset: Dataset, names: Collection[str]) -> Iterator[dict[str, NDArray[Any]]]:
    """The named variables, broadcast against each other and flattened, a few million values at a time."""
    sizes = {dim: size for name in sorted(names) for dim, size in dataset[name].sizes.items()}
    first = next((dim for dim in dataset.dims if sizes.get(dim, 0) > 1), None)
    stride = max(1, _VALUES_PER_BLOCK * sizes.get(first, 1) // max(1, math.prod(sizes.values())))
    for start in range(0, sizes.get(first, 1), stride):
        part = dataset if first is None else dataset.isel({first: slice(start, start + stride)})
        shape = {dim: part.sizes[dim] for dim in sizes}
        yield {name: part[name].variable.set_dims(shape).values.ravel() for name in names}

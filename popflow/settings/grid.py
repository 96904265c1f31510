"""The axes of a scan, and batches of points on them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.settings.base import KeyPath
from popflow.settings.values import Range


@dataclass(frozen=True)
class Axis:
    """One dimension of a scan."""

    name: str
    long_name: str
    source: Range | Sequence[Any]
    #: Where the scan's settings hold these values. Reuse ignores that entry, and compares point by point.
    path: KeyPath
    #: Values that vary together along the axis, as those of listed cases do.
    columns: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.source)

    @cached_property
    def values(self) -> NDArray[Any]:
        return self.source.values() if isinstance(self.source, Range) else np.asarray(self.source)

    @property
    def coordinates(self) -> dict[str, NDArray[Any]]:
        return {self.name: self.values} | {name: np.asarray(column) for name, column in self.columns.items()}


def axis_of(setting: object, name: str, long_name: str, *path: str | int) -> list[Axis]:
    """The axis that a setting makes: one for a range or a list, else none."""
    return [Axis(name, long_name, setting, path)] if isinstance(setting, Range | tuple) else []


@dataclass(frozen=True)
class Points:
    """A batch of points: for each axis, its value at each point."""

    count: int
    values: Mapping[str, NDArray[Any]]

    def __len__(self) -> int:
        return self.count

    def get(self, name: str, default: Any) -> NDArray[Any]:
        """The values of an axis, or `default` at every point where there is no such axis."""
        return self.values[name] if name in self.values else np.full(self.count, default)

    def take(self, indices: NDArray[np.intp]) -> Points:
        return Points(len(indices), {name: values[indices] for name, values in self.values.items()})

    def times(self, axes: Sequence[Axis], box: Sequence[Any] | None = None) -> Points:
        """Each of these points with each point of a box on further axes; the last axis varies fastest."""
        count, values = self.count, dict(self.values)
        for axis, part in zip(axes, box or [slice(None)] * len(axes), strict=True):
            size = len(axis.values[part])
            values = {name: np.repeat(column, size) for name, column in values.items()}
            values |= {name: np.tile(column[part], count) for name, column in axis.coordinates.items()}
            count *= size
        return Points(count, values)

    @staticmethod
    def on(axes: Sequence[Axis], box: Sequence[Any] | None = None) -> Points:
        """The points of a box on a grid, by default of the whole grid."""
        return Points(1, {}).times(axes, box)

"""The description of a variable or a coordinate that a scan reports."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray


def flags_of(variable: Any) -> dict[str, int]:
    """The code of each category of an xarray variable; none if it is not categorical."""
    names, codes = variable.attrs.get("flag_meanings", "").split(), variable.attrs.get("flag_values", [])
    return dict(zip(names, map(int, codes), strict=True))


@dataclass(frozen=True)
class Output:
    """A variable with one value, or one array along `dims`, at each point. Integers are signed."""

    long_name: str
    dtype: str = "float64"
    dims: tuple[str, ...] = ()
    flags: type[IntEnum] | None = None
    #: Its value at a point outside `valid_where`; by default NaN, or else 0.
    excluded: float | None = None

    @property
    def attributes(self) -> dict[str, Any]:
        """As the CF conventions name them."""
        codes = {flag.name.lower(): int(flag) for flag in self.flags or ()}
        flags = {"flag_values": list(codes.values()), "flag_meanings": " ".join(codes)} if codes else {}
        return {"long_name": self.long_name, **flags}

    @property
    def not_computed(self) -> Any:
        """What an unfinished store reads where nothing is written yet."""
        return {"f": np.nan, "i": -1, "b": False}[np.dtype(self.dtype).kind]

    @property
    def when_excluded(self) -> Any:
        if self.excluded is not None:
            return self.excluded
        return np.nan if np.dtype(self.dtype).kind == "f" else 0


@dataclass(frozen=True)
class Coordinate:
    """The labels along a dimension that outputs add to the scan's axes.

    Give a long one as a `range` with `unit`, so that its size can be refused before it takes memory.
    """

    long_name: str
    source: Sequence[Any] | NDArray[Any]
    #: Each label is `source` divided by this, where it is given.
    unit: float | None = None

    def __len__(self) -> int:
        return len(self.source)

    @property
    def values(self) -> NDArray[Any]:
        source = self.source
        values = np.arange(source.start, source.stop, source.step) if isinstance(source, range) else source
        return np.asarray(values) if self.unit is None else np.asarray(values) / self.unit

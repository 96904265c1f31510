"""The `space` of a lattice scan: its shape, its edges and its dispersal kernel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from popflow.engines.lattice.kernel_shapes import KERNELS
from popflow.settings.base import Spec, SpecError, unknown
from popflow.settings.grid import Axis, axis_of
from popflow.settings.output import Coordinate
from popflow.settings.values import AS_WRITTEN, Count, Range, Sweep, as_list, one_of, to_integer, to_list

MAX_SITES = 25_000_000
MAX_RADIUS = 1000
_DECAYING = {"hyperbolic", "exponential"}


def _to_kernel(given: Any) -> str:
    if not isinstance(given, str) or given not in KERNELS:
        raise unknown("kernel", given, KERNELS)
    return given


def _to_kernels(given: Any) -> str | tuple[str, ...]:
    return to_list(given, _to_kernel) if isinstance(given, list | tuple) else _to_kernel(given)


def extremes(setting: float | Sequence[float] | Range) -> tuple[float, float]:
    """The least and the greatest value of a number or an axis."""
    values = (setting.start, setting.stop) if isinstance(setting, Range) else as_list(setting)
    return min(values), max(values)


#: The row and the column of a site, or on a ring its column alone.
Place = Annotated[
    tuple[Annotated[int, BeforeValidator(to_integer)], ...],
    BeforeValidator(as_list, json_schema_input_type=int | list[int]),
]


class Space(Spec):
    """A ring or a rectangle of sites."""

    shape: Annotated[
        tuple[Count, ...],
        Field(min_length=1, max_length=2),
        BeforeValidator(as_list, json_schema_input_type=int | list[int]),
    ]
    """[rows, columns], or the number of sites on a ring."""
    kernel: Annotated[str | tuple[str, ...], one_of(_to_kernels, str | list[str]), AS_WRITTEN] = "circle"
    """square, diamond, circle, gaussian, hyperbolic or exponential; a list is an axis."""
    radius: Sweep = 1.0
    """How far the farthest neighbour is: a number or an axis."""
    decay: Sweep = 1.0
    """How fast the hyperbolic and the exponential kernel fall with distance: a number or an axis."""
    boundary: Literal["periodic", "closed"] = "periodic"
    """Periodic edges make a torus. At a closed edge, migrants who would leave stay at home."""

    @property
    def sites(self) -> int:
        return math.prod(self.shape)

    @property
    def dims(self) -> tuple[str, ...]:
        return ("row", "column")[-len(self.shape) :]

    @property
    def rectangle(self) -> tuple[int, int]:
        """Rows and columns for the kernels. A single row or column is a ring."""
        return (1, self.sites) if max(self.shape) == self.sites else (self.shape[0], self.shape[1])

    @property
    def is_separable(self) -> bool:
        """Whether the cost of every kernel grows with the radius, and not with its square."""
        return self.rectangle[0] == 1 or _DECAYING.isdisjoint(as_list(self.kernel))

    def axes(self) -> list[Axis]:
        names = {
            "kernel": "dispersal kernel",
            "radius": "radius of dispersal",
            "decay": "decay of the kernel",
        }
        return [
            axis
            for key, name in names.items()
            for axis in axis_of(getattr(self, key), key, name, "space", key)
        ]

    def coordinates(self) -> dict[str, Coordinate]:
        return {dim: Coordinate(dim, range(size)) for dim, size in zip(self.dims, self.shape, strict=True)}

    def check_place(self, place: Sequence[int], *path: str | int) -> None:
        if len(place) != len(self.shape):
            raise SpecError(f"give a site of this lattice as [{', '.join(self.dims)}]", *path)
        if not all(0 <= index < size for index, size in zip(place, self.shape, strict=True)):
            first, last = [0] * len(place), [size - 1 for size in self.shape]
            raise SpecError(
                f"the site {list(place)} is outside the lattice, which runs from {first} to {last}", *path
            )

    @model_validator(mode="after")
    def _has_neighbours(self) -> Self:
        if self.sites == 1:
            raise SpecError("a single site has no neighbour; use `kind: map`", "shape")
        if self.sites > MAX_SITES:
            raise SpecError(f"the lattice is too large: it may have {MAX_SITES:,} sites", "shape")
        smallest, largest = extremes(self.radius)
        if smallest < 1:
            raise SpecError(f"a radius of {smallest:g} reaches no neighbour; it must be at least 1", "radius")
        if largest > MAX_RADIUS:
            raise SpecError(f"the radius may be at most {MAX_RADIUS}", "radius")
        narrowest = min(size for size in self.shape if size > 1)
        if self.boundary == "periodic" and 2 * math.floor(largest) >= narrowest:
            fits = f"a radius of at most {(narrowest - 1) // 2}, " if narrowest > 2 else ""
            raise SpecError(
                f"a radius of {largest:g} wraps round {narrowest} sites and would count some twice; "
                f"use {fits}a larger lattice or `boundary: closed`",
                "radius",
            )
        if extremes(self.decay)[0] < 0:
            raise SpecError("the decay cannot be negative", "decay")
        if self.decay != 1.0 and _DECAYING.isdisjoint(as_list(self.kernel)):
            raise SpecError("only the hyperbolic and the exponential kernel have a decay", "decay")
        return self

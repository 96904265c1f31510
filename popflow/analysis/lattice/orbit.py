"""`orbit` of a lattice: snapshots at chosen steps, of all sites or of some."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from popflow.analysis.lattice.scan import LatticeScan
from popflow.analysis.lattice.space import Place, extremes
from popflow.analysis.orbit import Orbit
from popflow.engines.ensemble import Integers
from popflow.engines.lattice.kernel_shapes import kernel_weights
from popflow.settings.base import SpecError
from popflow.settings.output import Coordinate, Output
from popflow.settings.scan import Arrays
from popflow.settings.values import Count, Index

Indices = Annotated[tuple[Index, ...], Field(min_length=1)]
_MAX_SAMPLES_WITH_TIMES = 10**6


class LatticeOrbit(LatticeScan, Orbit):
    method_version = 2

    transient: Index = 0
    """The step at which the record starts."""
    record: Index | None = None
    """How many more steps it covers: by default 100, or none if `times` alone is given."""
    sample_every: Count = 1
    """The steps between snapshots of the record."""
    times: Indices | None = None
    """Steps at which to take snapshots, besides those of the record."""
    rows: Indices | None = None
    """Keep these rows only."""
    columns: Indices | None = None
    """Keep these columns only."""
    sites: Annotated[tuple[Place, ...], Field(min_length=1)] | None = None
    """Keep these sites only, along the dimension `site`."""
    weights: bool = False
    """Also store the kernel, as `kernel_weight`."""

    @property
    def _recorded(self) -> range:
        if self.times is not None and self.record is None and not self.transient:
            return range(0)
        record = 100 if self.record is None else self.record
        return range(self.transient, self.transient + record + 1, self.sample_every)

    @cached_property
    def time(self) -> Coordinate:
        return Coordinate("step", sorted({*self.times, *self._recorded}) if self.times else self._recorded)

    def places(self) -> dict[str, Coordinate]:
        if self.sites is not None:
            return {"site": Coordinate("position in the list of sites", range(len(self.sites)))}
        chosen = {"row": self.rows, "column": self.columns}
        return self.space.coordinates() | {dim: Coordinate(dim, kept) for dim, kept in chosen.items() if kept}

    @property
    def _offsets(self) -> dict[str, Coordinate]:
        reach = math.floor(extremes(self.space.radius)[1])
        dims = ("column",) if self.space.rectangle[0] == 1 else self.space.dims
        return {f"{dim}_offset": Coordinate(f"{dim} offset", range(-reach, reach + 1)) for dim in dims}

    def coordinates(self) -> dict[str, Coordinate]:
        return super().coordinates() | (self._offsets if self.weights else {})

    def outputs(self) -> dict[str, Output]:
        return super().outputs() | self._other_outputs() | self.orbit_outputs()

    def _other_outputs(self) -> dict[str, Output]:
        dims = self.space.dims if self.sites is not None else ()
        outputs = {f"site_{dim}": Output(f"{dim} of the site", "int32", ("site",)) for dim in dims}
        if self.weights:
            outputs["kernel_weight"] = Output("weight of the neighbour", dims=tuple(self._offsets))
        return outputs

    def cost(self) -> float:
        return 1e-3 + self.time.source[-1] * self.seconds_per_step() + 1e-5 * len(self.time)

    def report(self, run: Any) -> Arrays:
        orbits = run.observe([0], run.start, 0, self.time.values, self._chosen_sites())
        results = self.named(orbits) | self.orbit_results(run, orbits)
        if self.sites is not None:
            places = zip(self.space.dims, np.transpose(self.sites), strict=True)
            results |= {f"site_{dim}": indices[None] for dim, indices in places}
        if self.weights:
            space = run.lattice.space
            weights = kernel_weights(space.kernel, space.radius, space.decay, ring=space.rows == 1).squeeze()
            margin = (len(self._offsets["column_offset"]) - len(weights)) // 2
            results["kernel_weight"] = np.pad(weights, margin)[None]
        return results

    def _chosen_sites(self) -> Integers:
        every = np.arange(self.space.sites).reshape(self.space.shape)
        if self.sites is not None:
            return every[tuple(np.transpose(self.sites))]
        return every[np.ix_(*(coordinate.values for coordinate in self.places().values()))].ravel()

    @model_validator(mode="after")
    def _chooses_from_the_lattice(self) -> Self:
        if self.sites is not None and (self.rows or self.columns):
            raise SpecError("give either `sites`, or `rows` and `columns`", "sites")
        for position, place in enumerate(self.sites or ()):
            self.space.check_place(place, "sites", position)
        sizes = dict(zip(self.space.dims, self.space.shape, strict=True))
        for dim, chosen in (("row", self.rows), ("column", self.columns)):
            if chosen and dim not in sizes:
                raise SpecError("a ring has no rows; choose with `columns` or `sites`", "rows")
            if chosen and max(chosen) >= sizes[dim]:
                message = f"the {dim} {max(chosen)} is outside the lattice, whose last is {sizes[dim] - 1}"
                raise SpecError(message, f"{dim}s")
            if chosen and len(set(chosen)) < len(chosen):
                raise SpecError(f"a {dim} is given twice", f"{dim}s")
        if self.times is not None and len(self._recorded) > _MAX_SAMPLES_WITH_TIMES:
            raise SpecError(
                f"the output is too large: beside `times`, at most {_MAX_SAMPLES_WITH_TIMES:,} snapshots",
                "record",
            )
        self.check_fields_are_free(self._other_outputs())
        return self

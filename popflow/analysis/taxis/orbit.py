"""The fields of a taxis model, or their spatial means, sampled at even times."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import model_validator

from popflow.analysis.orbit import Orbit
from popflow.analysis.sampling import sample_times
from popflow.analysis.taxis.scan import TaxisScan
from popflow.engines.pde.basis import centres
from popflow.settings.base import SpecError
from popflow.settings.kinds.taxis import POSITIONS
from popflow.settings.output import Coordinate, Output
from popflow.settings.scan import Arrays
from popflow.settings.values import NonNegative, Positive

if TYPE_CHECKING:
    from popflow.engines.pde.model import Pde
    from popflow.engines.pde.workload import Workload


class TaxisOrbit(TaxisScan, Orbit):
    """Each variable and observable along `time`, as a field and as its spatial mean."""

    method_version = 2

    transient: NonNegative = 0
    """The time of the first sample."""
    record: NonNegative
    """The time from the first sample to the last."""
    sample_every: Positive | None = None
    """The time between samples; by default a thousandth of `record`, or a hundredth for fields in a box."""
    fields: bool = True
    """Whether to keep the fields. Their spatial means are always kept."""

    @cached_property
    def _time(self) -> Coordinate:
        intervals = 100 if self.fields and self.space.box else 1000
        return sample_times(self.transient, self.record, self.sample_every, intervals)

    def time(self) -> Coordinate:
        return self._time

    def places(self) -> dict[str, Coordinate]:
        coordinates = {}
        if self.fields:
            varies = bool(self.space.axes())
            edges = self.space.box or [1.0 if varies else self.space.length]
            for name, edge, cells in zip(POSITIONS, edges, self.ladder.coarsest[::-1], strict=False):
                long_name = "position as a share of the length" if varies else f"position along {name}"
                coordinates[name] = Coordinate(long_name, np.multiply(edge, centres(cells)))  # type: ignore[arg-type]
        return coordinates

    def outputs(self) -> dict[str, Output]:
        outputs = {}
        for name in self.model.reported:
            if self.fields:
                outputs[name] = Output(name, dims=("time", *POSITIONS[: self.space.dimensions]))
            outputs[f"{name}_mean"] = Output(f"spatial mean of {name}", dims=("time",))
        for name in self.model.variables:
            outputs[f"{name}_spread"] = Output(f"standard deviation of {name} in space", dims=("time",))
        return outputs | self.engine_outputs()

    def seconds_for(self, pde: Pde, work: Workload) -> float:
        steps = min(work.steps(self.transient + self.record, len(self._time)), self.max_steps)
        (rows, columns), cells = work.modes, self.ladder.coarsest
        per_sample = 1e-9 * pde.species * rows * cells[1] * (columns + cells[0]) * self.fields
        return steps * work.seconds_per_step(pde, 1) + per_sample * len(self._time)

    def report(self, run: Any) -> Arrays:
        orbits = run.sample(self._time.values, self.fields)
        found = self.named(orbits) if self.fields else {}
        found |= {f"{name}_mean": run.means[..., i] for i, name in enumerate(self.model.reported)}
        found |= {f"{name}_spread": run.spreads[..., i] for i, name in enumerate(self.model.variables)}
        return found | self.engine_results(run)

    @model_validator(mode="after")
    def _has_distinct_times(self) -> Self:
        if len(self._time) > 1 and self.transient + 1e-3 * self.record / len(self._time) == self.transient:
            raise SpecError("the samples are closer together than float64 can tell apart", "record")
        return self

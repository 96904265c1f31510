"""The keys and the further outputs that the analyses have for a taxis model."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import SerializeAsAny, model_validator

from popflow.algorithms.classification import Classification
from popflow.algorithms.thresholds import THRESHOLDS
from popflow.analysis.attractors.scan import IntegratedAttractors
from popflow.analysis.orbit import Orbit, sample_times
from popflow.analysis.regimes import Regimes
from popflow.analysis.taxis.scan import TaxisScan
from popflow.engines.pde.basis import centres
from popflow.settings.base import SpecError
from popflow.settings.kinds.taxis import POSITIONS, TaxisModel
from popflow.settings.output import Coordinate, Output
from popflow.settings.scan import Arrays
from popflow.settings.values import Count, NonNegative, Positive

if TYPE_CHECKING:
    from popflow.engines.pde.model import Pde
    from popflow.engines.pde.workload import Workload

_MAX_EXPONENTS = 16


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
    def time(self) -> Coordinate:
        intervals = 100 if self.fields and self.space.box else 1000
        return sample_times(self.transient, self.record, self.sample_every, intervals)

    def places(self) -> dict[str, Coordinate]:
        coordinates = {}
        if self.fields:
            varies = bool(self.space.axes())
            edges = self.space.box or [1.0 if varies else self.space.length]
            for name, edge, cells in zip(POSITIONS, edges, self.resolutions.coarsest[::-1], strict=False):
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
        steps = min(work.steps(self.transient + self.record, len(self.time)), self.max_steps)
        (rows, columns), cells = work.modes, self.resolutions.coarsest
        per_sample = 1e-9 * pde.species * rows * cells[1] * (columns + cells[0]) * self.fields
        return steps * work.seconds_per_step(pde, 1) + per_sample * len(self.time)

    def report(self, run: Any) -> Arrays:
        orbits = run.sample(self.time.values, self.fields)
        found = self.named(orbits) if self.fields else {}
        found |= {f"{name}_mean": run.means[..., i] for i, name in enumerate(self.model.reported)}
        found |= {f"{name}_spread": run.spreads[..., i] for i, name in enumerate(self.model.variables)}
        return found | self.engine_results(run)

    @model_validator(mode="after")
    def _has_distinct_times(self) -> Self:
        if len(self.time) > 1 and self.transient + 1e-3 * self.record / len(self.time) == self.transient:
            raise SpecError("the samples are closer together than float64 can tell apart", "record")
        return self


class TaxisRegimes(TaxisScan, Regimes):
    """The regime, period, extremes and averages of the spatial means, and the Lyapunov exponents."""

    method_version = 2

    transient: NonNegative = 300
    """The time before the record. A point may stop within it once it has settled."""
    record: Positive = 300
    """The time over which the run is classified."""
    max_duration: Positive | None = None
    """How long an undecided point goes on; by default 4 times `transient + record`."""
    exponents: Count | None = None
    """How many of the largest Lyapunov exponents to report as `spectrum`."""

    def outputs(self) -> dict[str, Output]:
        outputs = super().outputs()
        for name in self.model.variables:
            outputs[f"{name}_spread"] = Output(f"standard deviation of {name} in space, averaged over time")
        return outputs

    def seconds_for(self, pde: Pde, work: Workload) -> float:
        horizon = self.transient + self.record
        longest = self.max_duration or THRESHOLDS["pde"].patience * horizon
        if math.isinf(work.settling_time):
            duration = min(1.5 * horizon, longest)
        else:
            duration = min(max(2 * work.settling_time, horizon / 4), longest)
        # Tangent vectors run with the fields after the transient, and for a record once those rest.
        measured = (
            max(duration - self.transient, 0.1 * duration) if math.isinf(work.rest_time) else self.record
        )
        steps = work.steps(duration) + work.resting * measured
        alone, together = (work.seconds_per_step(pde, 1 + n) for n in (0, self.exponents or 1))
        pace = work.moving if math.isinf(work.rest_time) else work.resting
        seconds = steps * alone + pace * measured * (together - alone)
        return 0.015 + seconds * min(self.max_steps / max(steps, 1.0), 1.0)

    def report(self, run: Any, found: Classification) -> Arrays:
        spreads = zip(self.model.variables, found.details["spread"].T, strict=True)
        return super().report(run, found) | {f"{name}_spread": spread for name, spread in spreads}

    @model_validator(mode="after")
    def _asks_for_what_exists(self) -> Self:
        # Conserved totals and the flow's own direction take up some of the modes.
        room = len(self.model.variables) * (math.prod(self.resolutions.coarsest) - 1) - 1
        if room < 1:
            raise SpecError("a regime needs at least 3 cells", "space", "cells")
        if (self.exponents or 1) > min(room, _MAX_EXPONENTS):
            raise SpecError(f"at most {min(room, _MAX_EXPONENTS)} exponents are offered here", "exponents")
        return self


class TaxisAttractors(IntegratedAttractors, TaxisRegimes):
    """The attractors that many starts reach, told apart by their means and spreads in space."""

    method_version = 2

    model: SerializeAsAny[TaxisModel]

"""The long-run regime of a taxis model's spatial means at each point."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Self

from pydantic import model_validator

from popflow.algorithms.classification import Classification
from popflow.algorithms.thresholds import THRESHOLDS
from popflow.analysis.regimes import Regimes
from popflow.analysis.taxis.scan import TaxisScan
from popflow.engines.ensemble import Plan
from popflow.settings.base import SpecError
from popflow.settings.output import Output
from popflow.settings.scan import Arrays
from popflow.settings.values import Count, NonNegative, Positive

if TYPE_CHECKING:
    from popflow.engines.pde.model import Pde
    from popflow.engines.pde.workload import Workload

_MAX_EXPONENTS = 16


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

    def plan(self) -> Plan:
        return Plan(self.transient, self.record, self.max_duration, self.exponents or 1)

    def report(self, run: Any, found: Classification) -> Arrays:
        results = super().report(run, found) | self.engine_results(run)
        spreads = zip(self.model.variables, found.details["spread"].T, strict=True)
        results |= {f"{name}_spread": spread for name, spread in spreads}
        return results | {"peaks_per_period": found.details["peaks_per_period"]}

    @model_validator(mode="after")
    def _asks_for_what_exists(self) -> Self:
        # Conserved totals and the flow's own direction take up some of the modes.
        room = len(self.model.variables) * (math.prod(self.ladder.coarsest) - 1) - 1
        if room < 1:
            raise SpecError("a regime needs at least 3 cells", "space", "cells")
        if (self.exponents or 1) > min(room, _MAX_EXPONENTS):
            raise SpecError(f"at most {min(room, _MAX_EXPONENTS)} exponents are offered here", "exponents")
        return self

"""The long-run regime of a taxis model's spatial means at each point."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Self

from pydantic import model_validator

from popflow.analysis.regimes import Regimes
from popflow.analysis.taxis.scan import TaxisScan
from popflow.settings.base import SpecError
from popflow.settings.grid import Points
from popflow.settings.output import Output
from popflow.settings.scan import Arrays
from popflow.settings.values import Count, NonNegative, Positive

if TYPE_CHECKING:
    from popflow.engines.pde.fates import Fate
    from popflow.engines.pde.model import Pde
    from popflow.engines.pde.workload import Workload

_DEFAULT_PATIENCE = 4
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
        return outputs | self.run_outputs()

    def seconds_for(self, pde: Pde, work: Workload) -> float:
        horizon = self.transient + self.record
        longest = self.max_duration or _DEFAULT_PATIENCE * horizon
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

    def compute(self, points: Points) -> Arrays:
        from popflow.engines.pde.fates import Schedule, find_fate

        horizon, exponents = self.transient + self.record, self.exponents or 1
        schedule = Schedule(
            self.transient, self.record, self.max_duration or _DEFAULT_PATIENCE * horizon, exponents
        )
        runs = self.runs(points, horizon, exponents)
        return self.gathered((run, self._named(find_fate(run, schedule))) for run in runs)

    def _named(self, fate: Fate) -> dict[str, Any]:
        found = {
            "regime": fate.regime,
            "period": fate.period,
            "peaks_per_period": fate.peaks_per_period,
            "lyapunov": fate.spectrum[0],
            "lyapunov_error": fate.uncertainty,
            "spectrum": fate.spectrum,
        }
        statistics = {
            "min": fate.low,
            "max": fate.high,
            "mean": fate.mean,
            "alive": fate.alive,
            "spread": fate.spread,
        }
        for suffix, values in statistics.items():
            found |= {
                f"{name}_{suffix}": value for name, value in zip(self.model.reported, values, strict=False)
            }
        return found

    @model_validator(mode="after")
    def _asks_for_what_exists(self) -> Self:
        # Conserved totals and the flow's own direction take up some of the modes.
        room = len(self.model.variables) * (math.prod(self.ladder.coarsest) - 1) - 1
        if room < 1:
            raise SpecError("a regime needs at least 3 cells", "space", "cells")
        if (self.exponents or 1) > min(room, _MAX_EXPONENTS):
            raise SpecError(f"at most {min(room, _MAX_EXPONENTS)} exponents are offered here", "exponents")
        return self

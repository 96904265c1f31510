"""The orbit of a flow, sampled at even times."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

from pydantic import model_validator

from popflow.analysis.flows.scan import FlowScan
from popflow.analysis.orbit import Orbit
from popflow.analysis.sampling import sample_times
from popflow.settings.output import Coordinate, Output
from popflow.settings.scan import Arrays
from popflow.settings.values import NonNegative, Positive

_DEFAULT_INTERVALS = 1000


class FlowOrbit(FlowScan, Orbit):
    """Each variable and observable along `time`."""

    method_version = 2

    transient: NonNegative = 0
    """The time of the first sample."""
    record: NonNegative = 100
    """The time from the first sample to the last."""
    sample_every: Positive | None = None
    """The time between samples; by default a thousandth of `record`. It does not change the steps."""

    @cached_property
    def _time(self) -> Coordinate:
        return sample_times(self.transient, self.record, self.sample_every, _DEFAULT_INTERVALS)

    @property
    def _factors(self) -> list[str]:
        return [name for name, rate in zip(self.model.variables, self.system.per_capita, strict=True) if rate]

    def time(self) -> Coordinate:
        return self._time

    def outputs(self) -> dict[str, Output]:
        outputs = super().outputs()
        outputs |= {f"{name}_log10": Output(f"log10 of {name}", dims=("time",)) for name in self._factors}
        return outputs | self.engine_outputs()

    def cost(self) -> float:
        rows = len(self.model.variables)
        return self.seconds_to_integrate(self.transient + self.record, rows) + 3e-8 * rows * len(self._time)

    def report(self, run: Any) -> Arrays:
        found, logs = super().report(run), run.sampled_log10()
        found |= {f"{name}_log10": logs[..., self.model.variables.index(name)] for name in self._factors}
        return found | self.engine_results(run)

    @model_validator(mode="after")
    def _has_few_enough_samples(self) -> Self:
        self.coordinates()
        return self

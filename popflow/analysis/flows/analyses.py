"""The keys and the further outputs that the analyses have for ordinary and delay differential equations."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from popflow.algorithms.classification import Classification
from popflow.analysis.attractors.scan import IntegratedAttractors
from popflow.analysis.flows.scan import FlowScan
from popflow.analysis.orbit import Orbit, sample_times
from popflow.analysis.regimes import Regimes
from popflow.engines.ensemble import RunPlan
from popflow.settings.base import SpecError
from popflow.settings.kinds.flow import FlowModel
from popflow.settings.output import Coordinate, Output
from popflow.settings.scan import Arrays
from popflow.settings.values import Count, NonNegative, Positive, to_integer

_DEFAULT_INTERVALS = 1000
_MAX_DELAY_EXPONENTS = 32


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
    def time(self) -> Coordinate:
        return sample_times(self.transient, self.record, self.sample_every, _DEFAULT_INTERVALS)

    @property
    def _factors(self) -> list[str]:
        return [name for name, rate in zip(self.model.variables, self.system.per_capita, strict=True) if rate]

    def outputs(self) -> dict[str, Output]:
        outputs = super().outputs()
        outputs |= {f"{name}_log10": Output(f"log10 of {name}", dims=("time",)) for name in self._factors}
        return outputs | self.model.count_outputs() | self.engine_outputs()

    def cost(self) -> float:
        rows = len(self.model.variables)
        return self.seconds_to_integrate(self.transient + self.record, rows) + 3e-8 * rows * len(self.time)

    def report(self, run: Any) -> Arrays:
        found, logs = super().report(run), run.sampled_log10()
        found |= {f"{name}_log10": logs[..., self.model.variables.index(name)] for name in self._factors}
        found |= dict(zip(self.model.count_outputs(), run.event_counts().T, strict=True))
        return found | self.engine_results(run)

    @model_validator(mode="after")
    def _has_few_enough_samples(self) -> Self:
        self.coordinates()
        return self


class FlowRegimes(FlowScan, Regimes):
    """The regime, period, extremes, means and Lyapunov exponents."""

    method_version = 2

    transient: NonNegative = 1000
    """The time before the record. A point may stop within it once it is on a cycle."""
    record: Positive = 1000
    """The time over which the orbit is classified."""
    max_duration: Positive | None = None
    """How long an undecided point goes on; by default 20 times `transient + record`, or 1000 forcing periods
    if that is longer."""
    exponents: Count | None = None
    """How many of the largest Lyapunov exponents to report as `spectrum`."""
    peaks: Annotated[int, Field(ge=1, le=4096), BeforeValidator(to_integer)] | None = None
    """How many of each variable's last peaks to report as `<variable>_peaks`, for an orbit diagram. A
    forced model also reports as many values at whole forcing periods, as `<variable>_samples`."""

    def coordinates(self) -> dict[str, Coordinate]:
        peaks = {"peak": Coordinate("number of the peak", range(self.peaks))} if self.peaks else {}
        return super().coordinates() | peaks

    def outputs(self) -> dict[str, Output]:
        outputs = super().outputs()
        # A parameter keeps its name, and a newer output of that name is left out.
        is_forced, taken = self.model.is_forced, self.model.parameters
        if is_forced and "forcing_cycles" not in taken:
            outputs["forcing_cycles"] = Output("period (forcing periods)", "int16")
        for name in self.model.variables:
            outputs[f"{name}_log10_min"] = Output(f"log10 of the minimum of {name}")
            if self.peaks:
                outputs[f"{name}_peaks"] = Output(f"peaks of {name}", dims=("peak",))
            if self.peaks and is_forced and f"{name}_samples" not in taken:
                outputs[f"{name}_samples"] = Output(f"{name} at whole forcing periods", dims=("peak",))
        return outputs

    def cost(self) -> float:
        rows = len(self.model.variables) * (2 + (self.exponents or 1)) + len(self.model.observables)
        return self.seconds_to_integrate(self.transient + self.record, rows)

    def warnings(self) -> Iterator[SpecError]:
        yield from super().warnings()
        for clock in self.system.clocks[1:]:
            is_read = any(clock in rate.names for rate in self.model.system.dynamics)
            if is_read and clock not in self.system.set_by_events:
                yield SpecError(
                    f"{clock} only counts the time, so the state never repeats and no cycle can be found; "
                    f"remove its equation, and write the time `t` in the others",
                    "model",
                )

    def plan(self) -> RunPlan:
        return replace(super().plan(), peaks=self.peaks or 0)

    def report(self, run: Any, found: Classification) -> Arrays:
        results, details = super().report(run, found), found.details
        if self.model.events and (given := self.model.forcing_period):
            # Events may have raised the period at which the orbit was read.
            period = given.evaluate(dict(zip(self.model.parameters, run.batch.parameters.T, strict=True)))
            cycles = np.round(details["forcing_cycles"] * run.forcing.period / period)
            results["forcing_cycles"] = np.nan_to_num(cycles).clip(0, 2**15 - 1).astype(np.int16)
        for suffix, name in {"log10_min": "log10_low", "peaks": "peaks", "samples": "samples"}.items():
            columns = enumerate(self.model.variables if name in details else ())
            results |= {f"{variable}_{suffix}": details[name][..., column] for column, variable in columns}
        return results

    @model_validator(mode="after")
    def _asks_for_what_exists(self) -> Self:
        count = len(self.model.variables)
        if self.model.delays and (self.exponents or 1) > max(count, _MAX_DELAY_EXPONENTS):
            raise SpecError(f"at most {max(count, _MAX_DELAY_EXPONENTS)} exponents are offered", "exponents")
        if not self.model.delays and (self.exponents or 1) > count:
            raise SpecError(
                f"a model without delays has as many exponents as variables: {count}", "exponents"
            )
        return self


class FlowAttractors(IntegratedAttractors, FlowRegimes):
    """The attractors that a grid or a random sample of histories reaches, and their basins."""

    method_version = 2

    model: SerializeAsAny[FlowModel]

    @model_validator(mode="after")
    def _has_no_peaks(self) -> Self:
        if self.peaks is not None:
            raise SpecError(
                "`attractors` gives the peaks as attractor_<variable>_samples; set `samples`", "peaks"
            )
        return self

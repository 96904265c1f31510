"""The long-run regime of a flow at each point."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from popflow.analysis.flows.scan import FlowScan
from popflow.analysis.regimes import Regimes
from popflow.settings.base import SpecError
from popflow.settings.grid import Points
from popflow.settings.output import Coordinate, Output
from popflow.settings.scan import Arrays
from popflow.settings.values import Count, NonNegative, Positive, to_integer

_MAX_DELAY_EXPONENTS = 32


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
        return outputs | self.ending_outputs()

    def cost(self) -> float:
        rows = len(self.model.variables) * (2 + (self.exponents or 1)) + len(self.model.observables)
        return self.seconds_to_integrate(self.transient + self.record, rows)

    def warnings(self) -> Iterator[SpecError]:
        yield from super().warnings()
        for clock in self.system.clocks[1:]:
            if any(clock in rate.names for rate in self.system.rates):
                yield SpecError(
                    f"{clock} only counts the time, so the state never repeats and no cycle can be found; "
                    f"remove its equation, and write the time `t` in the others",
                    "model",
                )

    def compute(self, points: Points) -> Arrays:
        found = self.classify(points, self.peaks or 0)
        return {name: found[name] for name in self.outputs()}

    def classify(self, points: Points, peaks: int) -> Arrays:
        """The outputs, the `final_state`, and the `peak_times` and `peak_states` at the last `peaks` maxima
        of the first variable that oscillates, oldest first and padded with NaN.
        """
        from popflow.engines.flows.fates import find_fates
        from popflow.engines.flows.schedule import Plan

        exponents, forcing_period = self.exponents or 1, self.model.forcing_period
        plan = Plan(self.transient, self.record, self.max_duration, exponents, peaks, forcing_period)
        found = self.integrate(points, lambda batch, settings: find_fates(batch, settings, plan))
        arrays = found | self.endings(found) | {"lyapunov": np.ascontiguousarray(found["spectrum"][:, 0])}
        kinds = {"min": "low", "max": "high", "mean": "mean", "alive": "alive"}
        for column, name in enumerate(self.model.reported):
            if name in self.model.variables:
                arrays[f"{name}_log10_min"] = found["log10_low"][:, column]
                arrays[f"{name}_peaks"] = found["peaks"][:, :, column]
                arrays[f"{name}_samples"] = found["samples"][:, :, column]
            arrays |= {f"{name}_{suffix}": found[kind][:, column] for suffix, kind in kinds.items()}
        return arrays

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

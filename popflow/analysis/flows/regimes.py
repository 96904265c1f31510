"""The long-run regime of a flow at each point."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from popflow.algorithms.classification import Classification
from popflow.analysis.flows.scan import FlowScan
from popflow.analysis.regimes import Regimes
from popflow.engines.ensemble import Plan
from popflow.settings.base import SpecError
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
        return outputs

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

    def plan(self) -> Plan:
        return Plan(
            self.transient, self.record, self.max_duration, self.exponents or 1, peaks=self.peaks or 0
        )

    def report(self, run: Any, found: Classification) -> Arrays:
        results, details = self.engine_results(run) | super().report(run, found), found.details
        results |= {name: details[name] for name in ("peaks_per_period", "forcing_cycles")}
        for suffix, name in {"log10_min": "log10_low", "peaks": "peaks", "samples": "samples"}.items():
            columns = enumerate(self.model.variables if name in details else ())
            results |= {f"{variable}_{suffix}": details[name][..., column] for column, variable in columns}
        return {name: results[name] for name in FlowRegimes.outputs(self)}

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

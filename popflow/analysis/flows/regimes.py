"""The long-run regime of a flow at each point."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from popflow.analysis.flows.scan import FlowScan
from popflow.analysis.outputs import exponent_coordinates, regime_outputs
from popflow.analysis.settling import Settling
from popflow.equations.expression import COMPARISONS, Call
from popflow.spec.base import SpecError
from popflow.spec.grid import Points
from popflow.spec.output import Coordinate, Output
from popflow.spec.scan import Arrays
from popflow.spec.values import Count, NonNegative, Positive, to_integer

_DEFAULT_PATIENCE = 20
_MAX_DELAY_EXPONENTS = 32


class FlowRegimes(FlowScan, Settling):
    """The regime, period, extremes, means and Lyapunov exponents."""

    method_version = 2

    transient: NonNegative = 1000
    """The time before the record. A point may stop within it once it is on a cycle."""
    record: Positive = 1000
    """The time over which the orbit is classified."""
    max_duration: Positive | None = None
    """How long an undecided point goes on; by default 20 times `transient + record`."""
    exponents: Count | None = None
    """How many of the largest Lyapunov exponents to report as `spectrum`."""
    peaks: Annotated[int, Field(ge=1, le=4096), BeforeValidator(to_integer)] | None = None
    """How many of each variable's last peaks to report as `<variable>_peaks`, for an orbit diagram."""

    def coordinates(self) -> dict[str, Coordinate]:
        peaks = {"peak": Coordinate("number of the peak", range(self.peaks))} if self.peaks else {}
        return exponent_coordinates(self.exponents) | peaks

    def outputs(self) -> dict[str, Output]:
        outputs = regime_outputs(self.model.reported, discrete=False, exponents=self.exponents)
        outputs["peaks_per_period"] = Output("peaks per period", "int16")
        for name in self.model.variables:
            outputs[f"{name}_log10_min"] = Output(f"log10 of the minimum of {name}")
            if self.peaks:
                outputs[f"{name}_peaks"] = Output(f"peaks of {name}", dims=("peak",))
        return outputs | self.ending_outputs()

    def cost(self) -> float:
        rows = len(self.model.variables) * (2 + (self.exponents or 1)) + len(self.model.observables)
        return self.seconds_to_integrate(self.transient + self.record, rows)

    def warnings(self) -> Iterator[SpecError]:
        yield from super().warnings()
        for name, formula in self.model.equations.items():
            for node in formula.walk():
                is_switch = isinstance(node, Call) and node.function in (*COMPARISONS, "mod")
                if is_switch and node.names & set(self.model.variables):
                    message = f"if the rate of {name} jumps at {node}, the Lyapunov exponents miss that jump"
                    yield SpecError(message, "model")
                    return

    def compute(self, points: Points) -> Arrays:
        found = self.classify(points, self.peaks or 0)
        return {name: found[name] for name in self.outputs()}

    def classify(self, points: Points, peaks: int) -> Arrays:
        """The outputs, the `final_state`, and the `peak_times` and `peak_states` at the last `peaks` maxima
        of the first variable that oscillates, oldest first and padded with NaN.
        """
        from popflow.dynamics.flows.fates import Plan, find_fates

        max_duration = self.max_duration or _DEFAULT_PATIENCE * (self.transient + self.record)
        plan = Plan(
            self.transient, self.record, max_duration, self.exponents or 1, peaks, self.model.is_forced
        )
        found = self.integrate(points, lambda batch, control: find_fates(batch, control, plan))
        arrays = found | self.endings(found) | {"lyapunov": np.ascontiguousarray(found["spectrum"][:, 0])}
        kinds = {"min": "low", "max": "high", "mean": "mean", "alive": "alive"}
        for column, name in enumerate(self.model.reported):
            if name in self.model.variables:
                arrays[f"{name}_log10_min"] = found["log10_low"][:, column]
                arrays[f"{name}_peaks"] = found["peaks"][:, :, column]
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

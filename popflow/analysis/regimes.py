"""`analysis: regimes`, for every kind of model."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import model_validator

from popflow.algorithms.classification import Classification
from popflow.algorithms.regime import Regime
from popflow.analysis.simulation import Simulation, outcome_flags
from popflow.engines.ensemble import Ensemble, RunPlan
from popflow.engines.outcome import Outcome
from popflow.settings.base import SpecError
from popflow.settings.grid import Points
from popflow.settings.output import Coordinate, Output
from popflow.settings.scan import Arrays
from popflow.settings.table_ranges import out_of_range

_STATISTICS = {
    "min": ("low", "minimum of {}"),
    "max": ("high", "maximum of {}"),
    "mean": ("mean", "mean of {}"),
    "alive": ("alive", "whether {} survives"),
}
_OF_PEAKS = ("peaks_per_period", "forcing_cycles")
_STEPPED_OUTCOMES = (0, 1, 5, 8, 9, 10, 20)
_FAR_FUTURE = 1e15


class Regimes(Simulation):
    """The regime, period, Lyapunov exponents, extremes and means of the orbit from each start."""

    if TYPE_CHECKING:
        transient: Any
        record: Any
        max_duration: Any
        exponents: int | None

    def plan(self) -> RunPlan:
        """The durations and the wishes of this scan."""
        max_period = getattr(self, "max_period", 0)
        longest = self.last_time() if self._outlasts_a_table else self.max_duration
        return RunPlan(self.transient, self.record, longest, self.exponents or 1, max_period)

    def last_time(self) -> Any:
        return self.max_duration or self.transient + self.record

    @cached_property
    def _outlasts_a_table(self) -> bool:
        """Whether a point that went on and on would come to the end of a table of the time."""
        late = {self.model.clock: np.array([_FAR_FUTURE])}
        trees = (*self.model.system.dynamics, *self.model.observables.values()) if self.model.tables else ()
        return next(out_of_range(self, trees, lambda _: late), None) is not None

    def coordinates(self) -> dict[str, Coordinate]:
        ranks = range(self.exponents or 0)
        return {"exponent": Coordinate("rank of the exponent", ranks)} if ranks else {}

    def outputs(self) -> dict[str, Output]:
        is_stepped = self.model.clock == "n"
        unit, per_unit = ("steps", "step") if is_stepped else ("time", "unit time")
        outputs = {
            "regime": Output("dynamical regime", "int8", flags=Regime, excluded=Regime.EXCLUDED),
            "period": Output(f"period ({unit})", "int32" if is_stepped else "float64", excluded=0),
            "lyapunov": Output(f"largest Lyapunov exponent (per {per_unit})"),
            "lyapunov_error": Output("uncertainty of the largest Lyapunov exponent"),
            "duration": Output(f"duration used ({unit})", "int64" if is_stepped else "float64", excluded=0),
        }
        if self.exponents:
            outputs["spectrum"] = Output(f"Lyapunov exponents (per {per_unit})", dims=("exponent",))
        for name in self.model.reported:
            for suffix, (_, meaning) in _STATISTICS.items():
                dtype = "bool" if suffix == "alive" else "float64"
                outputs[f"{name}_{suffix}"] = Output(meaning.format(name), dtype)
        if not is_stepped:
            outputs["peaks_per_period"] = Output("peaks per period", "int16")
        elif "outcome" not in self.model.parameters:
            # A parameter keeps its name, and a newer output of that name is left out.
            flags = outcome_flags(_STEPPED_OUTCOMES, self.model)
            outputs["outcome"] = Output("how the run ended", "int8", (), flags, Outcome.EXCLUDED)
        return outputs | self.engine_outputs()

    def unused_code(self) -> tuple[str, ...]:
        other = "peaks" if self.model.clock == "n" else "returns"
        return tuple(f"popflow.algorithms.{package}" for package in (other, "attractors"))

    def compute(self, points: Points) -> Arrays:
        from popflow.algorithms.classify import classify

        return self.gather(points, self.plan(), lambda run: self.report(run, classify(run)))

    def report(self, run: Ensemble, found: Classification) -> Arrays:
        """The values of `outputs` for a classified ensemble."""
        self.name_table_failures(run, found.outcome)
        results = {name: getattr(found, name) for name in ("regime", "outcome", "period", "spectrum")}
        results |= {name: found.details[name] for name in _OF_PEAKS if name in found.details}
        results |= {"lyapunov": found.spectrum[:, 0], "lyapunov_error": found.uncertainty}
        rows = self.model.reported_rows(run.system)
        for suffix, (statistic, _) in _STATISTICS.items():
            results |= {f"{name}_{suffix}": getattr(found, statistic)[:, row] for name, row in rows.items()}
        return results | {"duration": run.time} | self.engine_results(run)

    @model_validator(mode="after")
    def _has_time_to_measure(self) -> Self:
        planned = self.transient + self.record
        if self.max_duration is not None and self.max_duration < planned:
            raise SpecError(f"max_duration must be at least transient + record, {planned:g}", "max_duration")
        if self.transient + self.record * 1e-3 == self.transient:
            raise SpecError("the record is too short for float64 to add it to the transient", "record")
        return self

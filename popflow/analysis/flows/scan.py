"""What the analyses that integrate a flow share: the solver's settings, and how a run ended."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from enum import IntEnum
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from popflow.analysis.simulation import Simulation, ending_outputs, outcome_flags
from popflow.engines.ensemble import Floats, Integers, RunPlan
from popflow.engines.flows.history import History
from popflow.engines.flows.layout import LANES, Stepper
from popflow.engines.flows.structure import Structure
from popflow.engines.forcing import find_forcing
from popflow.engines.outcome import Outcome
from popflow.equations.expression import names_time
from popflow.settings.base import check_known
from popflow.settings.events import check_schedules
from popflow.settings.grid import Points
from popflow.settings.kinds.flow import DelayModel, FlowModel, check_delays
from popflow.settings.output import Output
from popflow.settings.scan import Arrays
from popflow.settings.table_ranges import SHARES, check_ranges
from popflow.settings.values import Count, Positive, to_number

if TYPE_CHECKING:
    from popflow.engines.flows.ensemble import FlowEnsemble

# For estimates of cost: the time of a step of one row, and the steps within a delay or a unit of time.
_SECONDS_PER_ROW, _STEPS_PER_DELAY = 3e-8, 12.0
_POINTS_CHECKED = 256
_STEPPERS: Any = IntEnum("Stepper", ["NONE", *Stepper.__members__], start=0)  # type: ignore[misc]


class FlowScan(Simulation):
    """A scan that integrates a delay or ordinary differential equation from `initial`, its history."""

    model: SerializeAsAny[FlowModel]
    tolerance: Annotated[float, Field(ge=1e-13, le=1e-3), BeforeValidator(to_number)] = 1e-8
    """The relative error allowed in a step."""
    bound: Positive = 1e30
    """A point at which a variable grows past this size is `diverged`."""
    max_steps: Count = 10_000_000
    """A point that needs more steps than this is `failed`."""
    max_step: Positive | None = None
    """The longest step. Switches and brief forcing are met without it."""
    extinction_threshold: Positive | dict[str, Positive] | None = None
    """A level, or one for each variable named. `<variable>_extinction_time` is when it first falls below."""

    @cached_property
    def system(self) -> Structure:
        return Structure(self.model.system)

    @property
    def thresholds(self) -> dict[str, float]:
        given = self.extinction_threshold
        return dict.fromkeys(self.model.variables, given) if isinstance(given, float) else given or {}

    def batch(self) -> int:
        return 16 * LANES

    def unused_code(self) -> tuple[str, ...]:
        return (*super().unused_code(), *(() if self.model.events else ("popflow.engines.flows.events",)))

    def names_in_initial(self) -> Collection[str]:
        return ("t",) if isinstance(self.model, DelayModel) else ()

    def engine_outputs(self) -> dict[str, Output]:
        outputs = ending_outputs(outcome_flags(range(12), self.model))
        # A user's name wins over this newer output.
        if "stepper" not in {*self.model.reported, *self.model.parameters}:
            outputs["stepper"] = Output("the method that covered most of the time", "int8", flags=_STEPPERS)
        for name in self.thresholds:
            outputs[f"{name}_extinction_time"] = Output(f"time of quasi-extinction of {name}")
        return outputs

    def engine_results(self, run: FlowEnsemble) -> Arrays:
        fell_at = dict(zip(self.model.variables, run.solver.variables["fell_at"].T, strict=True))
        times = {f"{name}_extinction_time": fell_at[name] for name in self.thresholds}
        mostly = (1 + run.solver.covered.argmax(axis=1)) * run.solver.covered.any(axis=1)
        stepper = {"stepper": mostly.astype(np.int8)} if "stepper" in self.engine_outputs() else {}
        self.name_table_failures(run, outcome := run.outcome.astype(np.int8))
        return {"outcome": outcome, "duration": run.time, **times, **stepper}

    def name_table_failures(self, run: Any, outcome: Any) -> None:
        sizes, broke = run.solver.sizes, np.isin(outcome, (Outcome.NOT_FINITE, Outcome.STEP_TOO_SMALL))
        modes = run.solver.rows["value"][:, sizes.first_switch :: 2 * (sizes.tangents + 1)]
        for switch, mode in zip(self.system.switches, modes.T, strict=False):
            if switch.table:
                outcome[broke & switch.table.is_outside(mode)] = Outcome.OUTSIDE_TABLE

    def check_tables(self) -> None:
        def past(points: Points) -> Arrays:
            values = self.parameter_values(points)
            delays = (delay.evaluate(values) for delay in self.system.delays)
            return {"t": -reduce(np.maximum, delays, np.zeros(len(points)))[:, None] * SHARES}

        super().check_tables()
        trees = (*self.system.system.formulas, *self.system.conditions)
        check_ranges(self, trees, lambda _: {"t": SHARES * self.last_time()})
        check_ranges(self, self.start_formulas(), past)

    def ensembles(self, points: Points, plan: RunPlan) -> Iterator[tuple[Integers, FlowEnsemble]]:
        from popflow.engines.flows.batches import FlowSettings, batches
        from popflow.engines.flows.ensemble import FlowEnsemble

        def history_at(indices: Integers, times: Floats) -> Floats:
            return np.stack(list(self.initial_values(points.take(indices), t=times).values()), axis=1)

        changing = tuple(formula for formula in self.start_formulas() if "t" in formula.names)
        history = History(history_at, changing, self.parameter_values(points))
        levels = tuple(self.thresholds.get(name, math.nan) for name in self.model.variables)
        settings = FlowSettings(self.tolerance, self.bound, self.max_steps, self.max_step or math.inf, levels)
        for positions, batch in batches(self.system, self.parameter_table(points), history):
            yield positions, FlowEnsemble(batch, settings, plan)

    def seconds_to_integrate(self, duration: float, rows: int) -> float:
        """A rough cost, which takes the longest delay, or else 1, for the time scale of the dynamics."""
        middles = {axis.name: axis.values[len(axis) // 2] for axis in self.axes()}
        fixed = {name: value for name, value in self.parameters.items() if isinstance(value, float)}
        values = {**self.model.parameters, **fixed, **middles}
        scale = max([1.0, *(float(delay.evaluate(values)) for delay in self.system.delays)])
        steps = max(
            _STEPS_PER_DELAY * (1e-8 / self.tolerance) ** 0.2 / scale, 1 / (self.max_step or math.inf)
        )
        return _SECONDS_PER_ROW * (rows + 1) * (100 + steps * duration)

    def _check_forcing_period(self) -> None:
        """Samples at a wrong period would make a cycle look longer than it is."""
        if (given := self.model.forcing_period) is None:
            return
        forced = [rate for rate in self.model.system.dynamics if names_time(rate)]
        names = given.names.union(*(rate.names for rate in forced)) & set(self.model.parameters)
        points = self.points_to_check(names, _POINTS_CHECKED)
        values, parameters = self.parameter_values(points), self.parameter_table(points)
        periods = given.evaluate(values) + np.zeros(len(points))
        found = find_forcing(forced, values, len(points))
        is_time = (periods > 0) & (periods < np.inf)
        fits = is_time & (found.has_trend | self.system.repeats(parameters, periods))
        for index in np.flatnonzero(found.acts & ~fits)[:1]:
            cause = f"the equations do not repeat after the forcing_period, {periods[index]:.10g}"
            if found.period[index]:
                cause += f"; without that key, popflow finds the period {found.period[index]:.10g}"
            raise self.refusal_at(points, index, names & {*points.values, *given.names}, cause)

    @model_validator(mode="after")
    def _can_be_integrated(self) -> Self:
        check_delays(self)
        check_schedules(self)
        self._check_forcing_period()
        for name in self.thresholds:
            check_known("variable", name, self.model.variables, "extinction_threshold", name)
        return self

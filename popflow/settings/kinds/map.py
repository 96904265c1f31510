"""Discrete maps: x(n + 1) = f(x(n), n)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from popflow.equations.events import Event, Formulas, with_events
from popflow.equations.expression import Call, Delayed, Expression, Name, Neighbours, Number, substituted
from popflow.equations.lags import delay_of, earlier_name, passing_on
from popflow.equations.system import System
from popflow.settings.base import SpecError
from popflow.settings.events import ModelWithEvents
from popflow.settings.model import MAX_VARIABLES, Model, UnknownTerm
from popflow.settings.tables import MAX_ROWS
from popflow.settings.values import Count

_STEPS_COMPARED = 1024
# Each event that follows another on the same variable repeats all that went before.
_MOST_TERMS = 200_000


class SteppedModel(Model):
    """A model whose equations give each variable's next value."""

    clock: ClassVar[str] = "n"

    forcing_period: Count | None = None
    """The period with which the equations depend on the step `n`, if they do."""

    @property
    def is_forced(self) -> bool:
        return any(self.clock in formula.names for formula in self.system.equations.values())

    @property
    def system(self) -> System:
        period = Number(float(self.forcing_period)) if self.forcing_period else None
        return replace(super().system, forcing_period=period)

    def repeats(self, formula: Expression, values: Mapping[str, Any]) -> bool:
        """Whether `formula` has the declared period at these parameters, which may be columns of values."""
        if self.forcing_period is None or self.clock not in formula.names:
            return True
        state = sorted(formula.names - {self.clock, *values})
        generic = np.random.default_rng(0).uniform(0.3, 0.9, len(state))
        given: dict[Any, Any] = {**dict(zip(state, generic, strict=True)), **values}
        given |= {node: 0.5 for node in formula.walk() if isinstance(node, Neighbours)}
        # A table may differ only in its last rows.
        reach = max((min(table.x[-1] + 1, MAX_ROWS) for table in self.tables.values()), default=0)
        steps = np.arange(float(max(_STEPS_COMPARED, reach)))
        now, later = (formula.evaluate(given | {self.clock: steps + k}) for k in (0, self.forcing_period))
        return bool(np.allclose(now, later, rtol=1e-8, atol=1e-10, equal_nan=True))

    @model_validator(mode="after")
    def _forcing_has_its_period(self) -> Self:
        """Kernels wrap n round after one period, so a wrong period would be another model."""
        # A default of 0 would hide the forcing, and any other change could change its period.
        values = {name: value or 0.618 for name, value in self.parameters.items()}
        for name, formula in self.system.equations.items():
            if not self.repeats(formula, values):
                raise SpecError(
                    f"the equation of {name} does not repeat after {self.forcing_period} steps",
                    "forcing_period",
                )
        return self


class MapModel(SteppedModel, ModelWithEvents):
    """A discrete map. It may read earlier values, written as `x(n - 2)`."""

    terms: ClassVar[tuple[type, ...]] = (Delayed,)
    observed_terms: ClassVar[tuple[type, ...]] = (Delayed,)

    kind: Literal["map"]

    @cached_property
    def lags(self) -> dict[Delayed, int]:
        """Each earlier value that is read, with its number of steps."""
        for path, term in self.defined_delays():
            self._lag_of(term, *path)
        return {term: self._lag_of(term, *path) for path, term in self.delayed_terms()}

    @cached_property
    def longest_lags(self) -> dict[str, int]:
        """For each variable, how many of its earlier values the state holds."""
        return {
            name: max((lag for term, lag in self.lags.items() if term.name == name), default=0)
            for name in self.variables
        }

    @property
    def step_events(self) -> list[Event]:
        """`ordered_events` in the variables of `system`."""
        return [
            event._replace(
                changes=self._in_state(event.changes),
                when=event.when and self._in_state({"when": event.when})["when"],
            )
            for event in self.ordered_events
        ]

    @property
    def system(self) -> System:
        """The earlier values are further variables, after the model's own."""
        return replace(
            super().system, equations=self._step()[0], observables=self._in_state(self.observables)
        )

    @property
    def counting_system(self) -> System:
        """`system` with one more variable for each event, which counts its firings."""
        equations, fired = self._step()
        # A space keeps these names apart from any that a user can give.
        counts = {f"{name} count": Call("+", (Name(f"{name} count"), fires)) for name, fires in fired.items()}
        return replace(self.system, equations=equations | counts)

    def _step(self) -> tuple[Formulas, Formulas]:
        if len(self.variables) + sum(self.longest_lags.values()) > MAX_VARIABLES:
            cause = f"the variables and their earlier values are more than the limit of {MAX_VARIABLES}"
            raise SpecError(cause, "equations")
        state, fired = with_events(
            self._in_state(self.equations) | passing_on(self.longest_lags), self.step_events
        )
        return self.within_tables(state, self._in_state(self.observables)), fired

    def _in_state(self, formulas: Mapping[str, Expression]) -> Formulas:
        if not self.lags:
            return dict(formulas)
        held: dict[Expression, Expression] = {
            t: Name(earlier_name(t.name, lag)) for t, lag in self.lags.items()
        }
        return {name: substituted(formula, held) for name, formula in formulas.items()}

    def _lag_of(self, term: Delayed, *path: str | int) -> int:
        lag = delay_of(term, self.clock)
        steps = float(lag.evaluate({})) if lag.is_constant else np.nan
        if (
            term.name not in self.variables
            or term.time == Name("n")
            or not (steps >= 0 and steps.is_integer())
        ):
            raise UnknownTerm(term, term, self.names_in_equations(), *path)
        return int(steps)

    def check_events(self) -> None:
        super().check_events()
        for name, event in self.events.items():
            if event.at and self.forcing_period:
                raise SpecError(f"the event {name} never repeats; leave this key out", "forcing_period")
        if self.events and sum(tree.size for tree in self.counting_system.formulas) > _MOST_TERMS:
            advice = "join those that set the same variable into one, with where(condition, a, b)"
            raise SpecError(f"too many events build on each other within a step; {advice}", "events")

"""Discrete maps: x(n + 1) = f(x(n), n)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from popflow.equations.events import with_events
from popflow.equations.expression import Call, Expression, Name, Number
from popflow.equations.system import System
from popflow.settings.base import SpecError
from popflow.settings.events import ModelWithEvents
from popflow.settings.model import Model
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
        generic = np.random.default_rng(0).uniform(0.3, 0.9, len(self.equations))
        given: dict[Any, Any] = {**dict(zip(self.equations, generic, strict=True)), **values}
        given |= {node: 0.5 for node in formula.walk() if isinstance(node, self.terms)}
        steps = np.arange(float(_STEPS_COMPARED))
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
    """A discrete map."""

    kind: Literal["map"]

    @property
    def system(self) -> System:
        return replace(super().system, equations=with_events(self.equations, self.ordered_events)[0])

    @property
    def counting_system(self) -> System:
        """`system` with one more variable for each event, which counts its firings."""
        equations, fired = with_events(self.equations, self.ordered_events)
        # A space keeps these names apart from any that a user can give.
        counts = {f"{name} count": Call("+", (Name(f"{name} count"), fires)) for name, fires in fired.items()}
        return replace(super().system, equations=equations | counts)

    def check_events(self) -> None:
        super().check_events()
        for name, event in self.events.items():
            if event.at and self.forcing_period:
                raise SpecError(f"the event {name} never repeats; leave this key out", "forcing_period")
        if self.events and sum(tree.size for tree in self.counting_system.formulas) > _MOST_TERMS:
            advice = "join those that set the same variable into one, with where(condition, a, b)"
            raise SpecError(f"too many events build on each other within a step; {advice}", "events")

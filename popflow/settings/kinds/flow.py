"""Ordinary and delay differential equations: dx/dt = f(x(t), x(t - tau), t)."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from popflow.equations.expression import Delayed, Expression, names_time
from popflow.equations.lags import delay_of
from popflow.equations.system import System
from popflow.settings.base import SpecError
from popflow.settings.events import ModelWithEvents
from popflow.settings.model import check_formula
from popflow.settings.scan import Scan
from popflow.settings.values import Formula

_MAX_CHECKED_POINTS = 1_000_000


class FlowModel(ModelWithEvents):
    """A model whose equations give each variable's rate of change."""

    clock: ClassVar[str] = "t"

    forcing_period: Formula | None = None
    """The period with which the equations depend on the time `t`, as an expression in the parameters. By
    default it is found from their `sin`, `cos` and `mod` of `t`, and the `every` of its events."""

    @cached_property
    def delays(self) -> dict[Delayed, Expression]:
        """Each delayed term, with its delay as an expression in the parameters."""
        return {term: delay_of(term, self.clock) for _, term in self.delayed_terms()}

    @cached_property
    def is_forced(self) -> bool:
        """Whether the equations or the events depend on `t` otherwise than through delayed terms."""
        return any(map(names_time, self.system.dynamics))

    @property
    def system(self) -> System:
        conditions = (event.when for event in self.ordered_events if event.when)
        return replace(
            super().system,
            equations=self.within_tables(self.equations, self.observables, *conditions),
            forcing_period=self.forcing_period,
            delays=self.delays,
            events=self.ordered_events,
        )

    @model_validator(mode="after")
    def _forcing_period_is_a_time(self) -> Self:
        if (period := self.forcing_period) is not None:
            check_formula(period, self.parameters, "forcing_period")
            if period.is_constant and not 0 < period.evaluate({}) < math.inf:
                raise SpecError("the period of the forcing must be a positive number", "forcing_period")
        return self


class OdeModel(FlowModel):
    """Ordinary differential equations."""

    kind: Literal["ode"]


class DelayModel(FlowModel):
    """Differential equations with constant delays, written as `N(t - tau)`."""

    terms: ClassVar[tuple[type, ...]] = (Delayed,)

    kind: Literal["delay"]

    @model_validator(mode="after")
    def _delays_are_constant(self) -> Self:
        for path, term in (*self.defined_delays(), *self.delayed_terms()):
            if state := sorted(term.time.names & set(self.equations)):
                message = f"the delay of {term} depends on the state ({state[0]}); delays must be constant"
                raise SpecError(message, *path)
            delay = delay_of(term, self.clock)
            if self.clock in delay.names:
                message = f"the delay of {term} changes with time; write {term.name}(t - <a constant delay>)"
                raise SpecError(message, *path)
            if delay.is_constant and not 0 <= (value := float(delay.evaluate({}))) < math.inf:
                raise SpecError(_bad_delay(term, value), *path)
        return self


def check_delays(scan: Scan) -> None:
    """Refuse a scan with a negative delay at one of its valid points, or at an end of an interval."""
    assert isinstance(scan.model, FlowModel)
    for term, delay in scan.model.delays.items():
        points = scan.points_to_check(delay.names, _MAX_CHECKED_POINTS)
        lags = delay.evaluate(scan.parameter_values(points)) + np.zeros(len(points))
        for index in np.flatnonzero(~((lags >= 0) & (lags < math.inf)))[:1]:
            raise scan.refusal_at(points, index, delay.names, _bad_delay(term, lags[index]))


def _bad_delay(term: Delayed, value: float) -> str:
    if value < 0:
        return f"{term} refers to the future: its delay is negative ({value:g})"
    return f"the delay of {term} is not a finite number"

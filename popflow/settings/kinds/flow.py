"""Ordinary and delay differential equations: dx/dt = f(x(t), x(t - tau), t)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from popflow.equations.expression import Call, Delayed, Expression, Name, Number, names_time
from popflow.equations.system import System
from popflow.settings.base import KeyPath, SpecError
from popflow.settings.grid import Axis, Points
from popflow.settings.model import Model, check_formula
from popflow.settings.scan import Scan
from popflow.settings.values import Formula

_MAX_CHECKED_POINTS = 1_000_000


class FlowModel(Model):
    """A model whose equations give each variable's rate of change."""

    clock: ClassVar[str] = "t"

    forcing_period: Formula | None = None
    """The period with which the equations depend on the time `t`, as an expression in the parameters. By
    default it is found from their `sin`, `cos` and `mod` of `t`."""

    @cached_property
    def delays(self) -> dict[Delayed, Expression]:
        """Each delayed term, with its delay as an expression in the parameters."""
        return {term: _delay_of(term) for _, term in self._delayed_terms()}

    @cached_property
    def is_forced(self) -> bool:
        """Whether the equations depend on `t` otherwise than through delayed terms."""
        return any(names_time(formula) for formula in self.equations.values())

    @property
    def system(self) -> System:
        return replace(super().system, forcing_period=self.forcing_period, delays=self.delays)

    def _delayed_terms(self) -> Iterator[tuple[str, Delayed]]:
        for name, formula in self.equations.items():
            yield from ((name, node) for node in formula.walk() if isinstance(node, Delayed))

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
        for name, term in self._delayed_terms():
            if state := sorted(term.time.names & set(self.equations)):
                message = f"the delay of {term} depends on the state ({state[0]}); delays must be constant"
                raise SpecError(message, "equations", name)
            delay = _delay_of(term)
            if self.clock in delay.names:
                message = f"the delay of {term} changes with time; write {term.name}(t - <a constant delay>)"
                raise SpecError(message, "equations", name)
            if delay.is_constant and not 0 <= (value := float(delay.evaluate({}))) < math.inf:
                raise SpecError(_bad_delay(term, value), "equations", name)
        return self


def check_delays(scan: Scan) -> None:
    """Refuse a scan with a negative delay at one of its valid points, or at an end of an interval."""
    assert isinstance(scan.model, FlowModel)
    for term, delay in scan.model.delays.items():
        values, count = valid_points(scan, delay.names, _MAX_CHECKED_POINTS)
        lags = delay.evaluate(values) + np.zeros(count)
        for index in np.flatnonzero(~((lags >= 0) & (lags < math.inf)))[:1]:
            at = {name: values[name][index] for name in sorted(delay.names)}
            raise refusal_at(scan, at, _bad_delay(term, lags[index]))


def valid_points(scan: Scan, names: frozenset[str], most: int) -> tuple[dict[str, Any], int]:
    """Each parameter at about `most` of the valid points at which `names` differ, and how many these are."""
    condition = scan.model.valid_where
    names |= condition.names if condition else set()
    axes = [*scan.axes(), *scan.interval_ends()]
    points = _spread_over([axis for axis in axes if names & {axis.name, *axis.columns}], most)
    fixed = {name: value for name, value in scan.parameters.items() if isinstance(value, float)}
    values: dict[str, Any] = {**scan.model.parameters, **fixed, **points.values}
    valid = np.broadcast_to(condition.evaluate(values) != 0 if condition else True, len(points))
    return {
        name: np.broadcast_to(values[name], len(points))[valid] for name in scan.model.parameters
    }, valid.sum()


def refusal_at(scan: Scan, at: dict[str, float], cause: str) -> SpecError:
    """An error that names these values of the parameters, and points to where the scan sets them."""
    place: list[KeyPath] = [("parameters", name) for name in at if name in scan.parameters]
    place += [("cases",) for name in at if scan.cases and name in scan.cases[0]] + [("model",)]
    where = ", ".join(f"{name} = {value:g}" for name, value in at.items())
    return SpecError(f"at {where}, {cause}" if at else cause, *place[0])


def _spread_over(axes: list[Axis], most: int) -> Points:
    """The grid of `axes`; of a huge one, a regular part that holds its corners."""
    if math.prod(map(len, axes)) <= most:
        return Points.on(axes)
    kept = max(2, int(most ** (1 / len(axes))))
    indices = [np.unique(np.linspace(0, len(axis) - 1, kept).astype(int)) for axis in axes]
    return Points.on(axes, indices)  # type: ignore[arg-type]


def _bad_delay(term: Delayed, value: float) -> str:
    if value < 0:
        return f"{term} refers to the future: its delay is negative ({value:g})"
    return f"the delay of {term} is not a finite number"


def _delay_of(term: Delayed) -> Expression:
    """`t` less the term's time. It still names `t` unless that time is `t` plus a constant."""
    parts = list(_signed_parts(term.time, 1))
    if (1, Name("t")) not in parts:
        return Call("-", (Name("t"), term.time))
    parts.remove((1, Name("t")))
    delay: Expression | None = None
    for sign, part in parts:
        if delay is None:
            delay = part if sign < 0 else Call("negate", (part,))
        else:
            delay = Call("+" if sign < 0 else "-", (delay, part))
    return Number(0.0) if delay is None else delay


def _signed_parts(formula: Expression, sign: int) -> Iterator[tuple[int, Expression]]:
    if isinstance(formula, Call) and formula.function in ("+", "-"):
        yield from _signed_parts(formula.arguments[0], sign)
        yield from _signed_parts(formula.arguments[1], sign if formula.function == "+" else -sign)
    elif isinstance(formula, Call) and formula.function == "negate":
        yield from _signed_parts(formula.arguments[0], -sign)
    else:
        yield sign, formula

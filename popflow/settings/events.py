"""The `events` of a map or a flow."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from popflow.equations import events as parts
from popflow.equations.expression import COMPARISONS, Call, Delayed, Expression, Number
from popflow.settings.base import KeyPath, Spec, SpecError, check_known
from popflow.settings.definitions import head
from popflow.settings.model import Model, check_formula
from popflow.settings.output import Output
from popflow.settings.scan import Scan
from popflow.settings.values import Formula, Name, as_list

MAX_EVENTS, MAX_TIMES = 32, 1000
_MAX_CHECKED_POINTS = 100_000
_TIMES = float | str | list[float | str]


class Event(Spec):
    """A sudden change of the state. It takes one of `every`, `at` and `when`."""

    every: Formula | None = None
    """The time between its firings, in the parameters. The first comes after that time."""
    at: (
        Annotated[
            tuple[Formula, ...],
            Field(min_length=1, max_length=MAX_TIMES),
            BeforeValidator(as_list, json_schema_input_type=_TIMES),
        ]
        | None
    ) = None
    """The times at which it fires, in the parameters."""
    when: Formula | None = None
    """A condition. It fires each time this turns true, and so not if it is true from the start."""
    changes: dict[str, Formula] = Field(alias="set", min_length=1)
    """The new value of each variable named. All are worked out from the state before the event."""

    def times(self) -> Iterator[tuple[KeyPath, Expression]]:
        """Its interval or each of its times, with the keys that lead there."""
        yield from [(("every",), self.every)] if self.every else ()
        yield from ((("at", position), time) for position, time in enumerate(self.at or ()))

    def formulas(self) -> Iterator[tuple[KeyPath, Expression]]:
        """Likewise those that read the state."""
        yield from [(("when",), self.when)] if self.when else ()
        yield from ((("set", name), formula) for name, formula in self.changes.items())

    @model_validator(mode="after")
    def _has_one_trigger(self) -> Self:
        given = [key for key in ("every", "at", "when") if getattr(self, key) is not None]
        if not given:
            raise SpecError("an event needs one of `every`, `at` and `when`, to say when it fires")
        if len(given) > 1:
            advice = "to act only at some of its times, write where(condition, new, old) under `set`"
            raise SpecError(f"an event takes only one of `{given[0]}` and `{given[1]}`; {advice}", given[1])
        if self.when is not None and not _is_condition(self.when):
            raise SpecError(f"`when` takes a condition, such as {self.when} > 0", "when")
        return self


class ModelWithEvents(Model):
    """The kinds of model that may have events."""

    events: dict[Name, Event] = Field({}, max_length=MAX_EVENTS)
    """Sudden changes of the state, by name. Those of one time fire in the order written."""

    @property
    def ordered_events(self) -> tuple[parts.Event, ...]:
        return tuple(
            parts.Event(name, dict(sorted(event.changes.items())), event.every, event.at or (), event.when)
            for name, event in self.events.items()
        )

    def delayed_terms(self) -> Iterator[tuple[KeyPath, Delayed]]:
        """Those of the equations, the observables and the events, each with its place."""
        formulas: dict[KeyPath, Expression] = {}
        for section in ("equations", "observables"):
            formulas |= {(section, name): formula for name, formula in getattr(self, section).items()}
        for name, event in self.events.items():
            formulas |= {("events", name, *keys): formula for keys, formula in event.formulas()}
        for path, formula in formulas.items():
            yield from ((path, node) for node in formula.walk() if isinstance(node, Delayed))

    def defined_delays(self) -> Iterator[tuple[KeyPath, Delayed]]:
        """Likewise of the definitions, where no argument has a say in them. A mistake is shown there."""
        keys = {head(key)[0]: key for key in self.definitions}
        for name, (arguments, body) in self.vocabulary.definitions.items():
            terms = (node for node in body.walk() if isinstance(node, Delayed))
            yield from (
                (("definitions", keys[name]), term) for term in terms if term.names.isdisjoint(arguments)
            )

    def count_outputs(self) -> dict[str, Output]:
        """What `orbit` adds, in the order of the events."""
        return {f"{name}_count": Output(f"firings of {name}", "int64", excluded=0) for name in self.events}

    @model_validator(mode="after")
    def _events_are_well_formed(self) -> Self:
        self.check_events()
        return self

    def check_events(self) -> None:
        for name, event in self.events.items():
            if f"{name}_count" in (*self.reported, *self.parameters):
                raise SpecError(f"the name '{name}_count' is needed for this event's count", "events", name)
            for variable in event.changes:
                path = ("events", name, "set", variable)
                if variable in self.parameters:
                    equation = f"{variable}: {variable if self.clock == 'n' else 0}"
                    advice = f"to change it, make it a variable with the equation `{equation}`"
                    raise SpecError(
                        f"an event sets variables, and {variable} is a parameter; {advice}", *path
                    )
                check_known("variable", variable, self.variables, *path)
            for keys, formula in event.formulas():
                known, place = self.names_in_equations(), ("events", name, *keys)
                check_formula(formula, known, *place, terms=self.terms, variables=self.variables)
            for keys, time in event.times():
                self._check_time(time, "events", name, *keys)
            if event.when:
                self._check_condition(event.when, "events", name, "when")

    def _check_condition(self, condition: Expression, *path: str) -> None:
        if condition.names <= set(self.parameters):
            raise SpecError("this condition never changes: it names neither a variable nor the time", *path)
        # What moves continuously is equal to a level for no time at all.
        moving = {self.clock, *(name for name, rate in self.equations.items() if rate != Number(0.0))}
        for node in condition.walk() if self.clock == "t" else ():
            if isinstance(node, Call) and node.function == "==":
                left, right = node.arguments
                if any(side.names & moving and not _is_condition(side) for side in (left, right)):
                    advice = (
                        f"write {left} > {right} for a rise past that level, or {left} < {right} for a fall"
                    )
                    advice += ", or give the times under `at` or `every`" * (node.names & moving == {"t"})
                    raise SpecError(f"{node} holds for no length of time; {advice}", *path)

    def _check_time(self, time: Expression, *path: str | int) -> None:
        for name in sorted(time.names & {*self.variables, self.clock}):
            raise SpecError(f"`{path[2]}` may depend on parameters only; for {name}, use `when`", *path)
        check_formula(time, self.parameters, *path)
        if time.is_constant and not _is_time(value := time.evaluate({}), str(path[2]), self.clock):
            raise SpecError(_bad_time(value, str(path[2]), self.clock), *path)


def check_schedules(scan: Scan) -> None:
    """Refuse a scan at one of whose valid points an event has no proper time, or misses the given period."""
    model = scan.model
    assert isinstance(model, ModelWithEvents)
    for name, event in model.events.items():
        # A map's step is wrapped round at its period.
        period = model.system.forcing_period if event.every and model.clock == "n" else None
        for (key, *_), time in event.times():
            if continued := sorted(time.names & set(scan.intervals)):
                raise SpecError(
                    f"the steps of the event {name} cannot be continued", "parameters", continued[0]
                )
            names = time.names | (period or time).names
            points = scan.points_to_check(names, _MAX_CHECKED_POINTS)
            values, zeros = scan.parameter_values(points), np.zeros(len(points))
            times = time.evaluate(values) + zeros
            for index in np.flatnonzero(~_is_time(times, str(key), model.clock))[:1]:
                cause = f"in the event {name}, {_bad_time(times[index], str(key), model.clock)}"
                raise scan.refusal_at(points, index, time.names, cause)
            turns = period.evaluate(values) / times if period else zeros
            for index in np.flatnonzero(np.abs(turns - np.round(turns)) > 1e-12 * turns)[:1]:
                cause = f"the forcing_period is no multiple of the interval of {name}, {times[index]:.16g}"
                raise scan.refusal_at(points, index, names, cause)


def _is_time(values: Any, key: str, clock: str) -> Any:
    is_whole = (values == np.floor(values)) | (clock == "t")
    return np.isfinite(values) & is_whole & (values > 0 if key == "every" else values >= 0)


def _bad_time(value: float, key: str, clock: str) -> str:
    kind = "a whole number of steps" if clock == "n" else "a time"
    return f"`{key}` must be {kind} {'above 0' if key == 'every' else 'from 0 on'}, not {value:.16g}"


def _is_condition(tree: Expression) -> bool:
    if isinstance(tree, Call) and tree.function in ("and", "or"):
        return all(map(_is_condition, tree.arguments))
    return isinstance(tree, Call) and tree.function in COMPARISONS

"""Sudden changes of the state, and how those of a map become a part of its equations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from popflow.equations.expression import Call, Expression, Name, Number, substituted

_ZERO, _ONE, _STEP = Number(0.0), Number(1.0), Name("n")

Formulas = dict[str, Expression]


class Event(NamedTuple):
    """It has one of `every` and `at`, which are in the parameters, or else the condition `when`."""

    name: str
    #: The new value of each variable that it sets, from the state before it.
    changes: Mapping[str, Expression]
    every: Expression | None = None
    at: tuple[Expression, ...] = ()
    when: Expression | None = None

    @property
    def times(self) -> tuple[Expression, ...]:
        return self.at if self.every is None else (self.every,)

    @property
    def formulas(self) -> tuple[Expression, ...]:
        """Those that read the state."""
        return (*self.changes.values(), *filter(None, [self.when]))

    def timing(self, clock: str) -> tuple[Expression, ...]:
        """Terms that depend on the clock as it does: a wave for `every`, and a switch for each of `at`."""
        waves = [Call("mod", (Name(clock), self.every))] if self.every else []
        return (*self.formulas, *waves, *(Call(">", (Name(clock), time)) for time in self.at))


def with_events(
    equations: Mapping[str, Expression], events: Sequence[Event], is_start: bool = False
) -> tuple[Formulas, Formulas]:
    """A map's state after its `equations` and then its events, and whether each of these has fired.

    With `is_start` they are the events of step 0, and `equations` give the state before them.
    """
    step = _ZERO if is_start else Call("+", (_STEP, _ONE))
    state, fired = dict(equations), dict[str, Expression]()

    def now(formula: Expression) -> Expression:
        return substituted(formula, {_STEP: step} | {Name(name): value for name, value in state.items()})

    def fire(event: Event, is_due: Expression) -> None:
        changes = {name: now(formula) for name, formula in event.changes.items()}
        state.update({name: Call("where", (is_due, new, state[name])) for name, new in changes.items()})
        fired[event.name] = Call("or", (fired[event.name], is_due)) if event.name in fired else is_due

    seen = {event.name: now(event.when) for event in events if event.when}
    for event in events:
        if event.when:
            # The step itself may have made it true, or else an earlier event.
            has_turned, holds = _ZERO if is_start else _not(event.when), now(event.when)
            fire(
                event,
                Call("where", (seen[event.name], has_turned, holds if holds != seen[event.name] else _ZERO)),
            )
            seen[event.name] = now(event.when)
        elif event.every:
            fire(event, _ZERO if is_start else _not(Call("mod", (step, event.every))))
        else:
            fire(event, _any([Call("==", (step, time)) for time in event.at]))
    for event in events:
        # A later event may have made it true.
        if event.when and (holds := now(event.when)) != seen[event.name]:
            fire(event, Call("and", (holds, _not(Call("or", (seen[event.name], fired[event.name]))))))
    return state, fired


def _not(condition: Expression) -> Expression:
    return Call("==", (condition, _ZERO))


def _any(conditions: Sequence[Expression]) -> Expression:
    """As a balanced tree, since a chain of many would be too deep to walk."""
    half = len(conditions) // 2
    return Call("or", (_any(conditions[:half]), _any(conditions[half:]))) if half else conditions[0]

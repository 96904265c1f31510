"""How far back a delayed term reads, and how a map's earlier values become a part of its state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from popflow.equations.expression import Call, Delayed, Expression, Name, Number


def earlier_name(variable: str, lag: int) -> str:
    """The variable that holds a value `lag` steps old. No user can give a name with a space."""
    return f"{variable} lag {lag}" if lag else variable


def passing_on(longest: Mapping[str, int]) -> dict[str, Expression]:
    """The equations that keep the values of each variable for up to its `longest` lag."""
    return {
        earlier_name(name, lag + 1): Name(earlier_name(name, lag))
        for name, count in longest.items()
        for lag in range(count)
    }


def delay_of(term: Delayed, clock: str) -> Expression:
    """The clock less the term's time. It still names the clock unless the two differ by a constant."""
    parts = list(_signed_parts(term.time, 1))
    if (1, Name(clock)) not in parts:
        return Call("-", (Name(clock), term.time))
    parts.remove((1, Name(clock)))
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

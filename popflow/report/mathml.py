"""Equations as MathML, which browsers typeset with no script, font or network."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from markupsafe import Markup, escape

from popflow.equations.events import Event
from popflow.equations.expression import (
    FUNCTIONS,
    PRECEDENCE,
    Applied,
    Call,
    Delayed,
    Expression,
    Name,
    Neighbours,
    Number,
)
from popflow.settings.definitions import head
from popflow.settings.model import Model
from popflow.settings.symbols import Parts, greek, showing, symbol_of

_SIGNS = {"-": "−", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}
_ACCENTS = {"bar": "¯", "hat": "^", "tilde": "~"}


def _tag(name: str, *content: str) -> Markup:
    return Markup(f"<{name}>{''.join(map(escape, content))}</{name}>")


def _row(*content: str) -> Markup:
    return _tag("mrow", *content)


def _bracketed(*content: str, left: str = "(", right: str = ")") -> Markup:
    return _row(_tag("mo", left), *content, _tag("mo", right))


def _letter(word: str) -> Markup:
    return _tag("mn" if word.isdigit() else "mi", greek(word))


def _from_parts(parts: Parts) -> Markup:
    base = _letter(parts.base)
    if parts.accent == "mathcal":
        for script in ("MATHEMATICAL SCRIPT", "SCRIPT") if parts.base.isupper() else ():
            with suppress(KeyError):
                base = _letter(unicodedata.lookup(f"{script} CAPITAL {parts.base}"))
    elif parts.accent:
        base = _tag("mover", base, _tag("mo", _ACCENTS[parts.accent]))
    scripts = [_row(*map(_letter, own)) for own in (parts.below, parts.above) if own]
    return (
        _tag(f"m{'sub' * bool(parts.below)}{'sup' * bool(parts.above)}", base, *scripts) if scripts else base
    )


def symbol(name: str) -> Markup:
    if (given := symbol_of(name)).symbol:
        return _from_parts(given.parts) if given.parts else _tag("mtext", given.symbol)
    parts = re.fullmatch(r"([^_]+)_([^_]+)|(\D+)(\d+)", name)
    return _tag("msub", *map(_letter, filter(None, parts.groups()))) if parts else _letter(name)


def _applied(name: str, arguments: Iterable[Markup]) -> Markup:
    return _row(symbol(name), _bracketed(_tag("mo", ",").join(arguments)))


def expression(tree: Expression) -> Markup:
    tree = tree.written
    if isinstance(tree, Number):
        digits, _, exponent = str(tree).replace("-", "−").partition("e")
        if exponent:
            power = _tag("msup", _tag("mn", "10"), _tag("mn", re.sub(r"^\+?(−?)0*", r"\1", exponent)))
            return _row(_tag("mn", digits), _tag("mo", "×"), power)
        return _letter(digits) if digits == "pi" else _tag("mn", digits)
    if isinstance(tree, Name):
        return symbol(tree.name)
    if isinstance(tree, Delayed | Applied):
        return _applied(tree.name, map(expression, tree.children))
    if isinstance(tree, Neighbours):
        return _row(_tag("mi", "neighbours"), _bracketed(expression(tree.of)))
    assert isinstance(tree, Call)
    return _call(tree, [expression(argument) for argument in tree.arguments])


def _call(tree: Call, parts: list[Markup]) -> Markup:
    function = tree.function
    if function == "/":
        return _tag("mfrac", *parts)
    if function in ("sqrt", "cbrt"):
        return _tag("msqrt", *parts) if function == "sqrt" else _tag("mroot", *parts, _tag("mn", "3"))
    if function == "abs":
        return _bracketed(*parts, left="|", right="|")
    if function == "floor":
        return _bracketed(*parts, left="⌊", right="⌋")
    if function in FUNCTIONS:
        name = "ln" if function == "log" else function
        return _row(_tag("mi", name), _bracketed(_tag("mo", ",").join(parts)))

    for position, argument in enumerate(tree.arguments):
        # A fraction bar and a raised exponent do the work of brackets.
        is_fraction = getattr(argument, "function", "") == "/"
        if tree.needs_brackets(position) and not (position == 1 if function == "^" else is_fraction):
            parts[position] = _bracketed(parts[position])
    if function == "^":
        return _tag("msup", *parts)
    if function == "negate":
        return _row(_tag("mo", "−"), *parts)
    if function == "*" and (tree.needs_brackets(1) or str(tree.arguments[1])[0] not in "-0123456789"):
        return _row(parts[0], Markup('<mspace width="0.17em"></mspace>'), parts[1])
    return _row(parts[0], _tag("mo", "·" if function == "*" else _SIGNS.get(function, function)), parts[1])


def _equation(left: str, *right: str) -> Markup:
    return Markup('<math displaystyle="true">{}</math>').format(_row(left, _tag("mo", "="), *right))


def equations(model: Model) -> list[Markup]:
    """Each equation of a model, with its transport, then its definitions, tables, observables and events."""
    with showing(model.symbols):
        return _equations(model)


def symbols(model: Model) -> list[tuple[str, Markup, str]]:
    """Each name that the model gives a symbol or a unit, with those."""
    with showing(model.symbols):
        return [(name, _tag("math", symbol(name)), given.shown_unit) for name, given in model.symbols.items()]


def _equations(model: Model) -> list[Markup]:
    lines = []
    for name, formula in model.equations.items():
        if model.clock == "n":
            lines.append(_equation(_tag("msup", symbol(name), _tag("mo", "′")), expression(formula)))
        elif hasattr(model, "diffusion"):
            lines += _transport_equations(model, name, formula)
        else:
            lines.append(_equation(_rate(symbol(name), "d"), expression(formula)))
    for key, body in model.definitions.items():
        name, arguments = head(key)
        with showing({other: given for other, given in model.symbols.items() if other not in arguments}):
            left = _applied(name, map(symbol, arguments)) if arguments else symbol(name)
            lines.append(_equation(left, expression(body)))
    for name, table in model.tables.items():
        period = f", repeated every {table.repeat:.10g}" if table.repeat else ""
        text = f"{table.interpolation} interpolation of {len(table.x):,} rows {table.extent}{period}"
        lines.append(_equation(_applied(name, [_tag("mo", "·")]), _tag("mtext", text)))
    observables = {name: tree for name, tree in model.observables.items() if tree.written != Name(name)}
    lines += [_equation(symbol(name), expression(tree)) for name, tree in observables.items()]
    return lines + [_event(event, model.clock) for event in getattr(model, "ordered_events", ())]


def _event(event: Event, clock: str) -> Markup:
    comma, space = _tag("mo", ","), Markup('<mspace width="0.5em"></mspace>')
    if event.when:
        trigger = [_tag("mtext", f"{event.name}, when"), space, expression(event.when)]
    elif event.every:
        trigger = [_tag("mtext", f"{event.name}, every"), space, expression(event.every)]
    else:
        times = comma.join(map(expression, event.at))
        trigger = [_tag("mtext", f"{event.name}, at"), space, symbol(clock), _tag("mo", "="), times]
    changes = (_row(symbol(name), _tag("mo", "→"), expression(new)) for name, new in event.changes.items())
    line = _row(*trigger, _tag("mo", ":"), space, (comma + space).join(changes))
    return Markup('<math displaystyle="true">{}</math>').format(line)


def _rate(of: Markup, sign: str) -> Markup:
    return _tag("mfrac", _row(_tag("mi", sign), of), _row(_tag("mi", sign), symbol("t")))


def _terms(*terms: tuple[str, Expression | None, Markup]) -> list[Markup]:
    """Signed products of a coefficient and the rest, without those whose coefficient is 0."""
    parts: list[Markup] = []
    for sign, factor, rest in (term for term in terms if term[1] != Number(0.0)):
        if parts or sign != "+":
            parts.append(_tag("mo", sign))
        if factor is not None:
            is_sum = rest and factor.written.precedence <= PRECEDENCE["+"]
            parts.append(_bracketed(expression(factor)) if is_sum else expression(factor))
        parts.append(rest)
    return parts or [_tag("mn", "0")]


def _transport_equations(model: Any, name: str, reaction: Expression) -> list[Markup]:
    nabla = Markup('<mi mathvariant="normal">∇</mi>')
    laplacian = _tag("msup", nabla, _tag("mn", "2"))
    movements = [taxis for species, taxis in model.movements() if species == name]
    terms = [("+", reaction, Markup()), ("+", model.diffusion_of(name), _row(laplacian, symbol(name)))]
    lines = []
    for taxis in movements:
        index = [name, taxis.towards] if len(movements) > 1 else [name]
        velocity = _tag("msub", _tag("mi", "𝐯"), _row(*map(symbol, index)))
        terms.append(("−", None, _row(nabla, _tag("mo", "·"), _bracketed(symbol(name), velocity))))
        pull = [("+", taxis.strength, _row(nabla, symbol(taxis.towards)))]
        if taxis.inertia:
            pull += [("+", taxis.viscosity, _row(laplacian, velocity)), ("−", taxis.friction, velocity)]
        lines.append(_equation(_rate(velocity, "∂") if taxis.inertia else velocity, *_terms(*pull)))
    return [_equation(_rate(symbol(name), "∂"), *_terms(*terms)), *lines]

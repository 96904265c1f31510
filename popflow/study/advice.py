"""What a formula was meant to say, judged by the names that its model declares."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from popflow.equations.expression import Call, Delayed, Expression, ExpressionError, Name, Number
from popflow.equations.notations import NAME, function_advice, typed_signs
from popflow.equations.parser import YIELDING_NAMES, UnknownFunction, parse
from popflow.settings.base import KeyPath, Spec, SpecError, unknown
from popflow.settings.model import Model, UnknownTerm
from popflow.study.scope import Scope
from popflow.study.validation import first_mistake

_RATE = [
    rf"[d∂] ?({NAME}) ?(?:\([\w, ]*\))? ?/ ?[d∂] ?t",
    rf"[d∂] ?/ ?[d∂]t ?\(?({NAME})\)?",
    rf"(?:D|diff|dot|\\dot)[({{]({NAME})(?:, ?t)?[)}}]",
    rf"({NAME})\u0307",
    rf"d({NAME}?)[_.]?dt",
    rf"({NAME}?)_?dot",
]
_NEXT_VALUE = [rf"({NAME}?)(?:_?[(\[{{]|_) ?[ntki] ?\+ ?1 ?[)\]}}]?", rf"({NAME}?)[_.]?(?:next|new)"]
_EITHER = [rf"({NAME})['′’](?:\(t\))?", rf"({NAME}?)(?:_?[(\[{{]|_)[ntki][)\]}}]?", rf"[dΔ]({NAME})"]
_SECOND_DERIVATIVE = rf"({NAME})(?:['′’]{{2}}|[\"″])(?:\(t\))?|d\^?2 ?({NAME}) ?/ ?dt\^?2"
_ASSIGNMENT = r"([^<>=!:←]+)(<<?-|←|:=|==?)(.+)"
_LOOKALIKES = str.maketrans("аеорсухАВЕКМНОРСТХοΑΒΕΙΚΜΝΟΡΤΧ", "aeopcyxABEKMHOPCTXoABEIKMNOPTX")
_LONGEST_PRODUCT = 12
_LONGEST_KEY = 100


@contextmanager
def advising(scope: Scope) -> Iterator[None]:
    """Reword an unknown function or name with what `scope` tells about it."""
    try:
        yield
    except (SpecError, ValidationError) as error:
        path, raised = first_mistake(error)
        if isinstance(raised, UnknownFunction):
            cause = _about_call(raised.name, raised.arguments, scope)
        elif isinstance(raised, UnknownTerm) and isinstance(raised.term, Delayed):
            cause = _about_call(raised.term.name, (raised.term.time,), scope)
        elif isinstance(raised, UnknownTerm) and (advice := _about_name(raised, scope)):
            cause = f"unknown name '{raised.term}'; {advice}"
        else:
            raise
        raise SpecError(cause, *path) from None


def refuse_left_sides(settings: Mapping[str, Any], scope: Scope) -> None:
    """Refuse a model, as it was typed, whose keys or formulas hold the left side of an equation."""
    if isinstance(settings.get("equations"), str | list):
        example = "each variable's name and then its right-hand side, as in `x: r * x`"
        raise SpecError(f"expected a mapping: on a line of its own, {example}", "equations")
    for section in ("equations", "observables", "definitions"):
        entries = settings.get(section)
        for key, text in entries.items() if isinstance(entries, dict) else ():
            if cause := (section == "equations" and _about_key(key, scope)) or _assignment(key, text, scope):
                raise SpecError(cause, section, key)


def powers_of_e(part: Spec, model: Model) -> Iterator[SpecError]:
    """A warning for each formula in `part` in which the model's own `e` stands as if it were Euler's."""
    changing = {*model.variables, model.clock}
    for path, formula in _formulas(part, ()):
        for name, exponent in _powers(formula, {"e", "E"} & {*model.parameters, *model.variables}):
            is_eulers = math.isclose(model.parameters.get(name, 0), math.e, rel_tol=0.01)
            is_polynomial = isinstance(exponent, Number) and exponent.value in range(1, 10)
            if not is_eulers and not is_polynomial and (name == "e" or exponent.names & changing):
                role = "parameter" if name in model.parameters else "variable"
                power = Call("^", (Name(name), exponent))
                fixes = f"for the exponential write exp({exponent}), or else give the {role} another name"
                yield SpecError(f"{power} is a power of the {role} {name}; {fixes}", *path)


def _formulas(given: Any, path: KeyPath) -> Iterator[tuple[KeyPath, Expression]]:
    """Every formula in some settings, but for those of a model within them."""
    if isinstance(given, Expression):
        yield path, given.written
    elif isinstance(given, Spec | dict | tuple) and not (path and isinstance(given, Model)):
        for key, entry in enumerate(given) if isinstance(given, tuple) else dict(given).items():
            yield from _formulas(entry, (*path, key))


def _powers(formula: Expression, bases: Collection[str]) -> Iterator[tuple[str, Expression]]:
    for node in formula.walk():
        if isinstance(node, Call) and node.function == "^" and str(node.arguments[0]) in bases:
            yield str(node.arguments[0]), node.arguments[1]


def _variable_in(left_side: str, patterns: list[str] = _RATE + _NEXT_VALUE + _EITHER) -> str | None:
    """The x of `dx/dt`, `x'` or `x(n + 1)`."""
    text = unicodedata.normalize("NFKD", left_side.strip()[:_LONGEST_KEY])
    text = re.sub(r"(?<=\w)(?=[ntki]\+1$)", "_", text) if "₊" in left_side else text
    return next((match[1] for pattern in patterns if (match := re.fullmatch(pattern, text))), None)


def _about_key(key: str, scope: Scope) -> str | None:
    if re.fullmatch(NAME, key):
        return None
    if match := re.fullmatch(_SECOND_DERIVATIVE, unicodedata.normalize("NFKC", key)):
        name = match[1] or match[2]
        return f"this is a second derivative; write two equations, `{name}: {name}_rate` and `{name}_rate:`"
    name = _variable_in(key)
    return name and f"{key} cannot be a name; {_key_advice(key, name, scope)}"


def _key_advice(key: str, name: str, scope: Scope) -> str:
    advice = f"the key of an equation is the variable alone, so write `{name}:`"
    if scope.is_stepped and _variable_in(key, _RATE):
        return f"{advice}, and `kind: ode`, since `kind: {scope.kind}` takes the next value and not the rate"
    if not scope.is_stepped and _variable_in(key, _NEXT_VALUE):
        return f"{advice}, and `kind: map`, since `kind: {scope.kind}` takes the rate and not the next value"
    return advice


def _assignment(key: str, text: Any, scope: Scope) -> str | None:
    """What is wrong with `x: x = r * x`, or with `x <- r * x` and `x == r * x`, which read as comparisons."""
    match = isinstance(text, str) and re.fullmatch(_ASSIGNMENT, typed_signs(text), re.S)
    if not match:
        return None
    left, sign, right = (part.strip() for part in match.groups())
    is_other = left != key and left in scope.names
    if is_other or key not in (left, _variable_in(left)):
        is_arrow = sign == "<-" and re.fullmatch(NAME, left) and match[3][0].isspace()
        advice = f"write only the right-hand side, {right}, or '< -' to compare"
        return f"'<-' assigns in R; {advice}" if is_arrow else None
    if sign in ("==", "<-") and left == key and _is_logic(text, scope):
        return None
    comparison = f"; to compare, put it in brackets: ({text})" if sign == "==" and left == key else ""
    advice = f"write only the right-hand side, {right}{comparison}"
    return f"`{left} {sign}` is the left side of an equation; {advice}"


def _is_logic(text: str, scope: Scope) -> bool:
    """Whether it is plainly a condition: one joined to another, or `x == 0` in a map of truth values."""
    try:
        tree = parse(text)
    except ExpressionError:
        return False
    if not isinstance(tree, Call) or tree.function in ("and", "or"):
        return True
    return scope.is_stepped and tree.function == "==" and tree.arguments[1] in (Number(0), Number(1))


def _about_call(name: str, arguments: tuple[Expression, ...], scope: Scope) -> str:
    """What is meant by a name before brackets: a function, a present value, another time or a product."""
    clocks = {Name(clock) for clock in set("ntki") - scope.names}
    lone = arguments[0] if len(arguments) == 1 else None
    start = lone
    while isinstance(start, Call) and start.function in ("+", "-"):
        start = start.arguments[0]
    is_shifted = isinstance(lone, Call) and start in clocks

    if name not in scope.names:
        advice = function_advice(name, arguments)
        if not advice and lone and (factors := _factors(name, scope.names)):
            advice = f"to multiply, write {factors} * ({lone})"
        if not advice and is_shifted and scope.kind == "delay":
            return str(unknown("variable", name, scope.variables))
        fixes = "define it under `definitions`, or if it is a parameter, declare it and put * after it"
        return f"unknown function '{name}'; {advice or fixes}"

    written = f"{name}({', '.join(map(str, arguments))})"
    is_variable = name in scope.variables
    if name in YIELDING_NAMES and not (is_variable and (is_shifted or lone in clocks)):
        fixes = f"for the function, rename yours; to multiply, write {name} * (...)"
        return f"the model's own {name} hides the function {name}; {fixes}"
    if all(given in clocks or str(given) in {"x", "y"} - scope.names for given in arguments):
        if is_variable:
            return f"{written} is the present value of {name}; write just {name}"
        return f"{name} has no past; write just {name}, or in its place a formula in {scope.clock}"
    if lone is None:
        return f"{name} is not a function; define {written} under `definitions` with another name"
    if is_shifted and is_variable:
        return _about_another_time(name, lone, scope)
    lack = "is a parameter and has no past" if is_shifted else "is not a function"
    return f"{name} {lack}; to multiply, write {name} * (...), here {name} * ({lone})"


def _about_another_time(name: str, time: Expression, scope: Scope) -> str:
    written = f"{name}({time})"
    if scope.is_stepped and isinstance(time, Call) and time.function == "+" and time.arguments[1].is_constant:
        return f"{written} is not known yet; put the right-hand side of {name} in its place"
    if scope.kind == "lattice":
        return (
            f"{written} is an earlier value, and a lattice reads only the present one, {name}. "
            f"For the step before, add the equation `{name}_before: {name}` and write {name}_before"
        )
    if scope.is_stepped and "n" not in time.names:
        return f"the step is n, so write {name}(n{str(time)[1:]}); in continuous time use `kind: delay`"
    if scope.is_stepped:
        return (
            f"{written} cannot be read here: only a map's model reads earlier values, and a lag is a whole "
            f"number of steps, as in {name}(n - 2). It may be named under `definitions`, but is no parameter"
        )
    if "t" not in time.names:
        return f"the time is t, so write {name}(t{str(time)[1:]}) with `kind: delay`"
    return f"{written} is a delayed value, which only the equations of `kind: delay` may have"


def _about_name(error: UnknownTerm, scope: Scope) -> str | None:
    name, known = str(error.term), error.known
    for _, exponent in _powers(error.formula, {name} & {"e", "E"}):
        return f"for the exponential write exp({exponent})"
    for key in sorted(scope.variables):
        if _variable_in(key) == name:
            return _key_advice(key, name, scope).replace("so write", f"so for `{key}:` write")
    if any(name.lower() == other.lower() for other in known):
        return None
    for other in sorted(known):
        if name.translate(_LOOKALIKES) == other.translate(_LOOKALIKES):
            return f"it only looks like '{other}', whose letters are of another alphabet"
    if name in YIELDING_NAMES:
        return f"declare it under `parameters`, or for the function write {name}(...)"
    if name.lower() == "pi":
        return "write pi"
    if name in ("t", "n", "time") and scope.clock in known:
        return f"in `kind: {scope.kind}` the {'step' if scope.is_stepped else 'time'} is {scope.clock}"
    present = re.fullmatch(r"(.+?)(?:_?[nt]|_k)", unicodedata.normalize("NFKC", name))
    if present and present[1] in scope.variables and present[1] in known:
        return f"the present value of {present[1]} is just {present[1]}"
    if factors := _factors(name, known):
        return f"to multiply, write {factors}"
    return "declare it under `parameters`, or write exp(1) for Euler's number" if name == "e" else None


def _factors(name: str, known: Collection[str]) -> str | None:
    """`r * N` for `rN`, if `name` is several different known names in a row."""

    def split(rest: str, unused: frozenset[str]) -> list[str] | None:
        for length in range(len(rest), 0, -1):
            first = rest[:length]
            if first in unused and (others := split(rest[length:], unused - {first})) is not None:
                return [first, *others]
        return None if rest else []

    factors = split(name, frozenset(known)) if len(name) <= _LONGEST_PRODUCT else None
    return " * ".join(factors) if factors else None

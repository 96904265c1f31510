"""Trees in XPPAUT's terms -> expressions that mean the same in popflow's."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial, reduce

from popflow.equations.definitions import with_definitions
from popflow.equations.expression import SHORTHANDS, Applied, Call, Delayed, Expression, Name, Number
from popflow.equations.parser import MAX_LENGTH
from popflow.settings.base import unknown
from popflow.xppaut.grammar import parse
from popflow.xppaut.lines import Refusal, Remarks
from popflow.xppaut.names import Names
from popflow.xppaut.statements import Statement

MAX_OPERATIONS = 100_000
MAX_TERMS = 1000
#: A long sum is bracketed in groups, since popflow limits the length of a chain.
_GROUP = 40
_ZERO = Number(0.0)


def _call(function: str, *arguments: Expression) -> Expression:
    return Applied(function, arguments) if function in SHORTHANDS else Call(function, arguments)


def compared(sign: str, value: Expression) -> Call:
    """`value` against 0, which for a difference reads better as one side against the other."""
    is_difference = isinstance(value, Call) and value.function == "-"
    return Call(sign, value.children if is_difference else (value, _ZERO))


_SAME = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "log10", "sqrt")
#: The number of arguments of each of XPPAUT's functions, and what it becomes.
_FUNCTIONS: dict[str, tuple[int, Callable[..., Expression]]] = {
    **{name: (1, partial(_call, name)) for name in (*_SAME, "abs", "sign", "ceil", "erf")},
    **{name: (2, partial(_call, name)) for name in ("min", "max", "mod", "atan2")},
    "ln": (1, partial(_call, "log")),
    "flr": (1, partial(_call, "floor")),
    "erfc": (1, lambda x: _call("-", Number(1.0), _call("erf", x))),
    "heav": (1, partial(compared, ">=")),
    "not": (1, lambda x: _call("==", x, _ZERO)),
    "if": (3, partial(_call, "where")),
}
_SPECIAL = {"sum": 3, "shift": 2, "delay": 2, "del_shft": 3}
_REFUSED = {
    **dict.fromkeys(("ran", "normal", "poisson"), "a random number"),
    **dict.fromkeys(("besselj", "bessely", "besseli", "lgamma"), "a special function"),
}


@dataclass(frozen=True)
class Scope:
    """What names stand for in one formula."""

    #: A function's arguments, and a sum's index.
    local: Mapping[str, Expression] = field(default_factory=dict)
    #: The variables that an event has set so far. Functions see them, and fixed quantities do not.
    changed: Mapping[str, Expression] = field(default_factory=dict)
    #: Whether to write out the definitions that it names.
    is_written_out: bool = False


class Formulas:
    """Translates the formulas of one file. `time` is XPPAUT's t in terms of popflow's clock."""

    def __init__(self, names: Names, time: Expression, remarks: Remarks) -> None:
        self.names, self.time, self.remarks = names, time, remarks
        self.operations = 0
        self.noted: set[int] = set()
        #: The keys of the variables whose past is read.
        self.delayed: set[str] = set()
        constants = names.of_kind("parameter", "number")
        self.defaults = {names.spelling[s.key]: float(s.text) for s in constants}
        self.trees: dict[str, Expression] = {}
        for statement in names.of_kind("variable", "fixed", "function", "derived", "number"):
            with remarks.at(statement.line):
                self.trees[statement.key] = self.parsed(statement, statement.text)
        remarks.stop_if_refused()

    def parsed(self, statement: Statement, text: str) -> Expression:
        notes: list[str] = []
        tree = parse(text, notes.append)
        # Once for all the entries of an array.
        if notes and statement.line.number not in self.noted:
            self.noted.add(statement.line.number)
            self.remarks.note(statement.line, notes[0])
        return tree

    def of(self, statement: Statement, scope: Scope | None = None, text: str | None = None) -> Expression:
        """The right side of `statement`, or another `text` on its line."""
        tree = self.parsed(statement, statement.text if text is None else text)
        result = self.translated(tree, scope or Scope())
        if result.size > MAX_LENGTH:
            raise Refusal(f"written out, the formula is longer than the limit of {MAX_LENGTH} characters")
        return result

    def translated(self, tree: Expression, scope: Scope) -> Expression:
        self.operations += 1
        if self.operations > MAX_OPERATIONS:
            raise Refusal(f"written out, the formulas are past the limit of {MAX_OPERATIONS:,} operations")
        if isinstance(tree, Name):
            return scope.local.get(tree.name) or self._named(tree.name, scope)
        if isinstance(tree, Applied):
            return self._applied(tree.name, tree.arguments, scope)
        if isinstance(tree, Call):
            return Call(tree.function, tuple(self.translated(part, scope) for part in tree.arguments))
        return tree

    def _named(self, key: str, scope: Scope) -> Expression:
        if key in ("t", "pi"):
            return self.time if key == "t" else Number(math.pi)
        if key not in self.names.declared:
            raise Refusal(str(unknown("name", key, self.names.declared)))
        kind = self.names.declared[key].kind
        if kind in ("function", "table"):
            raise Refusal(f"'{key}' is a function, and needs its arguments")
        if scope.is_written_out and kind in ("number", "derived", "fixed"):
            return self.translated(self.trees[key], Scope(is_written_out=True))
        return scope.changed.get(key) or Name(self.names.spelling[key])

    def _applied(self, name: str, arguments: tuple[Expression, ...], scope: Scope) -> Expression:
        own = self.names.declared.get(name)
        if own and own.kind == "function":
            _check_count(name, len(own.parts), arguments)
            values = tuple(self.translated(argument, scope) for argument in arguments)
            if scope.is_written_out or scope.changed:
                local = dict(zip(map(str.lower, own.parts), values, strict=True))
                body = partial(self.translated, self.trees[name])
                result = body(replace(scope, local=local))
                if scope.is_written_out or result != body(Scope(local)):
                    return result
            return Applied(self.names.spelling[name], values)
        if own and own.kind == "table":
            _check_count(name, 1, arguments)
            return Applied(self.names.spelling[name], (self.translated(arguments[0], scope),))
        if name in _SPECIAL:
            _check_count(name, _SPECIAL[name], arguments)
            return self._special(name, arguments, scope)
        if name in _REFUSED:
            raise Refusal(f"{_REFUSED[name]} (`{name}`) cannot be imported")
        if name not in _FUNCTIONS:
            known = [*_FUNCTIONS, *(statement.key for statement in self.names.of_kind("function"))]
            raise Refusal(str(unknown("function", name, known)))
        count, make = _FUNCTIONS[name]
        _check_count(name, count, arguments)
        values = tuple(self.translated(argument, scope) for argument in arguments)
        if name == "mod" and self._default(values[1]) < 0:
            raise Refusal("`mod` by a negative number cannot be imported, as XPPAUT's is no remainder there")
        return with_definitions(make(*values), {}) if scope.is_written_out else make(*values)

    def _special(self, name: str, arguments: tuple[Expression, ...], scope: Scope) -> Expression:
        if name == "sum":
            if "i'" in scope.local:
                raise Refusal("XPPAUT has one index, so a `sum` cannot hold another")
            first, last = (
                int(self._constant(limit, scope, "the limits of a `sum`")) for limit in arguments[:2]
            )
            if last - first >= MAX_TERMS:
                raise Refusal(f"a `sum` is written out, and may have at most {MAX_TERMS} terms")
            scopes = (
                replace(scope, local={**scope.local, "i'": Number(float(i))}) for i in range(first, last + 1)
            )
            terms = [self.translated(arguments[2], each) for each in scopes]
            return _total(_total(terms[i : i + _GROUP]) for i in range(0, len(terms) or 1, _GROUP))
        target = arguments[0]
        if (
            not isinstance(target, Name)
            or target.name in scope.local
            or target.name not in self.names.declared
        ):
            raise Refusal(f"the first argument of `{name}` must be a name that the file declares")
        key = target.name if name == "delay" else self._shifted(target.name, arguments[1], scope)
        if key in scope.local:
            raise Refusal(f"this `shift` leads to {key}, which an argument hides; rename the argument")
        if name == "shift":
            return self._named(key, scope)
        if self.names.declared[key].kind != "variable":
            raise Refusal(f"only a variable can be delayed, and '{key}' is none")
        self.delayed.add(key)
        (clock,) = self.time.names
        if clock == "n":
            lag: Expression = Number(self._constant(arguments[-1], scope, "a delay in a map"))
        else:
            lag = self.translated(arguments[-1], scope)
        return Delayed(self.names.spelling[key], _call("-", Name(clock), lag))

    def _shifted(self, key: str, by: Expression, scope: Scope) -> str:
        """The key that is declared so many places after `key`, among those of its kind."""
        kind = self.names.declared[key].kind
        kinds = ("parameter", "number") if kind in ("parameter", "number") else (kind,)
        keys, places = self.names.places(kinds)
        place = places[key] + int(self._constant(by, scope, "the distance of a `shift`"))
        if not 0 <= place < len(keys):
            raise Refusal(f"this `shift` of {key} leads outside the names of its kind")
        return keys[place]

    def _default(self, found: Expression) -> float:
        """The value at the file's parameters, or NaN if it depends on more."""
        is_known = found.names <= self.defaults.keys() and found.size <= MAX_LENGTH
        return found.evaluate(self.defaults) if is_known else math.nan

    def _constant(self, tree: Expression, scope: Scope, role: str) -> float:
        found = self.translated(tree, replace(scope, is_written_out=True))
        if found.names:
            cause = f"{role} must be known on import, and cannot depend on {min(found.names)}"
            raise Refusal(f"{cause}; a constant may be declared with `number`")
        if found.size > MAX_LENGTH or not math.isfinite(value := found.evaluate({})):
            raise Refusal(f"{role} cannot be worked out")
        return float(value)


def _total(terms: Iterable[Expression]) -> Expression:
    return reduce(partial(_call, "+"), list(terms) or [_ZERO])


def _check_count(name: str, count: int, arguments: tuple[Expression, ...]) -> None:
    if len(arguments) != count:
        raise Refusal(f"{name} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}")

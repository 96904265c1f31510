"""Taylor series of a graph, by recurrences that give each order from those below it (Jorba and Zou 2005).

One set of formulas serves every order k >= 1, so the code grows with the equations and not with the order.
A choice such as `where` keeps the branch that it has at order 0.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from popflow.compiler.derivatives import LOGARITHMS, is_flat, jacobian
from popflow.compiler.graph import (
    ONE,
    ZERO,
    Value,
    call,
    equal,
    multiply_add,
    ordered,
    rebuilt,
    symbol,
    where,
)

#: The order k, and 1 / k.
ORDER, INVERSE_ORDER = symbol("order k"), symbol("inverse order")


class _Term(NamedTuple):
    """The coefficient of order k, as `scale * base`. With the scale apart, x and 1 + b x share one series."""

    scale: Value = ZERO
    base: Value = ZERO

    def times(self, factor: Value) -> _Term:
        return _Term(factor * self.scale, self.base)

    def added_to(self, total: Value = ZERO) -> Value:
        return multiply_add(self.scale, self.base, total)

    def plus(self, other: _Term) -> _Term:
        if ZERO in (*self, *other):
            return other if ZERO in self else self
        if self.base is other.base:
            return _Term(self.scale + other.scale, self.base)
        first, second = (other, self) if other.scale in (ONE, -ONE) else (self, other)
        return _Term(ONE, second.added_to(first.added_to()))


class Recurrences:
    """The `coefficients` of order k of `values`.

    `inputs` gives a symbol for the coefficient of each input, and `slopes` the coefficient of order 1 of each
    further input that is a straight line. In the formulas a node of the graph stands for its value at order
    0. They also hold `ORDER`, `INVERSE_ORDER`, and the symbols of `sums` and `previous`.
    """

    def __init__(
        self, values: Sequence[Value], inputs: Mapping[Value, Value], slopes: Mapping[Value, Value]
    ) -> None:
        self._terms = {node: _Term(ONE, coefficient) for node, coefficient in inputs.items()}
        self._terms |= {node: _Term(slope, _IS_FIRST) for node, slope in slopes.items()}
        self._seen = set(self._terms)
        # A series may read its own lower orders, so a symbol stands in for it until its formula is known.
        self._stand_ins: dict[Value, Value] = {}
        self._formulas: dict[Value, Value] = {}
        self._sums: dict[tuple[Value, Value], Value] = {}
        self._previous: dict[Value, Value] = {}

        self._expand(values)
        self.coefficients = [self._resolved(self._term(value).added_to()) for value in values]
        #: Each symbol stands for the sum of a[j] b[k - j] over 0 < j < k, for a pair of coefficients a, b.
        self.sums: dict[Value, tuple[Value, Value]] = {}
        #: Each symbol stands for order k - 1 of a node, which is given with its coefficient.
        self.previous: dict[Value, tuple[Value, Value]] = {}
        while len(self.sums) < len(self._sums) or len(self.previous) < len(self._previous):
            for (one, other), name in list(self._sums.items())[len(self.sums) :]:
                self.sums[name] = self._resolved(one), self._resolved(other)
            for node, name in list(self._previous.items())[len(self.previous) :]:
                self.previous[name] = node, self._resolved(self._term(node).added_to())

    def _term(self, node: Value) -> _Term:
        return self._terms.get(node, _Term())

    def _expand(self, values: Sequence[Value]) -> None:
        for node in ordered(values, self._seen):
            self._add(node)

    def _add(self, node: Value) -> _Term:
        varies = not is_flat(node) and any(part in self._terms for part in node.arguments)
        if varies and node not in self._terms:
            self._terms[node] = self._linear(node) or self._stand_in(node)
        return self._term(node)

    def _stand_in(self, node: Value) -> _Term:
        self._stand_ins[name := symbol(f"series {len(self._stand_ins)}")] = node
        return _Term(ONE, name)

    def _resolved(self, formula: Value) -> Value:
        for name in ordered([formula]):
            if name in self._stand_ins and name not in self._formulas:
                self._formulas[name] = self._resolved(self._nonlinear(self._stand_ins[name]))
        return rebuilt([formula], lambda node, _: self._formulas.get(node))[0]

    def _linear(self, node: Value) -> _Term | None:
        """The coefficient of a node that needs no lower orders."""
        parts = node.arguments
        first, last = self._term(parts[0]), self._term(parts[-1])
        match node.operation:
            case "negate":
                return first.times(-ONE)
            case "add":
                return first.plus(last)
            case "multiply" if ZERO in (first.base, last.base):
                return first.times(parts[1]).plus(last.times(parts[0]))
            case "multiply_add":
                return self._add(call("multiply", *parts[:2])).plus(last)
            case "divide" if last.base is ZERO:
                return first.times(1 / parts[1])
            case "abs":
                return first.times(where(parts[0] < 0, -1, 1))
            case "where" if ZERO in (self._term(parts[1]).base, last.base):
                # Quicker than a choice. It is NaN where the branch not taken is, and so never wrong.
                taken = self._term(parts[1])
                return _Term(where(parts[0], taken.scale, last.scale), taken.base + last.base)
            case "where" | "min" | "max":
                one, other = parts[-2:]
                takes_one = {"where": parts[0], "min": one <= other, "max": one >= other}[node.operation]
                return _Term(ONE, where(takes_one, self._term(one).added_to(), last.added_to()))
        return None

    def _nonlinear(self, node: Value) -> Value:
        first, last = node.arguments[0], node.arguments[-1]
        if node.operation == "divide":
            return self._quotient(node, first, last)
        if node.operation != "multiply":
            return self._function(node)
        for one, other in ((first, last), (last, first)):
            if other.operation == "divide" and other.arguments[0] is ONE:
                return self._quotient(node, one, other.arguments[1])
        a, b = self._term(first), self._term(last)
        return self._sum(a, b).plus(a.times(last)).plus(b.times(first)).added_to()

    def _quotient(self, node: Value, above: Value, below: Value) -> Value:
        a, b = self._term(above).times(1 / below), self._term(below).times(-(1 / below))
        return self._sum(b, self._term(node)).plus(a.plus(b.times(node))).added_to()

    def _function(self, node: Value) -> Value:
        """If g is the function's derivative by its argument a, then k f[k] is the sum of j a[j] g[k - j]."""
        total = _Term()
        for part, derivative in _derivatives(node):
            if (a := self._term(part)).base is ZERO:
                continue
            self._expand([derivative])
            if a.base is _IS_FIRST:
                name = self._previous.setdefault(derivative, symbol(f"previous {len(self._previous)}"))
                total = total.plus(_Term(a.scale, INVERSE_ORDER * name))
            else:
                inner = self._sum(_Term(a.scale, ORDER * a.base), self._term(derivative))
                total = total.plus(a.times(derivative).plus(inner.times(INVERSE_ORDER)))
        return total.added_to()

    def _sum(self, a: _Term, b: _Term) -> _Term:
        if ZERO in (*a, *b):
            return _Term()
        name = self._sums.setdefault((a.base, b.base), symbol(f"sum {len(self._sums)}"))
        return _Term(a.scale * b.scale, name)


_IS_FIRST = equal(ORDER, 1)


def _derivatives(node: Value) -> list[tuple[Value, Value]]:
    """Each argument with the function's derivative by it, in forms whose own derivatives bring no more."""
    first = node.arguments[0]
    match node.operation:
        case name if name in LOGARITHMS:
            return [(first, LOGARITHMS[name] * (1 / first))]
        case "power":
            exponent, logarithm = node.arguments[1], call("log", first)
            return [(first, exponent * (node / first)), (exponent, node * logarithm)]
    slopes = jacobian([node], node.arguments)
    return [(node.arguments[column], slope) for (_, column), slope in slopes.items()]

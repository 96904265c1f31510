"""An expression's tree -> a value of the graph, in a form that is quick and safe in floating point.

Like terms and like factors cancel, as in `x y / x`. The fixed factors of a product and the fixed terms of a
sum are gathered, so that they can leave the loop. All else keeps the order in which it was written, so
equations that mirror each other round alike, whatever their names.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from itertools import zip_longest
from operator import add, mul, neg, sub, truediv
from typing import NamedTuple

import numpy as np

from popflow.compiler import graph
from popflow.compiler.graph import ONE, ZERO, Value, as_value, call, equal, where
from popflow.equations.expression import COMPARISONS, STAIRS, Call, Expression, Name, Number
from popflow.equations.tables import Lookup, Table

# A larger whole power is left to `power`, which rounds once.
_MAX_DEGREE = 64
# Only so much of a power goes to each factor: in (N / K)^40, N^40 and K^40 would both overflow.
_FACTORED_DEGREE = 8
_ARITHMETIC: dict[str, Callable[..., Value]] = {"+": add, "-": sub, "*": mul, "/": truediv, "negate": neg}


def to_value(
    tree: Expression, leaves: Mapping[Expression, Value], function: Callable[..., Value] = call
) -> Value:
    """`tree` in the graph. `leaves` gives the value of each name, delayed term and `neighbours` term.

    It may also give that of any larger part. `function` stands in for `graph.call` in making functions.
    """
    with np.errstate(all="ignore"):
        return _contracted(_Converter(leaves, function).value(tree))


def symbols(names: Iterable[str], fixed: bool = False) -> dict[Expression, Value]:
    """A symbol for each name, as `leaves`."""
    return {Name(name): graph.symbol(name, fixed) for name in names}


class Product(NamedTuple):
    """A number times whole powers of values."""

    coefficient: float
    powers: dict[Value, int]

    @classmethod
    def of(cls, value: Value) -> Product:
        if value.number is not None:
            return cls(value.number, {})
        if value.operation not in ("multiply", "divide", "negate"):
            return cls(1.0, {value: 1})
        first, *others = map(cls.of, value.arguments)
        return first.times(others[0], 1 if value.operation == "multiply" else -1) if others else first.negated

    @property
    def negated(self) -> Product:
        return Product(-self.coefficient, self.powers)

    @property
    def key(self) -> frozenset[tuple[Value, int]]:
        """The same for like terms."""
        return frozenset(self.powers.items())

    def times(self, other: Product, power: int = 1) -> Product:
        powers = self.powers | {f: self.powers.get(f, 0) + power * k for f, k in other.powers.items()}
        scale = np.float64(other.coefficient) ** abs(power)
        coefficient = self.coefficient / scale if power < 0 else self.coefficient * scale
        return Product(float(coefficient), {factor: k for factor, k in powers.items() if k and coefficient})

    def split_exponential(self) -> tuple[Value, Product]:
        """u and c such that the product is c exp(u)."""
        exponents = (k * f.arguments[0] for f, k in self.powers.items() if f.operation == "exp")
        rest = {factor: k for factor, k in self.powers.items() if factor.operation != "exp"}
        return reduce(add, exponents, ZERO), Product(self.coefficient, rest)

    def value(self) -> Value:
        powers = self.powers
        if self._may_offset_overflow():
            exponent, rest = self.split_exponential()
            powers = rest.powers | {call("exp", exponent): 1}
        fixed = _quotient(as_value(abs(self.coefficient)), {f: k for f, k in powers.items() if f.is_fixed})
        size = fixed * _quotient(ONE, {f: k for f, k in powers.items() if not f.is_fixed})
        return -size if self.coefficient < 0 else size

    def _may_offset_overflow(self) -> bool:
        """Whether one exponential may overflow as another underflows, so that they must be made one."""
        exponentials = {factor: k for factor, k in self.powers.items() if factor.operation == "exp"}
        exponents = [factor.arguments[0] for factor in exponentials]
        # A density on a log scale times a fixed survival is common and safe, and needs no new exponential.
        varying = [exponent.operation for exponent in exponents if not exponent.is_fixed]
        is_mixed = len(exponents) > 1 and set(varying) != {"symbol"} and len(_signs(exponents)) > 1
        return is_mixed or any(k < 0 for k in exponentials.values())


def _signs(values: Iterable[Value]) -> set[bool]:
    """Whether each term of these sums is written with a minus."""
    signs, pending = set(), list(values)
    while pending:
        if (term := pending.pop()).operation == "add":
            pending += term.arguments
        else:
            signs.add(Product.of(term).coefficient < 0)
    return signs


_UNITY = Product(1.0, {})


def _quotient(start: Value, powers: Mapping[Value, int]) -> Value:
    """Multiplying and dividing in turn, since a product of tiny numbers underflows on either side."""
    above, below = (
        [_whole_power(f, sign * k) for f, k in powers.items() if sign * k > 0] for sign in (1, -1)
    )
    for factor, divisor in zip_longest(above, below, fillvalue=ONE):
        start = start * factor / divisor
    return start


def _whole_power(base: Value, power: int) -> Value:
    if power == 1:
        return base
    root = _whole_power(base, power // 2)
    return root * root * base if power % 2 else root * root


def _collected(terms: Iterable[Product]) -> list[Product]:
    """Like terms as one, and `c exp(u) - c` as `c expm1(u)`, which does not round to 0 for small u."""
    like: dict[object, Product] = {}
    for term in terms:
        first = like.get(term.key, Product(0.0, term.powers))
        like[term.key] = Product(first.coefficient + term.coefficient, first.powers)
    for key, term in list(like.items()):
        for factor, k in term.powers.items():
            if factor.operation == "exp" and key in like:
                rest = term.times(Product(1.0, {factor: k}), -1)
                if rest.key in like and like[rest.key].coefficient == -rest.coefficient:
                    del like[rest.key], like[key]
                    joined = rest.times(Product.of(call("expm1", k * factor.arguments[0])))
                    like[key, "expm1"] = joined
    return [term for term in like.values() if term.coefficient]


class _Converter:
    def __init__(self, leaves: Mapping[Expression, Value], function: Callable[..., Value]) -> None:
        self.leaves, self.function = leaves, function
        self._products: dict[Expression, Product] = {}
        self._sums: dict[object, Value] = {}

    def value(self, tree: Expression) -> Value:
        return self.product(tree).value()

    def product(self, tree: Expression) -> Product:
        if tree not in self._products:
            self._products[tree] = self._convert(tree)
        return self._products[tree]

    def terms(self, tree: Expression) -> list[Product]:
        terms, pending = [], [(tree, False)]
        while pending:
            node, is_negative = pending.pop()
            if isinstance(node, Call) and node.function in ("+", "-", "negate") and node not in self.leaves:
                pending.append((node.arguments[-1], is_negative != (node.function != "+")))
                pending += [(first, is_negative) for first in node.arguments[:-1]]
            else:
                terms.append(self.product(node).negated if is_negative else self.product(node))
        return _collected(terms)

    def sum(self, terms: list[Product]) -> Product:
        if len(terms) == 1:
            return terms[0]
        values = sorted((term.value() for term in terms), key=lambda value: not value.is_fixed)
        # A sum of the same terms in another order is the same value.
        key = frozenset(Counter(values).items())
        return Product.of(self._sums.setdefault(key, reduce(add, values, ZERO)))

    def _convert(self, tree: Expression) -> Product:
        if tree in self.leaves:
            return Product.of(self.leaves[tree])
        if tree.is_constant:
            return Product(float(tree.evaluate({})), {})
        if not isinstance(tree, Call):
            raise KeyError(f"no value was given for {tree}")
        first, last = tree.arguments[0], tree.arguments[-1]
        match tree.function:
            case Table() as table:
                return self.product(table.formula(first))
            case Lookup():
                return Product.of(call(tree.function, self._keeping_quotients(first)))
            case "+" | "-" | "negate":
                return self.sum(self.terms(tree))
            case "*" | "/":
                return self.product(first).times(self.product(last), 1 if tree.function == "*" else -1)
            case "^":
                return self._exponential(last) if first == Number(math.e) else self._power(first, last)
            case "exp":
                return self._exponential(first)
            case "log":
                return Product.of(self._logarithm(first))
        convert = (
            self._keeping_quotients
            if tree.function in (*COMPARISONS, *STAIRS, "mod", "sqrt", "asin", "acos")
            else self.value
        )
        operation = _LOGIC.get(tree.function) or partial(self.function, tree.function)
        return Product.of(operation(*map(convert, tree.arguments)))

    def _keeping_quotients(self, tree: Expression) -> Value:
        """For the argument of a jump or a root, where it matters that K * (1 / K) may miss 1."""
        if isinstance(tree, Call) and self._has_fixed_divisor(tree):
            return _ARITHMETIC[tree.function](*map(self._keeping_quotients, tree.arguments))
        return self.value(tree)

    def _has_fixed_divisor(self, tree: Expression) -> bool:
        if not isinstance(tree, Call) or tree.function not in _ARITHMETIC or tree in self.leaves:
            return False
        divides = tree.function == "/" and not tree.is_constant and self.value(tree.arguments[1]).is_fixed
        return divides or any(map(self._has_fixed_divisor, tree.arguments))

    def _power(self, base: Expression, exponent: Expression) -> Product:
        product, power = self.product(base), self._keeping_quotients(exponent)
        degree, k = max(map(abs, product.powers.values()), default=1), power.number
        if k is not None and k.is_integer() and abs(k) * degree <= _MAX_DEGREE:
            factored = int(math.copysign(min(abs(k), max(1, _FACTORED_DEGREE // degree)), k))
            return Product(1.0, {product.value(): int(k) - factored}).times(product, factored)
        if product == _UNITY.negated:
            # (-1)^n as a test of parity, which costs far less than a power.
            is_whole, is_even = (equal(call("floor", part), part) for part in (power, power * 0.5))
            return Product.of(where(is_even, 1, where(is_whole, -1, math.nan)))
        value = self._keeping_quotients(base)
        return Product.of(self.function("sqrt", value) if k == 0.5 else self.function("power", value, power))

    def _exponential(self, exponent: Expression) -> Product:
        """exp(2.5 log(x) + u) is x^2.5 exp(u), which has a slope at 0. A high power could overflow."""
        outside, inside = _UNITY, []
        for term in self.terms(exponent):
            factor = Product(1.0, term.powers).value()
            if factor.operation != "log" or abs(term.coefficient) > _FACTORED_DEGREE:
                inside.append(term)
            elif abs(term.coefficient) == 1:
                outside = outside.times(Product.of(factor.arguments[0]), int(term.coefficient))
            else:
                outside = outside.times(Product.of(call("power", factor.arguments[0], term.coefficient)))
        return outside.times(Product.of(call("exp", self.sum(inside).value()))) if inside else outside

    def _logarithm(self, argument: Expression) -> Value:
        terms = self.terms(argument)
        if _UNITY in terms:
            return call("log1p", self.sum([term for term in terms if term != _UNITY]).value())
        value = self.sum(terms).value()
        return value.arguments[0] if value.operation == "exp" else self.function("log", value)


_LOGIC: dict[str, Callable[..., Value]] = {
    ">": lambda left, right: left > right,
    ">=": lambda left, right: left >= right,
    "where": where,
}


def _contracted(value: Value) -> Value:
    """With products fused into their sums here, a formula has the same bits in every function and lane.

    A product that is used twice stays rounded, so that `x y - min(x y, c)` can be exactly 0.
    """
    uses = Counter(argument for node in graph.ordered([value]) for argument in node.arguments)

    def fused(node: Value, arguments: list[Value]) -> Value | None:
        for place in (1, 0) if node.operation == "add" else ():
            term, sign = node.arguments[place], ONE
            if term.operation == "negate" and uses[term] == 1:
                term, sign = term.arguments[0], -ONE
            if term.operation == "multiply" and uses[term] == 1 and not term.is_fixed:
                first, second = (sign * arguments[place]).arguments
                return graph.multiply_add(first, sign * second, arguments[1 - place])
        return None

    return graph.rebuilt([value], fused)[0]

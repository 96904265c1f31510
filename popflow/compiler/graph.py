"""Formulas as a graph in which equal parts are one node, so that each is computed once.

Make values from `symbol`s and numbers with `+ - * /`, `abs`, `< <= > >=`, `& |`, `where` and `call`. They are
computed exactly as written. Every value is a float: a comparison is 1 or 0, and all but 0 counts as true.
`==` asks whether two values are the same node; `equal` compares their numbers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partialmethod
from weakref import WeakValueDictionary

_SMALLEST_NORMAL = 2.0**-1022
_nodes: WeakValueDictionary[tuple[object, ...], Value] = WeakValueDictionary()


class Value:
    """An `operation` on `arguments`, or a leaf with a `label`: a number, a symbol, an integer or the lane."""

    __slots__ = ("__weakref__", "arguments", "is_fixed", "label", "operation")
    operation: str
    arguments: tuple[Value, ...]
    label: str
    #: Whether it depends on numbers and fixed symbols alone.
    is_fixed: bool

    @property
    def number(self) -> float | None:
        return float(self.label) if self.operation == "number" else None

    def __add__(self, other: Operand) -> Value:
        other = as_value(other)
        if self is ZERO or other is ZERO:
            return other if self is ZERO else self
        if self.number is not None and other.number is not None:
            return as_value(self.number + other.number)
        return call("add", self, other)

    def __mul__(self, other: Operand) -> Value:
        other = as_value(other)
        if self is ZERO or other is ZERO:
            return ZERO
        if self.number is not None and other.number is not None:
            return as_value(self.number * other.number)
        for first, second in ((self, other), (other, self)):
            if first is ONE:
                return second
            # With the sign outside, a loss and the matching gain share their product.
            if first.operation == "negate" or first is MINUS_ONE:
                return -(-self * other if first is self else self * -other)
        return call("multiply", self, other)

    def __neg__(self) -> Value:
        if self.number is not None:
            return as_value(0.0 - self.number)
        return self.arguments[0] if self.operation == "negate" else call("negate", self)

    def __truediv__(self, other: Operand) -> Value:
        return self if as_value(other) is ONE else call("divide", self, other)

    def __sub__(self, other: Operand) -> Value:
        return self + -as_value(other)

    def __radd__(self, other: float) -> Value:
        return as_value(other) + self

    def __rsub__(self, other: float) -> Value:
        return as_value(other) - self

    def __rmul__(self, other: float) -> Value:
        return as_value(other) * self

    def __rtruediv__(self, other: float) -> Value:
        return as_value(other) / self

    def __abs__(self) -> Value:
        return call("abs", self)

    def _binary(self, operation: str, other: Operand, mirrored: bool = False) -> Value:
        return call(operation, other, self) if mirrored else call(operation, self, other)

    __lt__, __gt__ = partialmethod(_binary, "<"), partialmethod(_binary, "<", mirrored=True)
    __le__, __ge__ = partialmethod(_binary, "<="), partialmethod(_binary, "<=", mirrored=True)
    __and__, __or__ = partialmethod(_binary, "and"), partialmethod(_binary, "or")


Operand = Value | float


def _node(operation: str, arguments: tuple[Value, ...], label: str, is_fixed: bool) -> Value:
    key = operation, arguments, label, is_fixed
    if (node := _nodes.get(key)) is None:
        node = _nodes[key] = Value()
        node.operation, node.arguments, node.label, node.is_fixed = key
    return node


def as_value(operand: Operand) -> Value:
    return operand if isinstance(operand, Value) else _node("number", (), repr(float(operand)), True)


def symbol(name: str, fixed: bool = False) -> Value:
    """An input. A `fixed` one, such as a parameter, stays the same through a hot loop. Any name is safe."""
    return _node("symbol", (), name, fixed)


def integer(name: str) -> Value:
    """A whole-number argument of a function, or a loop's index. Offsets are sums and products of these."""
    return _node("integer", (), name, True)


ZERO, ONE, MINUS_ONE = as_value(0), as_value(1), as_value(-1)
#: The number of the lane, from 0.
LANE = _node("lane", (), "lane", False)


def call(operation: str, *operands: Operand) -> Value:
    """One of `instructions.OPERATIONS` or `vector_math.FUNCTIONS`, such as `exp`, `sqrt` or `floor`."""
    arguments = tuple(map(as_value, operands))
    return _node(operation, arguments, "", all(argument.is_fixed for argument in arguments))


def equal(first: Operand, second: Operand) -> Value:
    return call("==", first, second)


def where(condition: Value, if_true: Operand, if_false: Operand) -> Value:
    """A choice without a branch. A NaN in the value not chosen does no harm."""
    if_true, if_false = as_value(if_true), as_value(if_false)
    if if_true is if_false or condition.number is not None:
        return if_false if condition.number == 0 else if_true
    return call("where", condition, if_true, if_false)


def multiply_add(first: Value, second: Value, addend: Value) -> Value:
    """`first * second + addend`, rounded once where the processor can. No other sum is ever fused."""
    if addend is ZERO or (first.is_fixed and second.is_fixed) or {first, second} & {ZERO, ONE, MINUS_ONE}:
        return first * second + addend
    return call("multiply_add", first, second, addend)


def flushed(value: Value) -> Value:
    """0 in place of a subnormal number, at which a dying population would stick, slow and looking alive."""
    return where(abs(value) < _SMALLEST_NORMAL, 0, value)


def ordered(values: Iterable[Value], seen: set[Value] | None = None) -> list[Value]:
    """Every node of `values` once, each after its arguments. It skips those in `seen`, and adds to it."""
    seen, nodes = set() if seen is None else seen, []
    pending = [(value, False) for value in reversed(list(values))]
    while pending:
        node, is_ready = pending.pop()
        if is_ready:
            nodes.append(node)
        elif node not in seen:
            seen.add(node)
            pending.append((node, True))
            pending += [(argument, False) for argument in reversed(node.arguments)]
    return nodes


def rebuilt(values: Iterable[Value], rule: Callable[[Value, list[Value]], Value | None]) -> list[Value]:
    """`values` with each node replaced by `rule(node, its new arguments)`, or kept where that gives None."""
    values, new = list(values), dict[Value, Value]()
    for node in ordered(values):
        arguments = [new[argument] for argument in node.arguments]
        is_same = tuple(arguments) == node.arguments
        new[node] = rule(node, arguments) or (node if is_same else call(node.operation, *arguments))
    return [new[value] for value in values]


def fixed_parts(values: Iterable[Value]) -> list[Value]:
    """The largest parts of `values` that are fixed, bare symbols too, but no plain numbers.

    To take them out of a hot loop, store them with one function, and list them in the `loads` of another.
    """
    values = list(values)
    used = [argument for node in ordered(values) if not node.is_fixed for argument in node.arguments]
    unsigned = (-part if part.operation == "negate" else part for part in (*used, *values))
    return list(dict.fromkeys(part for part in unsigned if part.is_fixed and part.number is None))

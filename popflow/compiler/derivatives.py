"""Exact derivatives of the graph, by the chain rule from the inputs forwards."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from popflow.compiler.algebra import Product
from popflow.compiler.graph import (
    ONE,
    ZERO,
    Value,
    as_value,
    call,
    equal,
    multiply_add,
    ordered,
    rebuilt,
    where,
)
from popflow.equations.tables import Lookup

_STEEPEST = 1e150
_FLAT = ("<", "<=", "==", "!=", "and", "or", "floor", "round")
#: Each logarithm as a multiple of the natural one.
LOGARITHMS = {"log": 1.0, "log10": math.log10(math.e), "log2": math.log2(math.e)}


def is_flat(node: Value) -> bool:
    """Whether it is constant between its jumps."""
    return node.operation in _FLAT or isinstance(node.operation, Lookup)


def along(
    values: Sequence[Value],
    direction: Mapping[Value, Value],
    finite: bool = False,
    divides_last: bool = False,
) -> list[Value]:
    """The change of each value when each symbol changes as `direction` says, at about the values' own cost.

    With `finite`, the infinite slope of a root or a power at 0 is 1e150 instead. The slope of `x x^b` is then
    0 for an absent population, and not 0 times infinity. With `divides_last`, the change of q = a / b is
    (da - q db) / b, whose Taylor series costs half as much.
    """
    seeds = {symbol: {0: change} for symbol, change in direction.items()}
    changes = _forward(values, seeds, finite, divides_last)
    return [change.get(0, ZERO) for change in changes]


def jacobian(values: Sequence[Value], symbols: Sequence[Value]) -> dict[tuple[int, int], Value]:
    """The derivatives that are not always 0, keyed and sorted by the indices of (value, symbol)."""
    rows = _forward(values, {symbol: {column: ONE} for column, symbol in enumerate(symbols)}, finite=False)
    return {(i, j): row[j] for i, row in enumerate(rows) for j in sorted(row) if row[j] is not ZERO}


def reusing_powers(changes: Sequence[Value], values: Sequence[Value]) -> list[Value]:
    """The `changes` of `values`, with each x^(y - 1) taken from x^y. They cannot be differentiated again."""
    nodes = ordered(values)
    powers = (node for node in nodes if node.operation == "power" and not node.is_fixed)
    lower = {
        call("power", x, y - 1): call("lower_power", node, x, y)
        for node in powers
        for x, y in [node.arguments]
    }
    # The values themselves must keep their bits.
    replacements = lower | {node: node for node in nodes}
    return rebuilt(changes, lambda node, _: replacements.get(node))


def _forward(
    values: Sequence[Value], seeds: Mapping[Value, dict[int, Value]], finite: bool, divides_last: bool = False
) -> list[dict[int, Value]]:
    """The changes of each value, by the number of the direction."""
    changes = dict(seeds)
    for node in ordered(values, set(seeds)):
        inner, total = [changes[argument] for argument in node.arguments], dict[int, Value]()
        if node.operation in ("where", "min", "max"):
            # Not a weighted sum: 0 times the NaN of the branch not taken would be NaN.
            first, second = inner[-2:]
            for key in first | second:
                total[key] = _chosen(node, first.get(key, ZERO), second.get(key, ZERO))
        elif divides_last and node.operation == "divide":
            for key in inner[0] | inner[1]:
                above = multiply_add(-node, inner[1].get(key, ZERO), inner[0].get(key, ZERO))
                total[key] = above * (1 / node.arguments[1])
        elif any(inner) and not is_flat(node):
            for part, slope in reversed(_links(node, finite)):
                change = changes[part]
                if slope is ONE and total.keys().isdisjoint(change):
                    total |= change
                else:
                    total |= {key: multiply_add(slope, d, total.get(key, ZERO)) for key, d in change.items()}
        changes[node] = total
    return [changes[value] for value in values]


def _chosen(node: Value, first: Value, second: Value) -> Value:
    if node.operation == "where":
        return where(node.arguments[0], first, second)
    x, y = node.arguments
    return where(y < x if node.operation == "min" else x < y, second, first)


def _links(node: Value, finite: bool) -> list[tuple[Value, Value]]:
    """The parts through which a node changes, each with the node's derivative by it."""
    if node.operation not in LOGARITHMS:
        return list(zip(node.arguments, map(as_value, _slopes(node, finite)), strict=True))
    # Factor by factor: the slope of K / x overflows long before that of log(K / x) does.
    scale = LOGARITHMS[node.operation]
    return [
        (factor.arguments[0], as_value(k * scale))
        if factor.operation == "exp"
        else (factor, k * scale / factor)
        for factor, k in Product.of(node.arguments[0]).powers.items()
    ]


def _slopes(node: Value, finite: bool) -> Sequence[Value | float]:
    """The derivative of a node by each of its arguments."""
    x, y = node.arguments[0], node.arguments[:2][-1]

    def capped(slope: Value) -> Value:
        return where(equal(slope, math.inf), _STEEPEST, slope) if finite else slope

    match node.operation:
        case "add":
            return 1, 1
        case "negate":
            return (-1,)
        case "multiply":
            return y, x
        case "multiply_add":
            return y, x, 1
        case "divide":
            return 1 / y, -node * (1 / y)
        case "abs":
            # One-sided at the kink: a slope of 0 would make an orbit through it look superstable.
            return (where(x < 0, -1, 1),)
        case "mod":
            return 1, -call("floor", x / y)
        case "sqrt":
            return (capped(0.5 / node),)
        case "cbrt":
            return (capped(1 / (3 * node * node)),)
        case "power":
            return where(y, y * capped(call("power", x, y - 1)), 0), where(x, node * call("log", x), 0)
        case "exp":
            return (node,)
        case "expm1":
            return (call("exp", x),)
        case "log1p":
            return (1 / (1 + x),)
        case "sin":
            return (call("cos", x),)
        case "cos":
            return (-call("sin", x),)
        case "tan":
            return (1 + node * node,)
        case "tanh":
            return (1 - node * node,)
        case "sinh":
            return (call("cosh", x),)
        case "cosh":
            return (call("sinh", x),)
        case "asin" | "acos":
            slope = capped(1 / call("sqrt", (1 - x) * (1 + x)))
            return (slope if node.operation == "asin" else -slope,)
        case "atan":
            return (1 / (1 + x * x),)
        case "atan2":
            return y / (x * x + y * y), -x / (x * x + y * y)
        case "erf":
            return (2 / math.sqrt(math.pi) * call("exp", -x * x),)
    raise NotImplementedError(f"the slope of {node.operation}")

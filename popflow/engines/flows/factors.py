"""Whether a formula vanishes with one of its parts, and what is left when that is cancelled."""

from __future__ import annotations

import numpy as np

from popflow.equations.expression import Call, Expression, Name, Number

ROOTS = {"sqrt": 1 / 2, "cbrt": 1 / 3}
_ZERO, _ONE = Number(0.0), Number(1.0)


def order_of(tree: Expression, small: Expression) -> float:
    """The power of `small` like which `tree` vanishes, as far as its form shows; negative at a pole."""
    if tree == small:
        return 1
    if not isinstance(tree, Call):
        return np.inf if tree == _ZERO else 0
    orders = [order_of(argument, small) for argument in tree.arguments]
    match tree.function:
        case "+" | "-" | "negate" | "abs" | "min" | "max":
            return min(orders)
        case "*":
            return sum(orders)
        case "/":
            return orders[0] - orders[1]
        case "where":
            return min(orders[1:])
        case "^":
            exponent = tree.arguments[1]
            return orders[0] * (float(exponent.evaluate({})) if exponent.is_constant else 0.5)
    return orders[0] * ROOTS[tree.function] if tree.function in ROOTS else 0


def divided(tree: Expression, factor: Name) -> Expression | None:
    """`tree` with `factor` cancelled from each of its terms, or None if one has no such factor."""
    if tree == factor:
        return _ONE
    if not isinstance(tree, Call):
        return _ZERO if tree == _ZERO else None
    first, *others = tree.arguments
    if tree.function in ("+", "-", "negate", "where"):
        kept = [first] if tree.function == "where" else []
        parts = [divided(part, factor) for part in tree.arguments[len(kept) :]]
        found = [part for part in parts if part is not None]
        return Call(tree.function, (*kept, *found)) if len(found) == len(parts) else None
    if tree.function in ("*", "/") and (part := divided(first, factor)):
        return Call(tree.function, (part, *others))
    if tree.function == "*" and (part := divided(others[0], factor)):
        return Call("*", (first, part))
    if tree.function == "^" and others[0].is_constant and (exponent := float(others[0].evaluate({}))) >= 1:
        part = divided(first, factor)
        return part and Call("*", (part, Call("^", (first, Number(exponent - 1)))))
    return None

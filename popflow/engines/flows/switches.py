"""Where a model's equations jump, and where they can change too briefly for a step to notice.

A *switch* is a comparison, a kink, a `mod`, a `floor` or a table of the time or the state. The solver fixes
its *mode* through a step, so the rates stay smooth, and ends the step where the mode no longer fits. A
*guard* is a number that a step may change by at most 1. It keeps a step from passing over a narrow bump
between stages.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from popflow.equations.expression import (
    COMPARISONS,
    STAIRS,
    Call,
    Expression,
    Name,
    Number,
    names_time,
    oriented,
)
from popflow.equations.tables import Table

_ZERO, _ONE = Number(0.0), Number(1.0)
# Powers up to this one make no narrow bump out of a wide one.
_GENTLE_POWER = 4
_MAY_FAIL = ("exp", "log", "log10", "log2", "sqrt", "^", "sinh", "cosh", "asin", "acos")


@dataclass(frozen=True)
class Switch:
    """The mode of a comparison is the sign of its `position`. That of a `mod` counts its whole turns, and
    fits while its position is between 0 and 1. A `table` counts its pieces in the same way.
    """

    mode: Name
    position: Expression
    is_mod: bool
    table: Table | None = None


class Switches:
    """The switches `found` in `trees`, each after those inside it."""

    def __init__(
        self, trees: Iterable[Expression], parameters: Collection[str], clocks: Collection[str]
    ) -> None:
        self.parameters, self.clocks = set(parameters), clocks
        self._known: dict[tuple[bool, Expression, Expression], Switch] = {}
        self._jumps: dict[Name, bool] = {}
        self._memo: dict[tuple[Expression, bool], Expression] = {}
        self.locked = [self.lock(tree) for tree in trees]
        self.found = list(self._known.values())

    def lock(self, tree: Expression, is_divisor: bool = False) -> Expression:
        """`tree` with each switch read from its mode."""
        if not isinstance(tree, Call) or tree.names <= self.parameters:
            return tree
        if (tree, is_divisor) not in self._memo:
            self._memo[tree, is_divisor] = self._lock(tree, is_divisor)
        return self._memo[tree, is_divisor]

    def _lock(self, tree: Call, is_divisor: bool) -> Expression:
        function = tree.function
        parts = [
            self.lock(part, is_divisor or (function == "/" and place == 1))
            for place, part in enumerate(tree.arguments)
        ]
        if function in COMPARISONS:
            return self._compared(function, parts[0], parts[1])
        # A long step could pass over a whole branch of a kink. In a divisor it may jump, as x / abs(x) does.
        if function in ("min", "max"):
            return _call(
                "where",
                self._compared("<" if function == "min" else ">", parts[0], parts[1], is_divisor),
                *parts,
            )
        if function == "abs":
            sign = _call("where", self._compared("<", parts[0], _ZERO, is_divisor), Number(-1.0), _ONE)
            return _call("*", sign, parts[0])
        if isinstance(function, Table):
            return function.formula(parts[0], self._piece(function, parts[0], is_divisor))
        if function == "mod":
            return _remainder(parts[0], parts[1], self._mode(True, *parts))
        locked = tree if tuple(parts) == tree.arguments else Call(function, tuple(parts))
        # What is made of modes alone jumps only when they do.
        if function in STAIRS and parts[0].names - self.parameters - {
            s.mode.name for s in self._known.values()
        }:
            return self._mode(
                True, _call("+", parts[0], Number(0.5)) if function == "round" else parts[0], _ONE
            )
        if function == "atan2":
            # The angle goes on past its cut, until the mode changes.
            turns = _call("-", _call("<", parts[0], _ZERO), self._compared("<", parts[0], _ZERO))
            past_cut = _call("*", self._compared("<", parts[1], _ZERO), turns)
            return _call("+", locked, _call("*", Number(math.tau), past_cut))
        if function == "*" and any(isinstance(n, Call) and n.function in _MAY_FAIL for n in locked.walk()):
            # What is switched off counts for nothing, even where it overflows or is not defined.
            for condition in _conditions(locked):
                locked = _call("where", condition, locked, _ZERO)
        return locked

    def _compared(self, function: str, left: Expression, right: Expression, jumps: bool = True) -> Expression:
        """N > K, K <= N and N - K < 0 are one switch: an orbit slides along them together."""
        function, left, right = oriented(function, left, right)
        mode = self._mode(False, left, right)
        self._jumps[mode] = jumps or self._jumps.get(mode, False)
        return _call(function, mode, _ZERO)

    def _piece(self, table: Table, argument: Expression, is_divisor: bool) -> Name:
        mode = Name(f"mode {len(self._known)}")
        switch = Switch(mode, table.position(argument, mode), True, table)
        mode = self._known.setdefault((True, _call(table, argument), _ZERO), switch).mode
        self._jumps[mode] = is_divisor or table.interpolation == "step" or self._jumps.get(mode, False)
        return mode

    def is_kink(self, switch: Switch) -> bool:
        """Whether only `min`, `max`, `abs` or a table without steps have it, so that nothing jumps there."""
        return not self._jumps.get(switch.mode, True)

    def _mode(self, is_mod: bool, left: Expression, right: Expression) -> Name:
        # A space keeps the name apart from any that a user can give.
        mode = Name(f"mode {len(self._known)}")
        position = _call("/", _remainder(left, right, mode), right) if is_mod else _call("-", left, right)
        return self._known.setdefault((is_mod, left, right), Switch(mode, position, is_mod)).mode


def guards_of(
    trees: Iterable[Expression], clocks: Collection[str], parameters: Collection[str]
) -> list[Expression]:
    """A guard for each function in `trees` that can make a narrow bump, in the time or round some state."""
    guards: list[Expression] = []
    for node in (node for tree in trees for node in tree.walk() if isinstance(node, Call)):
        if names_time(node, clocks):
            guards += _guards(node, clocks)
        elif (node.function in ("exp", "/") and _is_peaked(node.arguments[-1], parameters)) or (
            node.function == "cosh" and _is_peaked(node, parameters)
        ):
            guards += _guards(node, node.names - set(parameters))
    return list(dict.fromkeys(guards))


def _conditions(product: Expression) -> Iterator[Expression]:
    """The factors that are true or false."""
    if isinstance(product, Call) and product.function in (*COMPARISONS, "and", "or", "not"):
        yield product
    elif isinstance(product, Call) and product.function in ("*", "/", "negate"):
        for factor in product.arguments if product.function == "*" else product.arguments[:1]:
            yield from _conditions(factor)


def _is_peaked(tree: Expression, parameters: Collection[str]) -> bool:
    """Whether `tree` holds a power or the size of a distance from some level, as (x - c)^2 is."""
    distances = (
        n.arguments[0] for n in tree.walk() if isinstance(n, Call) and n.function in ("^", "abs", "cosh")
    )
    parts = (node for distance in distances for node in distance.walk() if isinstance(node, Call))
    return any(part.function == "-" and not part.names <= set(parameters) for part in parts)


def _guards(node: Call, clocks: Collection[str]) -> Iterator[Expression]:
    """Seen from afar, a bump is a zero or a pole of some argument, and so shows in that one's logarithm."""
    first, last = node.arguments[0], node.arguments[-1]
    match node.function:
        case "sin" | "cos" | "tan":
            yield first
        case "mod":
            yield _call("/", _call("*", Number(2.0), first), last)
        case "tanh" | "erf" | "atan":
            yield _compressed(first)
        case "sinh" | "cosh":
            yield _call("-", _of_exponent(first), _large_folds(_call("negate", first)))
        case "exp":
            yield _of_exponent(first)
        case "/" if _is_algebraic_in_time(last, clocks):
            yield _log_size(last, 1e-100)
        case "^" if not (last.is_constant and 0 <= last.evaluate({}) <= _GENTLE_POWER):
            yield _of_exponent(_call("*", last, _log_size(first, 1e-3)))
            if _is_algebraic_in_time(first, clocks):
                yield _call("where", _call("<", last, _ZERO), _log_size(first, 1e-100), _ZERO)


def _is_algebraic_in_time(tree: Expression, clocks: Collection[str]) -> bool:
    """Whether the time enters otherwise than through `exp`, `cosh` and `tanh`, which have guards."""
    if not isinstance(tree, Call):
        return names_time(tree, clocks)
    return tree.function not in ("exp", "cosh", "tanh") and any(
        _is_algebraic_in_time(a, clocks) for a in tree.arguments
    )


def _compressed(tree: Expression) -> Expression:
    """Linear near 0 and logarithmic far from it, so that steps shrink towards a zero and grow beyond."""
    slope = _call("where", _call("<", tree, _ZERO), Number(-1.5), Number(1.5))
    return _call("*", slope, _call("log", _call("+", _ONE, _call("abs", tree))))


def _of_exponent(tree: Expression) -> Expression:
    """A large exponential may be divided by another, so there every few e-folds count."""
    return _call("+", _compressed(tree), _large_folds(tree))


def _large_folds(tree: Expression) -> Expression:
    return _call("/", _call("min", _call("max", tree, _ZERO), Number(709.0)), Number(16.0))


def _log_size(tree: Expression, least: float) -> Expression:
    return _call("log", _call("max", _call("abs", tree), Number(least)))


def _remainder(dividend: Expression, divisor: Expression, turns: Expression) -> Expression:
    return _call("-", dividend, _call("*", divisor, turns))


def _call(function: str, *arguments: Expression) -> Call:
    return Call(function, arguments)

"""Where the equations change abruptly, and the states that rest on a switch.

A stock may rest at the level where its harvest begins. Neither side's rates vanish there, but a mixture of
the two does (Filippov 1988). Such a state has no characteristic roots, so it is only looked for, to say that
a diagram lacks it.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popflow.equations.expression import STAIRS, Call, Expression, Name, Number, oriented
from popflow.equations.system import System
from popflow.equations.tables import Table

#: The weight of a switch's upper side. The space keeps it apart from any name that a user can give.
_SHARE = "upper share"
_ORDERINGS = ("<", "<=", ">", ">=")


def _calls(system: System) -> Iterator[Call]:
    return (node for rate in system.equations.values() for node in rate.walk() if isinstance(node, Call))


def _switch(tree: Expression) -> tuple[Expression, bool] | None:
    """For a comparison: what is 0 on its switch, and whether it holds where that is positive."""
    if not isinstance(tree, Call) or tree.function not in _ORDERINGS:
        return None
    sign, left, right = oriented(tree.function, *tree.arguments)
    return Call("-", (left, right)), ">" in sign


def guards_of(system: System) -> list[Expression]:
    """Expressions that change sign at each switch and kink, and in the middle of each narrow bump."""
    guards: list[Expression] = []
    for node in _calls(system):
        if node.function in (*_ORDERINGS, "min", "max"):
            guards += [Call("-", pair) for pair in itertools.combinations(node.arguments, 2)]
        elif node.function in ("abs", "tanh", "^", "erf", "atan", "cosh") and isinstance(
            node.arguments[0], Call
        ):
            guards.append(node.arguments[0])
        elif node.function == "mod":
            guards.append(Call("sin", (Call("*", (Number(np.pi), Call("/", node.arguments))),)))
        elif node.function in STAIRS:
            wave = "sin" if node.function == "floor" else "cos"
            guards.append(Call(wave, (Call("*", (Number(np.pi), *node.arguments)),)))
        elif isinstance(node.function, Table):
            position = node.function.position(node.arguments[0], Number(0.0))
            guards.append(Call("sin", (Call("*", (Number(np.pi), position)),)))
        elif node.function == "atan2":
            guards.append(node.arguments[0])
    return list(dict.fromkeys(guards))


def _on_side(tree: Expression, position: Expression, is_upper: bool) -> Expression:
    if (switch := _switch(tree)) and switch[0] == position:
        return Number(float(switch[1] == is_upper))
    if not isinstance(tree, Call):
        return tree
    return Call(tree.function, tuple(_on_side(part, position, is_upper) for part in tree.arguments))


def mixtures(system: System) -> Iterator[System]:
    """For each switch in the present state, the system with the rates of its two sides mixed.

    The share of the upper side is one more variable, whose equation is the switch's position.
    """
    for position in dict.fromkeys(position for position, _ in filter(None, map(_switch, _calls(system)))):
        if any(isinstance(node, Name) and node.name in system.equations for node in position.walk()):
            mixed: dict[str, Expression] = {}
            for name, equation in system.equations.items():
                lower, upper = (_on_side(equation, position, is_upper) for is_upper in (False, True))
                mixed[name] = Call("+", (lower, Call("*", (Name(_SHARE), Call("-", (upper, lower))))))
            yield replace(system, equations=mixed | {_SHARE: position})

"""Where the equations change abruptly, and the states that rest on a switch.

A stock may rest at the level where its harvest begins. Neither side's rates vanish there, but a mixture of
the two does (Filippov 1988). Such a state has no characteristic roots, so it is only looked for, to say that
a diagram lacks it.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from popflow.algorithms.continuation.chart import Region
from popflow.algorithms.continuation.flows import Equilibria
from popflow.algorithms.continuation.formulas import Array, Formulas
from popflow.algorithms.continuation.problem import Conservation
from popflow.algorithms.continuation.seeds import find_states
from popflow.equations.expression import Call, Expression, Name, Number

#: The weight of a switch's upper side. The space keeps it apart from any name that a user can give.
SHARE = "upper share"
_ORDERINGS = ("<", "<=", ">", ">=")


def _switch(tree: Expression) -> tuple[Expression, bool] | None:
    """For a comparison: what is 0 on its switch, and whether it holds where that is positive.

    N > K, K <= N and N - K < 0 are one switch.
    """
    if not isinstance(tree, Call) or tree.function not in _ORDERINGS:
        return None
    left, right = tree.arguments
    if right == Number(0.0) and isinstance(left, Call) and left.function == "-":
        left, right = left.arguments
    is_swapped = str(left) < str(right)
    return Call("-", (right, left) if is_swapped else (left, right)), (">" in tree.function) != is_swapped


def guards_of(equations: Sequence[Expression]) -> list[Expression]:
    """Expressions that change sign at each switch and kink, and in the middle of each narrow bump."""
    guards: list[Expression] = []
    for node in (node for equation in equations for node in equation.walk() if isinstance(node, Call)):
        if node.function in (*_ORDERINGS, "min", "max"):
            guards += [Call("-", pair) for pair in itertools.combinations(node.arguments, 2)]
        elif node.function in ("abs", "tanh", "^") and isinstance(node.arguments[0], Call):
            guards.append(node.arguments[0])
        elif node.function == "mod":
            guards.append(Call("sin", (Call("*", (Number(np.pi), Call("/", node.arguments))),)))
    return list(dict.fromkeys(guards))


def _on_side(tree: Expression, position: Expression, is_upper: bool) -> Expression:
    if (switch := _switch(tree)) and switch[0] == position:
        return Number(float(switch[1] == is_upper))
    if not isinstance(tree, Call):
        return tree
    return Call(tree.function, tuple(_on_side(part, position, is_upper) for part in tree.arguments))


def mixtures(equations: Sequence[Expression], variables: Collection[str]) -> Iterator[list[Expression]]:
    """For each switch in the present state: the rates mixed by SHARE, and then the switch's position."""
    switches = filter(None, (_switch(node) for equation in equations for node in equation.walk()))
    for position in dict.fromkeys(position for position, _ in switches):
        if any(isinstance(node, Name) and node.name in variables for node in position.walk()):
            mixed: list[Expression] = []
            for equation in equations:
                lower, upper = (_on_side(equation, position, is_upper) for is_upper in (False, True))
                jump = Call("*", (Name(SHARE), Call("-", (upper, lower))))
                mixed.append(Call("+", (lower, jump)))
            yield [*mixed, position]


def has_sliding_state(
    mixture: Formulas, conservation: Conservation | None, region: Region, starts: Array, free: Array
) -> bool:
    """Whether the mixture has a zero at any row of `free`. `starts` is by row, start and variable."""
    if conservation is not None:
        conservation = replace(conservation, laws=np.pad(conservation.laws, ((0, 1), (0, 0))))
    starts = np.concatenate([starts, np.full((*starts.shape[:2], 1), 0.5)], axis=2)
    states, _ = find_states(Equilibria(mixture, conservation), starts, free, region.nonnegative)
    return bool((np.abs(states[:, -1] - 0.5) <= 0.5).any())

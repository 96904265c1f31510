"""Variables that are angles: their equation ends in `mod`, and a whole turn of them changes nothing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from popflow.engines.ensemble import Floats
from popflow.equations.expression import Call, Expression, Neighbours

#: An angle within this share of a turn of either end of its range is at the lower end.
_AT_THE_END = 1e-8


@dataclass(frozen=True)
class Angles:
    """Each angle runs from `origin` over one `turn`. Both are [point, variable]; no angle has a turn of 0."""

    origin: Floats
    turn: Floats
    #: The variables that are an angle at some point.
    rows: tuple[int, ...]

    def join_ends(self, orbit: Floats, points: Any) -> None:
        """In `orbit[sample, variable, point]`, give both ends of each angle's range the same value."""
        for row in self.rows:
            origin, turn, values = self.origin[points, row], self.turn[points, row], orbit[:, row]
            gap = np.minimum(np.abs(values - origin), np.abs(values - origin - turn))
            values[:] = np.where(gap < _AT_THE_END * np.abs(turn), origin, values)


def find_angles(equations: Mapping[str, Expression], parameters: Mapping[str, Floats], count: int) -> Angles:
    """The angles at each of `count` points. `mod(2 * x, 1)` makes x one, and `mod(x / 2, 1)` does not."""
    origin, turn = np.zeros((2, count, len(equations)))
    for row, formula in enumerate(equations.values()):
        if ends := _range_of(formula, parameters):
            origin[:, row], turn[:, row] = ends
    if not turn.any():
        return Angles(origin, turn, ())
    is_angle = turn != 0
    draws = np.random.default_rng(0)
    for row in np.flatnonzero(is_angle.any(axis=0)).tolist():
        for step in (1.0, 2.0):
            state = origin + np.where(turn == 0, 1, turn) * draws.uniform(0.1, 0.9, len(equations))
            given = {**parameters, "n": step}
            before = _image(equations, given, state)
            state[:, row] += turn[:, row]
            with np.errstate(all="ignore"):
                change = _image(equations, given, state) - before
                change -= np.where(turn == 0, 0, np.round(change / turn) * turn)
            is_angle[:, row] &= (np.abs(change) <= 1e-9 * (np.abs(before) + np.abs(turn))).all(axis=1)
    return Angles(origin, np.where(is_angle, turn, 0), tuple(np.flatnonzero(is_angle.any(axis=0))))


def _range_of(formula: Expression, parameters: Mapping[str, Floats]) -> tuple[Any, Any] | None:
    """The start and the length of the range of `mod(u, length)` plus or minus a constant."""
    if not isinstance(formula, Call) or formula.function not in ("mod", "+", "-"):
        return None
    inner, constant = formula.arguments
    if formula.function == "+" and inner.names <= parameters.keys():
        inner, constant = constant, inner
    if not constant.names <= parameters.keys():
        return None
    value = at_one_site(constant).evaluate(parameters)
    if formula.function == "mod":
        return 0.0, value
    ends = _range_of(inner, parameters)
    return ends and (ends[0] + (value if formula.function == "+" else -value), ends[1])


def _image(equations: Mapping[str, Expression], given: Mapping[str, Any], state: Floats) -> Floats:
    values = {**given, **dict(zip(equations, state.T, strict=True))}
    images = (at_one_site(formula).evaluate(values) + np.zeros(len(state)) for formula in equations.values())
    return np.stack(list(images), axis=1)


def at_one_site(formula: Expression) -> Expression:
    """The formula on a uniform lattice."""
    if isinstance(formula, Neighbours):
        return at_one_site(formula.of)
    if isinstance(formula, Call):
        return Call(formula.function, tuple(map(at_one_site, formula.arguments)))
    return formula

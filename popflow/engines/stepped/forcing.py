"""How equations depend on the step `n` where the model declares no `forcing_period`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction

import numpy as np

from popflow.engines.ensemble import Floats
from popflow.engines.forcing import TIME, Forcing, switch_time, waves_and_trend
from popflow.equations.expression import Call, Expression, Name, Neighbours, Number

_LONGEST_PERIOD = 2000


def read_forcing(formulas: Iterable[Expression], parameters: Mapping[str, Floats], count: int) -> Forcing:
    """The forcing at each of `count` points. Its `period` is in whole steps, and 0 also under a trend."""
    forced = [_in_time(formula) for formula in formulas if "n" in formula.names]
    # A model may have a parameter `t`, and no name has a space.
    parameters = {f"{name} ": values for name, values in parameters.items()}
    (waves, has_trend), period = waves_and_trend(forced, parameters, count), np.ones(count, np.int64)
    for lengths in waves:
        values, index = np.unique(lengths, return_inverse=True)
        steps = np.array([_whole_steps(value) for value in values.tolist()], np.int64)[index]
        period = np.minimum(np.lcm(period, steps), _LONGEST_PERIOD + 1)
    last, is_long = np.full(count, -1.0), period > _LONGEST_PERIOD
    for node in (node for formula in forced for node in formula.walk()):
        last = np.where(has_trend, np.fmax(last, switch_time(node, parameters)), -1)
    period = np.where(is_long | has_trend, 0, period)
    return Forcing(period, period != 1, has_trend, is_long, period, last)


def _in_time(formula: Expression) -> Expression:
    """The formula on a uniform lattice, with `t` for `n` and a cosine for each power of -1."""
    if isinstance(formula, Name):
        return TIME if formula.name == "n" else Name(f"{formula.name} ")
    if not isinstance(formula, Call):
        return _in_time(formula.of) if isinstance(formula, Neighbours) else formula
    first, *others = map(_in_time, formula.arguments)
    if formula.function == "^" and first.is_constant and first.evaluate({}) == -1:
        return Call("cos", (Call("*", (Number(np.pi), others[0])),))
    if formula.function == "round":
        # A half goes to the even neighbour, so on whole steps its argument must grow by 2.
        return Call("+", (Call("round", (first,)), Call("mod", (first, Number(2.0)))))
    return Call(formula.function, (first, *others))


def _whole_steps(period: float) -> int:
    """The least number of steps that make whole periods, to rounding; above the longest if there is none."""
    ratio = Fraction(1 / (period or 1)).limit_denominator(_LONGEST_PERIOD)
    return ratio.denominator if abs(ratio * (period or 1) - 1) <= 1e-14 else _LONGEST_PERIOD + 1

"""How equations depend on the step `n` where the model declares no `forcing_period`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.engines.ensemble import Floats
from popflow.engines.stepped.angles import at_one_site
from popflow.equations.expression import COMPARISONS, Call, Expression

LONGEST_PERIOD = 2000


@dataclass(frozen=True)
class Forcing:
    """Arrays along the points."""

    #: The steps after which the equations repeat, or 0 if that cannot be read from them.
    period: NDArray[np.int64]
    #: Whether they hold waves that have no common period of up to `LONGEST_PERIOD` steps.
    is_quasiperiodic: NDArray[np.bool_]
    #: The last step at which a comparison such as `n > 500` changes, or -1.
    last_switch: Floats


def read_forcing(formulas: Iterable[Expression], parameters: Mapping[str, Floats], count: int) -> Forcing:
    """The forcing at each of `count` points, from the places in which `n` stands."""
    reader = _Reader(parameters, count)
    with np.errstate(all="ignore"):
        for formula in formulas:
            reader.visit(at_one_site(formula), np.ones(count, bool))
    is_long = reader.period > LONGEST_PERIOD
    repeats = ~is_long & ~reader.is_free & (reader.last_switch < 0)
    return Forcing(np.where(repeats, reader.period, 0), is_long, reader.last_switch)


class _Reader:
    def __init__(self, parameters: Mapping[str, Floats], count: int) -> None:
        self.parameters = parameters
        self.period, self.last_switch = np.ones(count, np.int64), np.full(count, -1.0)
        #: Whether `n` also stands outside all waves and switches, as in a trend.
        self.is_free = np.zeros(count, bool)

    def visit(self, node: Expression, acts: NDArray[np.bool_]) -> None:
        """Take in `node` at the points where it `acts`, and is not multiplied by 0."""
        if "n" not in node.names:
            return
        if not isinstance(node, Call):
            self.is_free |= acts
            return
        if (frequency := self._frequency(node)) is not None:
            is_wave = acts & np.isfinite(frequency)
            values, index = np.unique(np.where(is_wave, frequency, 0), return_inverse=True)
            periods = np.array([_period(value) for value in values.tolist()], np.int64)[index]
            self.period = np.minimum(np.lcm(self.period, periods), LONGEST_PERIOD + 1)
            acts = acts & ~is_wave
        elif node.function in COMPARISONS and node.names <= {"n", *self.parameters}:
            gap = Call("-", node.arguments)
            offset, slope = gap.evaluate({**self.parameters, "n": 0.0}), self._slope(gap)
            is_switch = acts & ~np.isnan(slope)
            self.last_switch = np.fmax(
                self.last_switch, np.where(is_switch & (slope != 0), -offset / slope, -1)
            )
            acts = acts & ~is_switch
        elif node.function == "*":
            for factor in filter(self._is_fixed, node.arguments):
                acts = acts & (factor.evaluate(self.parameters) != 0)
        for child in node.arguments if acts.any() else ():
            self.visit(child, acts)

    def _is_fixed(self, node: Expression) -> bool:
        return node.names <= self.parameters.keys()

    def _frequency(self, node: Call) -> Any:
        """The turns in a step of a periodic function of a line in `n`; NaN or None for anything else."""
        first, last = node.arguments[0], node.arguments[-1]
        if node.function in ("sin", "cos", "tan"):
            return self._slope(first) / (2 * np.pi)
        if node.function == "mod" and self._is_fixed(last):
            return self._slope(first) / last.evaluate(self.parameters)
        if node.function == "^" and first.is_constant and first.evaluate({}) == -1:
            return self._slope(last) / 2
        return None

    def _slope(self, node: Expression) -> Any:
        """The change of `node` in a step, or NaN unless it is a line in `n`."""
        if "n" not in node.names or not isinstance(node, Call):
            return np.float64("n" in node.names)
        first, last = node.arguments[0], node.arguments[-1]
        if node.function in ("+", "-", "negate"):
            before = 0 if node.function == "negate" else self._slope(first)
            return before + self._slope(last) * (1 if node.function == "+" else -1)
        if node.function == "*" and self._is_fixed(first):
            return first.evaluate(self.parameters) * self._slope(last)
        if node.function in ("*", "/") and self._is_fixed(last):
            factor = last.evaluate(self.parameters)
            return self._slope(first) * (factor if node.function == "*" else 1 / factor)
        return np.float64("nan")


def _period(frequency: float) -> int:
    """The least number of steps that make whole turns, to rounding; above the longest if there is none."""
    ratio = Fraction(frequency).limit_denominator(LONGEST_PERIOD)
    return ratio.denominator if abs(ratio - frequency) <= 1e-14 * abs(frequency) else LONGEST_PERIOD + 1

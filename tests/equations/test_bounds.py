"""Bounds hold every sampled value, and close in on it."""

import numpy as np
import pytest

from popflow.equations.bounds import bounds
from popflow.equations.parser import parse

FORMULAS = [
    "a * x - x^2 + (x - 1)^3",
    "-1 / x + x^-2 + abs(x)^0.3 + 2^x",
    "sin(3 * x) * cos(5 * x) + tan(x)",
    "mod(x, 0.7) + mod(x, -a) + tanh(x) + cbrt(x)",
    "where(x > 1 or x <= -1 and x != -2, sqrt(x), exp(x)) + (x == 0)",
    "min(x, 1 - x, a) * max(x, 0) + log(x) + log10(x)",
    "floor(x) - round(x) + sinh(x) + atan(x) + erf(x) + log2(x)",
    "cosh(x) + asin(x / 3) - acos(x / 3)",
    "atan2(x - 1, x - 2) + atan2(x, 1 - x)",
]


@pytest.mark.parametrize("text", FORMULAS)
def test_bounds_hold_and_tighten(text):
    formula, draws = parse(text), np.random.default_rng(0)
    left = draws.uniform(-4, 4, 500)
    for width in (3, 0.1, 1e-9):
        low, high = bounds(formula, {"a": 2.0}, {"x": (left, left + width)})
        values = formula.evaluate({"a": 2.0, "x": left + width * draws.random((50, 500))})
        assert not ((values < low - 1e-12) | (values > high + 1e-12)).any()
    assert np.nanmax((high - low) / (1 + np.abs(values[0]))) < 1e-4

"""The generated rates of logged variables, against closed forms in troughs that no float can hold."""

import numpy as np
import pytest

from popflow.engines.flows.layout import BLOCK, LANES
from popflow.engines.flows.rates import Rates
from popflow.engines.flows.structure import Structure
from popflow.equations.parser import parse
from popflow.equations.system import System


@pytest.mark.parametrize(
    ("per_capita", "log_x", "rate", "change"),
    [
        ("1 - x / y", -2000, 1 - np.e / 1.5, -np.e / 1.5),
        ("log(y^2 / x)", -2000, np.log(4.5) - 2002, -1),
        ("log10(y)", -2000, np.log10(3) - 2001 / np.log(10), 0),
        ("y^0.001", -2000, 3**0.001 * np.exp(-2.001), 0),
        ("sqrt(x) / sqrt(y)", -2000, np.sqrt(np.e / 1.5), np.sqrt(np.e / 1.5) / 2),
        ("y * (2 - x)", -1e-30, 6e-30 / np.e, -6 / np.e),
    ],
)
def test_a_logged_variable_keeps_its_rate_and_slope(per_capita, log_x, rate, change):
    """x = 2 exp(log_x) and y = 3 exp(log_x - 1), and the tangent points along log_x."""
    system = System("t", {"x": parse(f"x * ({per_capita})"), "y": parse("-y")}, ())
    rates = Rates(Structure(system), (True, True), 1)
    constants, out = np.empty((1, rates.constants)), np.zeros((8, BLOCK))
    rates.prepare(np.array([[2, 3, 1, 1]]), constants)
    inputs = (np.repeat(rows, LANES).astype(float) for rows in ([0, log_x, log_x - 1, 1, 0], [], constants))
    rates._code.call("rates", *inputs, out, LANES)
    assert out[[0, 2], LANES - 1] == pytest.approx([rate, change], rel=1e-12, abs=0)

"""A loop that is cut into stages against the same loop in one piece, and the slopes that reuse a power."""

import itertools

import numpy as np
import pytest

from popflow.compiler.derivatives import along, reusing_powers
from popflow.compiler.functions import Buffer, Function, Lanes
from popflow.compiler.graph import ONE, call, ordered, symbol, where
from popflow.compiler.machine_code import MachineCode, translate
from popflow.compiler.stages import in_stages

WORK, SPARE, X, Y, N = Buffer("work"), Buffer("spare"), symbol("x"), symbol("y"), symbol("n")
NUMBERS = [0.0, 5e-324, 1e-200, 0.3, 1, 2, 7.5, 40, 1e200, np.inf, np.nan, -2, -0.7]
PAIRS = np.array(list(itertools.product(NUMBERS, NUMBERS))).T
LANES = PAIRS.shape[1]
UNARY = ("exp", "expm1", "log", "log1p", "log10", "sin", "cos", "tan", "tanh", "cbrt", "sqrt")


def in_place(first, second):
    loads = {X: WORK.row(0), Y: WORK.row(LANES)}
    loop = Lanes(LANES, loads, {loads[X]: first, loads[Y]: second}, total=first < second)
    return Function("f", [WORK, SPARE, N], [loop])


def run(function, rows=0):
    """The new x and y and the total. The spare row beyond `rows` must stay as it is."""
    work, spare = PAIRS.copy(), np.full((rows + 1, LANES), 9.0)
    total = MachineCode(translate([function])).call("f", work, spare, 3.0)
    assert (spare[-1] == 9).all()
    return np.append(work, total)


@pytest.mark.parametrize("seed", range(12))
def test_stages_change_no_bit(seed):
    rng, values = np.random.default_rng(seed), [X, Y, call("sin", N) * X, call("power", X, Y)]
    for _ in range(3):
        a, b, c = values[-1], *rng.choice(values, 2)
        choices = [a * b, b - a, -a / b, where(b < c, a, -c), a < b, call("mod", a, b), call("power", b, a)]
        values += [rng.choice(choices), call(rng.choice(UNARY), rng.choice(values[-2:]))]
    whole = in_place(values[-1] + values[-2], -values[3 + seed % 4])
    staged, rows = in_stages(whole, SPARE, LANES)
    assert len(staged.body) > 1
    assert str(staged) == str(whole)
    np.testing.assert_array_equal(run(staged, rows), run(whole))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_slope_of_a_power_reuses_it_and_is_right_at_all_numbers():
    value = call("power", X, Y)
    (slope,) = reusing_powers(along([value], {X: ONE}), [value])
    assert [node for node in ordered([slope]) if node.operation == "power"] == [value]
    x, y = PAIRS
    expected = np.where(y == 0, 0, y * x ** (y - 1))
    np.testing.assert_allclose(run(in_place(slope, value))[:LANES], expected, rtol=2e-13)

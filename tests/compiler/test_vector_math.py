"""The elementary functions, in numba's loops and in generated code, against NumPy in extended precision."""

import functools
import itertools
import math
import os
import re
import subprocess
import sys

import numba
import numpy as np
import pytest

from popflow.compiler import vector_math
from popflow.compiler.functions import Buffer, Function, Lanes
from popflow.compiler.graph import call, integer, symbol
from popflow.compiler.machine_code import MachineCode, translate

SPECIAL = np.array([0.0, 5e-324, 1e-310, 2.3e-308, 0.5, 1, 2, 3, 2.5, 1.7e308, np.inf, np.nan])
SPECIAL = np.concatenate([SPECIAL, -SPECIAL])
COUNT = 100_000

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@functools.cache
def loop(name):
    function = getattr(vector_math, name)

    def unary(out, x):
        for i in range(out.size):
            out[i] = function(x[i])

    def binary(out, x, y):
        for i in range(out.size):
            out[i] = function(x[i], y[i])

    body = binary if name in ("power", "mod", "atan2") else unary
    return numba.njit(body, error_model="numpy", fastmath={"contract"})


@functools.cache
def generated(name, arity):
    out, count, rows = Buffer("out"), integer("count"), [Buffer(f"row {i}") for i in range(arity)]
    loads = {symbol(row.name): row.row(0) for row in rows}
    body = [Lanes(count, loads, {out.row(0): call(name, *loads)})]
    return MachineCode(translate([Function("f", [count, out, *rows], body)]))


def evaluate(name, *arguments):
    """The results [numba's or generated, argument]."""
    arguments = [np.array(a, dtype=float) for a in np.broadcast_arrays(*arguments)]
    out = np.empty((2, arguments[0].size))
    loop(name)(out[0], *arguments)
    generated(name, len(arguments)).call("f", out[1].size, out[1], *arguments)
    return out


def assert_exact(name, expected, *arguments):
    for found in evaluate(name, *arguments):
        np.testing.assert_array_equal(found, expected)


def assert_within_ulps(name, ulps, *arguments):
    found = evaluate(name, *arguments)
    exact = getattr(np, re.sub("^a", "arc", name))(*(a.astype(np.longdouble) for a in arguments))
    rounded = exact.astype(float)
    finite = np.isfinite(rounded)
    np.testing.assert_array_equal(found[:, ~finite], [rounded[~finite]] * 2)
    error = np.abs(found - exact)[:, finite] / np.spacing(np.abs(rounded[finite]))
    # Where long double is only a double, the reference has an error of its own.
    assert error.max() <= ulps + (np.finfo(np.longdouble).nmant == 52)


def every_size(rng, largest_exponent=1024):
    sizes = np.ldexp(rng.uniform(0.5, 1, COUNT), rng.integers(-1074, largest_exponent + 1, COUNT))
    return sizes * rng.choice([-1, 1], COUNT)


@pytest.mark.parametrize(
    ("name", "ulps"),
    [
        *{"exp": 1.5, "expm1": 2.5, "log": 1.5, "log1p": 2, "log10": 1, "tanh": 3, "cbrt": 1}.items(),
        *{"log2": 1, "sinh": 3, "cosh": 3, "asin": 4, "acos": 4, "atan": 3}.items(),
    ],
)
def test_whole_range(name, ulps):
    rng = np.random.default_rng(1)
    near_one = 1 + rng.normal(size=COUNT) * 10 ** rng.uniform(-16, 0, COUNT)
    ranges = [rng.uniform(-750, 750, COUNT), rng.uniform(-3, 3, COUNT), near_one, -near_one]
    assert_within_ulps(name, ulps, np.concatenate([SPECIAL, every_size(rng), *ranges]))


@pytest.mark.parametrize(("name", "ulps"), {"sin": 2.5, "cos": 2.5, "tan": 4}.items())
def test_angles(name, ulps):
    rng = np.random.default_rng(2)
    near_zeros = np.round(2 ** rng.uniform(0, 49, COUNT)) * (np.pi / 2)
    ranges = [rng.uniform(-10, 10, COUNT), rng.uniform(-1, 1, COUNT) * 2.0**50, near_zeros]
    special = SPECIAL[np.abs(SPECIAL) != 1.7e308]
    assert_within_ulps(name, ulps, np.concatenate([special, every_size(rng, 50), *ranges]))
    assert np.isnan(evaluate(name, [2.0**51, -1e300])).all()


def test_the_angle_of_a_point():
    rng = np.random.default_rng(8)
    assert_within_ulps("atan2", 4, every_size(rng), every_size(rng))
    assert_within_ulps("atan2", 4, *rng.normal(size=(2, COUNT)))
    assert_within_ulps("atan2", 4, *np.array(list(itertools.product(SPECIAL + 0.0, repeat=2))).T)


def test_the_error_function():
    rng = np.random.default_rng(9)
    x = np.concatenate([SPECIAL, every_size(rng), rng.uniform(-7, 7, COUNT)])
    for found in evaluate("erf", x):
        np.testing.assert_allclose(found, list(map(math.erf, x)), rtol=5e-16, atol=1e-323)


def test_whole_results_are_exact():
    assert_exact("log2", np.arange(-1074, 1024), np.ldexp(1.0, np.arange(-1074, 1024)))
    x = np.concatenate([SPECIAL, np.arange(-9, 9) / 2, [0.49999999999999994, 2.0**52 - 0.5, 2.0**52 + 1]])
    generated("round", 1).call("f", x.size, out := np.empty(x.size), x)
    np.testing.assert_array_equal(out, np.round(x))


def test_power_over_the_whole_range_of_results():
    rng = np.random.default_rng(3)
    x = np.concatenate([np.abs(every_size(rng)), rng.uniform(0.5, 2, COUNT)])
    assert_within_ulps("power", 1.5, x, rng.uniform(-750, 750, x.size) / np.log(x))
    assert_within_ulps("power", 1, rng.uniform(-9, 9, COUNT), rng.integers(-40, 40, COUNT))


def test_power_with_a_moderate_exponent():
    """The short formula errs most near sqrt(2), and hands over at the ends of its ranges."""
    rng = np.random.default_rng(6)
    y, near_root = rng.uniform(-34, 34, COUNT), np.sqrt(2) * rng.uniform(0.98, 1.02, COUNT)
    for x in (near_root, rng.uniform(0, 10, COUNT), np.exp(rng.uniform(-750, 750, COUNT) / y)):
        assert_within_ulps("power", 1, x, y)
    assert_within_ulps("power", 1, np.abs(every_size(rng)), rng.uniform(-1.1, 1.1, COUNT))


@pytest.mark.parametrize("name", ["power", "log"])
def test_unusual_neighbours_change_no_bit(name):
    rng = np.random.default_rng(7)
    arguments = rng.uniform(0, 9, (1 + (name == "power"), 10_003))
    alone, is_usual = evaluate(name, *arguments)[1], rng.uniform(size=10_003) < 0.8
    arguments[:, ~is_usual] = rng.choice(SPECIAL, arguments[:, ~is_usual].shape)
    together = evaluate(name, *arguments)[1]
    np.testing.assert_array_equal(together[is_usual], alone[is_usual])
    one_by_one = [evaluate(name, *column[:, None])[1, 0] for column in arguments.T[:500]]
    np.testing.assert_array_equal(together[:500], one_by_one)


def test_power_has_the_special_cases_of_c():
    assert_within_ulps("power", 1, *np.array(list(itertools.product(SPECIAL, SPECIAL))).T)


def test_exact_cases_are_exact():
    base, exponent = np.array(list(itertools.product(range(-20, 21), range(12)))).T
    assert_exact("power", base**exponent, base, exponent)
    x = np.random.default_rng(4).uniform(0, 100, COUNT)
    assert_exact("power", x, x, 1)
    assert_exact("cbrt", base, base**3)
    assert_exact("log10", exponent, 10**exponent)
    for name, at, expected in (("exp", 0, 1), ("cos", 0, 1), ("log", 1, 0), ("sin", 0, 0)):
        assert_exact(name, expected, [at])


def test_mod_is_pythons():
    rng = np.random.default_rng(5)
    y = every_size(rng)
    pairs = [
        (y * rng.normal(size=COUNT) * 2 ** rng.uniform(-60, 97, COUNT), y),
        rng.integers(-50, 50, (2, COUNT)) / 10,
        np.array(list(itertools.product(SPECIAL, SPECIAL))).T,
    ]
    x, y = np.concatenate(pairs, axis=1)
    expected = np.where(np.abs(x / y) <= 2.0**100, np.mod(x, y), np.nan)
    assert_exact("mod", expected, x, y)


LOOP_OF_EVERYTHING = """
import numba, numpy
from popflow.compiler.vector_math import *

@numba.njit(error_model="numpy")
def everything(x):
    for i in range(x.size):
        a = x[i]
        a = exp(a) + expm1(a) + log(a) + log1p(a) + log10(a) + power(a, a + 1.0)
        x[i] = sin(a) + cos(a) + tan(a) + tanh(a) + cbrt(a) + mod(a, a - 1.0)

everything.compile("void(float64[::1])")
print(everything.inspect_llvm(everything.signatures[0]))
"""


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="AVX2 is an x86 instruction set")
def test_a_loop_over_all_of_them_vectorises_for_avx2():
    target = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}
    command = [sys.executable, "-c", LOOP_OF_EVERYTHING]
    code = subprocess.check_output(command, env=os.environ | target, text=True)
    assert "store <4 x double>" in code
    assert not re.search(r"call .*@(llvm\.)?(exp|log|pow|sin|cos|tan|cbrt|fmod)", code)

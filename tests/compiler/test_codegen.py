"""Generated source is run here by Python itself, which is quicker than compiling and means the same."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings

from popflow.compiler import codegen
from popflow.compiler.symbolic import symbol, to_sympy
from popflow.equations.expression import ExpressionError
from popflow.equations.parser import parse
from tests.equations.test_parser import VALUES, valid_texts

PLAIN = {
    name: getattr(np, name)
    for name in ["exp", "expm1", "log", "log1p", "log10", "power", "sin", "cos", "tan", "tanh", "cbrt", "mod"]
}
PLAIN |= {"np": np, "minimum": np.minimum, "maximum": np.maximum, "inlined": lambda f: f}
PLAIN["select"] = lambda condition, if_true, if_false: if_true if condition else if_false


def value_and_slope(text, **values):
    expression = to_sympy(parse(text))
    namespace = dict(PLAIN)
    exec(
        codegen.function("f", list(map(symbol, values)), [expression, expression.diff(symbol("x"))]),
        namespace,
    )
    with np.errstate(all="ignore"):
        return namespace["f"](*map(np.float64, values.values()))


@settings(max_examples=150)
@given(valid_texts)
def test_generated_code_gives_the_value_of_the_text(text):
    try:
        tree = parse(text)
    except ExpressionError:
        assume(False)
    assume(all(abs(node.evaluate(VALUES)) < 1e6 for node in tree.walk()))
    assert value_and_slope(text, **VALUES)[0] == pytest.approx(tree.evaluate(VALUES), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "x^h / (1 + x^h)",
        "h^x + x^x",
        "mod(3 * x, 1) + mod(5, x)",
        "cbrt(x - 2) * sqrt(x) * abs(1 - 3 * x)",
        "min(x, h, 2) * max(x^2, 0.1)",
        "where(0 < x < 1, log(1 + x), log(-x))",
        "h * (1 - exp(-h * x)) + log10(x) + tan(x) * tanh(x)",
    ],
)
def test_derivatives_match_central_differences(text):
    above, below = (parse(text).evaluate({"x": 0.7 + step, "h": 1.7}) for step in (1e-6, -1e-6))
    assert value_and_slope(text, x=0.7, h=1.7)[1] == pytest.approx((above - below) / 2e-6, rel=1e-7)


@pytest.mark.parametrize(("h", "slope"), [(2.5, 0), (1, 1), (0, 0)])
def test_a_power_has_a_derivative_at_zero(h, slope):
    assert value_and_slope("x^h", x=0, h=h)[1] == slope


@pytest.mark.parametrize("text", ["1 - exp(-x)", "-(exp(-x) - 1)", "(c - c * exp(-x)) / c", "log(1 + x)"])
def test_a_small_difference_does_not_round_to_zero(text):
    assert value_and_slope(text, x=1e-30, c=2)[0] == pytest.approx(1e-30, rel=1e-14, abs=0)


def test_constants_keep_every_digit():
    constant = math.nextafter(0.1, 1)
    assert value_and_slope(f"{constant!r} * x", x=1)[0] == constant


def test_a_tower_of_powers_is_not_multiplied_out():
    assert value_and_slope("(" * 20 + "2 * x" + ")^9" * 20, x=0.5)[0] == 1


def test_names_become_distinct_plain_identifiers():
    names = ["lambda", "α", "_3b1_", "exp_", "a_b", "a__b", "shared0"]
    identifiers = {codegen.identifier(symbol(name)) for name in names}
    assert len(identifiers) == len(names)
    assert all(name.isascii() and name.isidentifier() for name in identifiers)

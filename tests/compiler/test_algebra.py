"""Compiled values and derivatives against NumPy's evaluation of the text, and against differences."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings

from popflow.compiler.algebra import symbols, to_value
from popflow.compiler.derivatives import along, jacobian
from popflow.compiler.functions import Buffer, Function, Lanes
from popflow.compiler.graph import ONE, ZERO, fixed_parts, symbol
from popflow.compiler.machine_code import MachineCode, translate
from popflow.equations.expression import ExpressionError
from popflow.equations.parser import parse
from tests.equations.test_parser import VALUES, valid_texts


def evaluate(results, inputs):
    work, numbers = Buffer("work"), np.array([*inputs.values(), *[0.0] * len(results)], float)
    loads = {each: work.at(i) for i, each in enumerate(inputs)}
    stores = {work.row(len(inputs) + i): result for i, result in enumerate(results)}
    MachineCode(translate([Function("f", [work], [Lanes(1, loads, stores)])])).call("f", numbers)
    return numbers[len(inputs) :]


def value_and_slope(text, finite=False, **values):
    leaves = symbols(values, fixed=True) | symbols(["x"])
    value = to_value(parse(text), leaves)
    results = [value, *along([value], {symbol("x"): ONE}, finite)]
    return evaluate(results, dict(zip(leaves.values(), values.values(), strict=True)))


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
        "log10(h * exp(x) / x^2) * log(x * sin(x)^2)",
        "sin(h * x)^3 / cos(x)^2 - x / h / (x - h) + (x > h or x != 1) * log(x)",
        "exp(x) / exp(h * x^2) - exp(h - log(x)) + 2 - 2 / exp(x)",
    ],
)
def test_derivatives_match_central_differences(text):
    above, at, below = (parse(text).evaluate({"x": 0.7 + step, "h": 1.7}) for step in (1e-6, 0, -1e-6))
    assert value_and_slope(text, x=0.7, h=1.7) == pytest.approx([float(at), (above - below) / 2e-6], rel=1e-7)


def test_a_jacobian_holds_only_the_entries_that_can_differ_from_zero():
    leaves = symbols("xyz")
    values = [to_value(parse(text), leaves) for text in ("x * y^2", "z + (x > y)", "3 + y - y")]
    entries = jacobian(values, list(leaves.values()))
    found = evaluate(list(entries.values()), dict(zip(leaves.values(), (2, 3, 5), strict=True)))
    assert dict(zip(entries, found, strict=True)) == {(0, 0): 9, (0, 1): 12, (1, 2): 1}
    assert values[2].number == 3 and along(values, {})[0] is ZERO


@pytest.mark.parametrize(("h", "slope"), [(2.5, 0), (1, 1), (0, 0)])
def test_a_power_has_a_derivative_at_zero(h, slope):
    assert value_and_slope("x^h", x=0, h=h)[1] == slope


@pytest.mark.parametrize("text", ["x * x^h", "x * sqrt(x)", "x * cbrt(x)"])
def test_finite_slopes_let_an_absent_population_have_one(text):
    assert value_and_slope(text, finite=True, x=0, h=0.3)[1] == 0


@pytest.mark.parametrize("text", ["1 - exp(-x)", "-(exp(-x) - 1)", "(c - c * exp(-x)) / c", "log(1 + x)"])
def test_a_small_difference_does_not_round_to_zero(text):
    assert value_and_slope(text, x=1e-30, c=2)[0] == pytest.approx(1e-30, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        ("c * x^2 / x", 0, [0, 0.1]),
        ("(x + sin(x)) / (sin(x) + x)", 0, [1, 0]),
        ("exp(x + 1) / exp(x)", 1000, [math.e, 0]),
        ("log(exp(x))", 1000, [1000, 1]),
        ("exp(log(x) + c)", 0, [0, math.exp(0.1)]),
        ("x / (x + x^2) / sin(x)", 1e-200, [1e200, None]),
        ("c * x - min(c * x, 5)", 0.7, [0, 0]),
        ("x * sin(x) / (x + x^2)", 1e-200, [1e-200, 1]),
        ("x * log(c / x)", 1e-200, [199e-200 * math.log(10), 199 * math.log(10) - 1]),
        ("abs(x)", 0, [0, 1]),
        ("exp(2.5 * log(x))", 0, [0, 0]),
        ("(x / 1e9)^40", 1e9, [1, 4e-8]),
        ("(x / 1e9)^40 / x", 0, [0, 0]),
        ("(exp(-x) + 1 / exp(x) + c) / (exp(-x) + c)", 0, [2.1 / 1.1, -0.1 / 1.21]),
        ("(-1)^x", 7, [-1, 0]),
    ],
)
def test_what_cancels_on_paper_cancels_in_the_code(text, x, expected):
    for found, wanted in zip(value_and_slope(text, x=x, c=0.1), expected, strict=True):
        assert wanted is None or found == pytest.approx(wanted, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    "text", ["x / K >= 1", "mod(x / K, 1)", "2 * x / K - 1 == 1", "sqrt(1 - x / K)", "(1 - x / K)^0.3"]
)
@pytest.mark.parametrize("size", [49, 10, 365])
def test_a_quotient_meets_a_threshold_exactly(text, size):
    assert value_and_slope(text, x=size, K=size)[0] == parse(text).evaluate({"x": size, "K": size})


def test_a_product_that_is_written_in_logarithms_stays_in_them():
    value, _ = value_and_slope("exp(200 * log(x) - x)", x=1500)
    assert value == pytest.approx(math.exp(200 * math.log(1500) - 1500), rel=1e-12, abs=0)


def test_constants_keep_every_digit():
    constant = math.nextafter(0.1, 1)
    assert value_and_slope(f"{constant!r} * x", x=1)[0] == constant


def test_a_tower_of_powers_is_not_multiplied_out():
    assert value_and_slope("(" * 20 + "2 * x" + ")^9" * 20, x=0.5)[0] == 1


def test_parameters_are_gathered_into_few_fixed_parts():
    leaves = symbols("abc", fixed=True) | symbols("x")
    parts = fixed_parts([to_value(parse("a - 2 * b * x / c + exp(c)"), leaves)])
    found = evaluate(parts, dict(zip(leaves.values(), (2, 3, 5, np.nan), strict=True)))
    assert sorted(found) == pytest.approx([1.2, 2 + math.exp(5)])

"""Taylor coefficients against Cauchy's integral, which needs only values of the function."""

import numpy as np
import pytest

from popflow.compiler.algebra import symbols, to_value
from popflow.compiler.derivatives import along
from popflow.compiler.functions import Buffer, Function, Lanes
from popflow.compiler.graph import ordered, symbol
from popflow.compiler.machine_code import MachineCode, translate
from popflow.compiler.series import INVERSE_ORDER, ORDER, Recurrences
from popflow.equations.expression import Name
from popflow.equations.parser import parse

DEGREE, PARAMETER = 7, 0.7
#: The inputs as polynomials. The time is a straight line.
INPUTS = {"x": [0.9, 0.3, -0.2, 0.1, 0.05], "y": [0.4, -0.25, 0.15, 0.2], "t": [0.3, 0.5]}
FORMULAS = {
    "x * y - p * x^3 + 2": lambda x, y, t: x * y - 0.7 * x**3 + 2,
    "x * y / (1 + p * x) - y / (x + y)": lambda x, y, t: x * y / (1 + 0.7 * x) - y / (x + y),
    "y * (1 - exp(-x)) + exp(x * y)": lambda x, y, t: y * (1 - np.exp(-x)) + np.exp(x * y),
    "log(x) + log(1 + y) * log10(x + y)": lambda x, y, t: np.log(x) + np.log(1 + y) * np.log10(x + y),
    "x^p + (x + y)^-1.5 + x^y + p^y": lambda x, y, t: x**0.7 + (x + y) ** -1.5 + x**y + 0.7**y,
    "sqrt(x + y) * cbrt(x)": lambda x, y, t: np.sqrt(x + y) * x ** (1 / 3),
    "sin(x) * cos(y) + tan(y) - tanh(x)": lambda x, y, t: np.sin(x) * np.cos(y) + np.tan(y) - np.tanh(x),
    "x * cos(2 * t + p) + t * y + exp(-t) / t": lambda x, y, t: (
        x * np.cos(2 * t + 0.7) + t * y + np.exp(-t) / t
    ),
    "(x > y) * x * y + abs(y - x) + min(x, y^2)": lambda x, y, t: x * y + x - y + y**2,
}


def evaluate(values, known):
    nodes = [node for node in ordered(values) if node.operation == "symbol"]
    given, out = Buffer("given"), Buffer("out")
    loads = {node: given.row(i) for i, node in enumerate(nodes)}
    function = Function("f", [given, out], [Lanes(1, loads, {out.row(i): v for i, v in enumerate(values)})])
    code, result = MachineCode(translate([function])), np.zeros(len(values))

    def run():
        code.call("f", np.array([known.get(node, np.nan) for node in nodes]), result)
        return result.copy()

    return run


def coefficients(values):
    """Orders 1 to DEGREE of each value, by running the recurrences in plain Python."""
    inputs = {symbol(name): symbol(f"{name} at k") for name in "xy"}
    series = Recurrences(values, inputs, {symbol("t"): symbol("slope")})
    known = {symbol(name): terms[0] for name, terms in INPUTS.items()}
    known |= {symbol("p", fixed=True): PARAMETER, symbol("slope"): INPUTS["t"][1]}
    starts = evaluate([node for node, _ in series.previous.values()], known)()
    known |= dict(zip(series.previous, starts, strict=True))
    kept = [*series.coefficients, *(part for pair in series.sums.values() for part in pair)]
    kept += [coefficient for _, coefficient in series.previous.values()]
    run, orders = evaluate(kept, known), [None]
    for k in range(1, DEGREE + 1):
        known |= {ORDER: k, INVERSE_ORDER: 1 / k}
        known |= {inputs[symbol(name)]: [*INPUTS[name], 0, 0, 0, 0][k] for name in "xy"}
        for name, (a, b) in series.sums.items():
            known[name] = sum(orders[j][a] * orders[k - j][b] for j in range(1, k))
        orders.append(dict(zip(kept, run(), strict=True)))
        known |= {name: orders[k][coefficient] for name, (_, coefficient) in series.previous.items()}
    return [[order[coefficient] for order in orders[1:]] for coefficient in series.coefficients]


def by_cauchy(function, radius=0.25):
    circle = radius * np.exp(2j * np.pi * np.arange(64) / 64)
    values = function(*(np.polynomial.polynomial.polyval(circle, terms) for terms in INPUTS.values()))
    return (np.fft.fft(values).real / 64 / radius ** np.arange(64))[1 : DEGREE + 1]


@pytest.mark.parametrize("text", FORMULAS)
def test_the_series_of_a_formula_and_of_its_change(text):
    leaves = symbols("xyt") | symbols("p", fixed=True)
    value, x, y, plain = to_value(parse(text), leaves), leaves[Name("x")], leaves[Name("y")], FORMULAS[text]
    # The change shares products with the value, and with itself.
    changes = [along([value], {x: y, y: x * x}, divides_last=last)[0] for last in (False, True)]

    def change(x, y, t):
        turns = 0.01 * np.exp(2j * np.pi * np.arange(16) / 16)[:, None]
        return (plain(x + turns * y, y + turns * x * x, t) / turns).mean(axis=0)

    for found, function in zip(coefficients([value, *changes]), (plain, change, change), strict=True):
        np.testing.assert_allclose(found, by_cauchy(function), rtol=1e-7, atol=1e-8)

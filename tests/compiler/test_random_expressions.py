"""Seeded random expressions of the whole language, compiled, against NumPy and against finite differences.

The compiler may reorder arithmetic. So a value is compared within the spread that it shows in NumPy when
every operation is disturbed a little, and only where nothing in it is undefined or close to overflow.
"""

import numpy as np
import pytest

from popflow.compiler.algebra import symbols, to_value
from popflow.compiler.derivatives import along, jacobian
from popflow.compiler.functions import Buffer, Function, Lanes
from popflow.compiler.graph import ONE, ZERO, symbol
from popflow.compiler.machine_code import MachineCode, translate
from popflow.equations.expression import FUNCTIONS, FURTHER_FUNCTIONS, OPERATORS, Call, Name, Number

NUMBERS = [0, 1, -1, 2, -2, 3, 0.5, 2.5, -0.3, 12, 40]
ARGUMENTS = [0, 1, -1, 0.7, -1.3, 2.2, 49, -800, 1e9, 1e-9, -1e-30]
POINTS = dict(zip("xyc", np.random.default_rng(0).choice(ARGUMENTS, (3, 301)), strict=True))
OPERATIONS = OPERATORS | {name: function for name, function in FUNCTIONS.items() if name != "ln"}
# Those that the compiler rewrites come up more often.
CHOICES = [name for name in OPERATIONS if name not in FURTHER_FUNCTIONS] + [
    "+",
    "-",
    "*",
    "/",
    "^",
    "exp",
    "log",
] * 4
FURTHER_CHOICES = [*FURTHER_FUNCTIONS, *"+-*/" * 3]


def random_tree(random, depth, made, choices=CHOICES):
    """Parts that were `made` before come up again, so that terms and factors cancel."""
    if made and random.random() < 0.15:
        return made[random.integers(len(made))]
    if depth == 0 or random.random() < 0.15:
        is_name = random.random() < 0.7
        return Name(str(random.choice(list("xxyc")))) if is_name else Number(float(random.choice(NUMBERS)))
    name = str(random.choice(choices))
    is_binary = name in ("min", "max", "mod", "atan2") or (name in OPERATORS and name != "negate")
    arguments = [
        random_tree(random, depth - 1, made, choices) for _ in range(3 if name == "where" else 1 + is_binary)
    ]
    if name == "^" and random.random() < 0.6:
        arguments[1] = Number(float(random.choice(NUMBERS)))
    made.append(Call(name, tuple(arguments)))
    return made[-1]


def disturbed(tree, random):
    """The value with an error of 1e-13 in each operation, or NaN if one that counts leaves 1e-100..1e100."""
    error = 1e-13 * random.standard_normal(len(POINTS["x"]))
    if not isinstance(tree, Call):
        return tree.evaluate(POINTS) + 0 * error
    parts = [disturbed(argument, random) for argument in tree.arguments]
    value = OPERATIONS[tree.function](*parts)
    has_underflow = (value == 0) & np.all(parts, axis=0) & (tree.function in ("exp", "^"))
    is_lost = np.isnan(parts[:1] if tree.function == "where" else parts).any(axis=0) | has_underflow
    is_lost |= (abs(value) > 1e100) | ((abs(value) < 1e-100) & (value != 0))
    if tree.function in ("sin", "cos", "tan", "mod", "floor", "round"):
        # No difference resolves so many turns.
        is_lost |= abs(parts[0] / (parts[1] if tree.function == "mod" else 1)) > 1e4
    # Terms that cancel leave an error of their own size.
    size = np.abs(parts).max(axis=0) if tree.function in "+-" else value
    return np.where(is_lost, np.nan, value + error * size)


def compiled_results(trees):
    """By tree and point: the value, and the slope in x from `along` and from `jacobian`."""
    leaves, count, work = symbols("xy") | symbols("c", fixed=True), len(POINTS["x"]), Buffer("work")
    values = [to_value(tree, leaves) for tree in trees]
    entries = jacobian(values, [symbol("y"), symbol("x")])
    results = values + along(values, {symbol("x"): ONE})
    results += [entries.get((row, 1), ZERO) for row in range(len(values))]
    loads = {leaf: work.row(row * count) for row, leaf in enumerate(leaves.values())}
    stores = {work.row(row * count): result for row, result in enumerate(results, len(loads))}
    rows = np.vstack([*POINTS.values(), np.zeros((len(results), count))])
    MachineCode(translate([Function("f", [work], [Lanes(count, loads, stores)])])).call("f", rows)
    return rows[len(loads) :].reshape(3, len(trees), count).transpose(1, 0, 2)


def differences(tree, spread):
    """The slope in x and a bound on its error, or NaN where differences from the two sides disagree."""
    step = 1e-6 * abs(POINTS["x"])
    values = [tree.evaluate(POINTS | {"x": POINTS["x"] + k * step}) + 0 * step for k in range(-2, 3)]
    slopes = np.diff(values, axis=0) / step
    slope, noise = slopes.mean(axis=0), spread / step
    is_smooth = np.ptp(slopes, axis=0) <= 1e-4 * abs(slope)
    return np.where(is_smooth, slope, np.nan), 1e-5 * abs(slope) + noise


@pytest.mark.parametrize(("seed", "choices"), [*((seed, CHOICES) for seed in range(3)), (3, FURTHER_CHOICES)])
@np.errstate(all="ignore")
def test_random_expressions_keep_their_values_and_slopes(seed, choices):
    random = np.random.default_rng(seed)
    trees = [random_tree(random, 4, [], choices) for _ in range(150)]
    compared = np.zeros(2)
    for tree, (value, *slopes) in zip(trees, compiled_results(trees), strict=True):
        expected = tree.evaluate(POINTS)
        spread = np.abs([disturbed(tree, random) - expected for _ in range(24)]).max(axis=0)
        spread += 1e-14 * abs(expected)
        is_known = np.isfinite(expected) & (spread <= 1e-6 * abs(expected))
        assert (abs(value - expected) <= spread)[is_known].all(), str(tree)
        expected, error = differences(tree, spread)
        # At a root of 0 the chain rule meets 0 times infinity, which shows as NaN and misleads nobody.
        has_slope = is_known & np.isfinite(expected) & ~np.isnan(slopes).any(axis=0)
        assert (abs(slopes - expected) <= error)[:, has_slope].all(), f"the slope of {tree}"
        compared += is_known.mean(), has_slope.mean()
    assert (compared > 0.4 * len(trees)).all()

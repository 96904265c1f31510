"""The values that the studies call independent are those that the scripts beside this file give."""

import ast
import runpy
from pathlib import Path

import pytest

from popflow.study.loading import load

SCRIPTS = sorted(path for path in Path(__file__).parent.glob("*.py") if not path.name.startswith("test_"))


def meets(expected, found):
    if isinstance(found, list):
        return all(meets(expected, entry) for entry in found)
    if isinstance(found, str):
        return found == str(expected.value)
    low, high = expected.range or [expected.value.evaluate({})] * 2
    slack = expected.tolerance * (abs(low) if expected.relative else 1)
    return (low is None or found >= low - slack) and (high is None or found <= high + slack)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_script_gives_the_values_of_its_study(script):
    checks, values = load(script.stem).checks, runpy.run_path(str(script))["values"]()
    cited = {name for name, check in checks.items() if f"tests/reference/{script.name}" in check.source}
    corrections = {name for name, check in checks.items() if check.differs and not check.regression}
    assert cited and cited | corrections <= set(values)
    wrong = {
        name: values[name]
        for name, check in checks.items()
        if name in values and not meets(check.differs or check, values[name])
    }
    assert not wrong


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_script_needs_only_numpy_and_scipy(script):
    nodes = list(ast.walk(ast.parse(script.read_text())))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert {module.split(".")[0] for module in modules} <= {"math", "fractions", "numpy", "scipy"}


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_regression_check_says_what_came_from_popflow(script):
    for check in load(script.stem).checks.values():
        assert check.regression == ("popflow's" in check.source)

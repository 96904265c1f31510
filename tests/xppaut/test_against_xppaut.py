"""Imported studies against XPPAUT itself. `python -m tests.xppaut.examples` compares all of its examples."""

import math
import random
import shutil

import pytest
from ruamel.yaml import YAML

from popflow.study.loading import load
from popflow.xppaut.study import imported
from tests.support import require
from tests.xppaut.cases import FILES, FORMULAS, file_of
from tests.xppaut.examples import EXAMPLES, compare, xppaut

#: Between them: maps, delays, events, arrays, sums, functions, auxiliary quantities, t0 and a stiff model.
SAMPLE = ("cobweb2", "del_log", "delay", "delta", "fieldnoy", "gberg", "hhred", "iaf", "lecar", "waterwheel")


@pytest.fixture(autouse=True)
def _xppaut_is_installed():
    require(shutil.which("xppaut"), "XPPAUT is not installed: apt-get install xppaut")


@pytest.mark.parametrize("name", SAMPLE)
def test_an_example_agrees(name):
    require(EXAMPLES.is_dir(), f"XPPAUT's examples are not in {EXAMPLES}")
    error, moves = compare(EXAMPLES / f"{name}.ode")
    assert moves and error <= 1


def test_xppaut_gives_the_values_expected_of_formulas():
    found = dict(zip(FORMULAS, xppaut(file_of(FORMULAS))[0, 2:], strict=True))
    assert found == pytest.approx(FORMULAS, rel=1e-6)


@pytest.mark.parametrize("name", FILES)
def test_xppaut_gives_the_values_expected_of_files(name):
    text, expected = FILES[name]
    last = xppaut(text)[-1]
    last[0] -= float(text.partition("t0=")[2][:1] or 0)
    # Its fixed steps lose up to one step's worth at a jump in the past.
    assert last == pytest.approx(expected, abs=1e-3)


def random_formula(rng, depth=2):
    def operand():
        if depth and rng.random() < 0.4:
            return rng.choice(["({})", "abs({})", "heav({})", "(not({}))"]).format(
                random_formula(rng, depth - 1)
            )
        return rng.choice(["a", "b", "0.7", "1"])

    signs = rng.choices(["+", "-", "*", "^", "<", ">=", "==", "&", "|"], k=rng.randint(1, 3))
    return rng.choice(["", "-"]) + operand() + "".join(sign + operand() for sign in signs)


def test_random_formulas_have_xppauts_precedence(tmp_path):
    rng, compared = random.Random(0), 0
    for _ in range(150):
        (tmp_path / "a.ode").write_text(text := file_of([random_formula(rng)]))
        theirs = xppaut(text, "@ bound=1e38")[0, 2]
        if math.isfinite(theirs) and abs(theirs) < 1e30:
            study = load(YAML(typ="safe").load(imported(tmp_path / "a.ode").text))
            ours = study.scan("orbit").model.observables["y0"].evaluate({"a": 2, "b": 3})
            assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-12), text
            compared += 1
    assert compared > 120


@pytest.mark.parametrize("head", ["4", "i4"])
def test_a_table_in_a_file_agrees(tmp_path, head):
    (tmp_path / "w.tab").write_text(f"{head}\n-1\n5.3\n2\n-1\n0.5\n3\n")
    (tmp_path / "a.ode").write_text(f"table W {tmp_path / 'w.tab'}\nx'=w(t)-x\n@ total=5\n")
    error, moves = compare(tmp_path / "a.ode")
    assert moves and error <= 1

"""Imported studies against XPPAUT itself. `python -m tests.xppaut.examples` compares all of its examples."""

import shutil

import pytest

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

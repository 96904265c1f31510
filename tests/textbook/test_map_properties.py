"""The verdict on a map depends neither on how it is written nor on the engine that runs it."""

import re
from dataclasses import replace
from functools import cache

import pytest

from tests.textbook import lattices, maps
from tests.textbook.cases import answers

CASES = {case.name: case for case in maps.CASES + lattices.CASES}
WITH_A_UNIT = [name for name, case in CASES.items() if "K" in case.points[0][0] and "K" in str(case.initial)]

pytestmark = pytest.mark.filterwarnings("ignore:.*a uniform start")


@cache
def usual(name):
    return answers(CASES[name].study())


def assert_same(name, found, names=None, unit=1):
    """`names` gives the new name of each variable, and `unit` the factor on its values."""
    for before, after in zip(usual(name), found, strict=True):
        assert (after["regime"], after["period"]) == (before["regime"], before["period"])
        for old in CASES[name].initial:
            new = (names or {}).get(old, old)
            assert after[f"{new}_alive"] == before[f"{old}_alive"]
            if before["period"] and before[f"{old}_alive"]:
                assert after[f"{new}_mean"] / unit == pytest.approx(before[f"{old}_mean"], rel=1e-5)
        if before["period"]:
            assert after["lyapunov"] == pytest.approx(before["lyapunov"], abs=2e-3)


@pytest.mark.parametrize("name", ["three year classes", "hosts and parasitoids"])
def test_names_and_their_order(name):
    """Variables are kept in the order of their names, so these names also reverse that order."""
    case = CASES[name]
    names = dict(zip(sorted(case.initial), ["lambda", "I", "E"], strict=False))

    def renamed(formulas):
        texts = {
            old: re.sub(r"\w+", lambda word: names.get(word[0], word[0]), formulas[old]) for old in names
        }
        return {names[old]: texts[old] for old in reversed(names)}

    model = case.model | {"equations": renamed(case.model["equations"])}
    assert_same(name, answers(replace(case, model=model, initial=renamed(case.initial)).study()), names)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("name", WITH_A_UNIT)
def test_the_unit_of_density(name, unit):
    points = [(parameters | {"K": unit}, answer) for parameters, answer in CASES[name].points]
    assert_same(name, answers(replace(CASES[name], points=points).study()), unit=unit)


@pytest.mark.parametrize("name", CASES)
def test_a_longer_transient(name):
    assert_same(name, answers(CASES[name].study(transient=20_011)))


@pytest.mark.parametrize("name", ["Ricker", "Beddington", "seasonal Beverton-Holt"])
def test_a_map_as_a_lattice_without_migration(name):
    case = CASES[name]
    twin = {"Ricker": "Ricker metapopulation", "Beddington": "hosts and parasitoids"}
    lattice = CASES[twin.get(name, f"{name} metapopulation")]
    points = [(parameters | {"m": 0}, answer) for parameters, answer in case.points]
    assert_same(name, answers(replace(lattice, points=points, initial=case.initial).study()))


@pytest.mark.parametrize("name", ["three year classes", "tent", "circle", "hawks and doves"])
def test_a_map_as_a_lattice_without_neighbours(name):
    case = CASES[name]
    lattice = replace(case, model=case.model | {"kind": "lattice"}, scan={"space": {"shape": 3}})
    assert_same(name, answers(lattice.study()))

"""The verdict on a reaction-diffusion model does not depend on how it is written or how long it settles."""

import re
from dataclasses import replace
from functools import cache

import pytest

from tests.textbook.cases import answers
from tests.textbook.pdes import CASES, WAVE

#: The points of each model that are tried: between them extinction, rest, a pattern and cycles.
CHOSEN = {
    "Nagumo's front with an Allee effect": [0, 3],
    "Gierer and Meinhardt": [0, 2],
    "Rosenzweig and MacArthur": [0, 1, 2],
    "Hawks and doves": [0],
}


def chosen(name):
    case = next(case for case in CASES if case.name == name)
    return replace(case, points=[case.points[index] for index in CHOSEN[name]])


def substituted(formula, replacements):
    return re.sub(r"[A-Za-z_]\w*", lambda name: replacements.get(name[0], name[0]), str(formula))


def scaled(case, speed=1, unit=1):
    """With rates `speed` times as fast and densities `unit` times as large, all by one compiled model."""
    model = case.model
    units = {name: f"({name} / unit)" for name in model["equations"]}
    model = model | {
        "equations": {v: f"speed * unit * ({substituted(f, units)})" for v, f in model["equations"].items()},
        "diffusion": {v: f"speed * {rate}" for v, rate in model["diffusion"].items()},
        "parameters": model["parameters"] | {"speed": speed, "unit": unit},
    }
    return replace(case, model=model, initial={v: f"unit * ({f})" for v, f in case.initial.items()})


@cache
def plain(name):
    return answers(scaled(chosen(name)).study())


def assert_same(found, expected, variables, speed=1, unit=1):
    """`variables` gives the name in `found` of each variable in `expected`."""
    for point, wanted in zip(found, expected, strict=True):
        assert point["regime"] == wanted["regime"] not in ("undecided", "failed")
        assert point["period"] * speed == pytest.approx(wanted["period"], rel=1e-4)
        for old, new in variables.items():
            assert point[f"{new}_alive"] == wanted[f"{old}_alive"]
            assert point[f"{new}_mean"] / unit == pytest.approx(wanted[f"{old}_mean"], rel=1e-3, abs=1e-7)


def own_names(case):
    return {name: name for name in case.model["equations"]}


@pytest.mark.parametrize("name", CHOSEN)
def test_renaming_and_reordering(name):
    case = chosen(name)
    names = dict(zip(case.model["equations"], ["lambda", "E"], strict=False))

    def renamed(formulas):
        return {names[v]: substituted(formula, names) for v, formula in reversed(formulas.items())}

    model = case.model | {key: renamed(case.model[key]) for key in ("equations", "diffusion")}
    found = answers(replace(case, model=model, initial=renamed(case.initial)).study())
    assert_same(found, plain(name), names)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("name", CHOSEN)
def test_another_unit_of_time(name, factor):
    case = scaled(chosen(name), speed=factor)
    found = answers(case.study(transient=300 / factor, record=300 / factor))
    assert_same(found, plain(name), own_names(case), speed=factor)


@pytest.mark.parametrize("name", CHOSEN)
def test_rates_too_slow_for_the_default_durations_give_no_verdict(name):
    for speed in (1e-6, 1e-12, 1e-20):
        assert {point["regime"] for point in answers(scaled(chosen(name), speed).study())} == {"undecided"}


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("name", CHOSEN)
def test_another_unit_of_density(name, factor):
    case = scaled(chosen(name), unit=factor)
    assert_same(answers(case.study()), plain(name), own_names(case), unit=factor)


@pytest.mark.parametrize("name", CHOSEN)
def test_a_longer_transient(name):
    case = scaled(chosen(name))
    assert_same(answers(case.study(transient=10_000)), plain(name), own_names(case))


@pytest.mark.parametrize("duration", [280, 300, 320])
def test_a_population_that_has_only_just_crashed_is_no_equilibrium(duration):
    case = next(case for case in CASES if case.name.startswith("Nagumo"))
    study = replace(case, points=case.points[2:3]).study(transient=0, record=duration, max_duration=duration)
    assert answers(study)[0]["regime"] in ("extinct", "undecided")


@pytest.mark.filterwarnings("ignore:.*cannot show a pattern")
def test_an_ode_as_a_uniform_pde():
    case = chosen("Rosenzweig and MacArthur")
    case = replace(case, initial={v: str(start).replace(WAVE, "0") for v, start in case.initial.items()})
    ode = {"kind": "ode", "equations": case.model["equations"], "parameters": case.model["parameters"]}
    assert_same(answers(case.study()), answers(replace(case, model=ode, scan={}).study()), own_names(case))

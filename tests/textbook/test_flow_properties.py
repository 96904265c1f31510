"""A flow's verdict does not depend on its names, its units, its transient or its engine."""

import re
from dataclasses import replace

import pytest

from tests.textbook import delays, odes
from tests.textbook.cases import answers

NAMES = ["a fixed quota", "Rosenzweig-MacArthur", "SEIR with births", "Roessler", "a breeding season"]
CHOSEN = [case for case in odes.CASES + delays.CASES if case.name in (*NAMES, "Hutchinson")]


def disguised(case):
    """The variables get new names, in the reverse order, and units of time and density."""
    old = sorted(case.model["equations"])
    new = {name: f"z{len(old) - place}" for place, name in enumerate(old)}
    pattern = rf"\b({'|'.join(old)}|t)\b(?:\(t - (\w+)\))?"

    def replaced(match):
        if match[1] == "t":
            return "(speed*t)"
        return f"({new[match[1]]}{f'(t - {match[2]}/speed)' if match[2] else ''}/scale)"

    equations = {
        new[name]: f"scale*speed*({re.sub(pattern, replaced, rate)})"
        for name, rate in case.model["equations"].items()
    }
    model = case.model | {"equations": equations, "parameters": {"p": 1, "speed": 1, "scale": 1}}
    return replace(case, model=model, initial={new[v]: f"scale*{x}" for v, x in case.initial.items()}), new


def verdicts(case, names, speed=1, **keys):
    found = answers(case.study(**keys))
    return [
        (point["regime"], point["period"] * speed, [point[f"{name}_alive"] for name in names])
        for point in found
    ]


def expected(case):
    names = list(case.model["equations"])
    return [
        (regime, pytest.approx(period, rel=1e-4), alive) for regime, period, alive in verdicts(case, names)
    ]


@pytest.mark.parametrize("case", CHOSEN, ids=lambda case: case.name)
def test_names_order_and_units_change_no_verdict(case):
    right, (other, new) = expected(case), disguised(case)
    names = [new[name] for name in case.model["equations"]]
    for speed, scale in [(1, 1), (1e-6, 1), (1e6, 1), (1, 1e-6), (1, 1e6)]:
        keys = {
            "parameters": {"speed": speed, "scale": scale},
            "transient": 1000 / speed,
            "record": 1000 / speed,
        }
        assert verdicts(other, names, speed, **keys) == right, (speed, scale)


@pytest.mark.parametrize("case", CHOSEN, ids=lambda case: case.name)
def test_other_units_of_time_at_the_default_durations_give_no_wrong_verdict(case):
    right, (other, new) = expected(case), disguised(case)
    names = [new[name] for name in case.model["equations"]]
    for speed in (1e-6, 1e6):
        found = verdicts(other, names, speed, parameters={"speed": speed}, max_steps=500_000)
        for verdict, answer in zip(found, right, strict=True):
            is_open = verdict[0] in ("undecided", "failed") and (speed < 1 or answer[0] == "chaotic")
            assert is_open or verdict == answer, speed


@pytest.mark.parametrize("case", CHOSEN, ids=lambda case: case.name)
def test_a_longer_transient_changes_no_verdict(case):
    assert verdicts(case, list(case.model["equations"]), transient=30_000) == expected(case)


@pytest.mark.parametrize("case", CHOSEN[1:3], ids=lambda case: case.name)
def test_a_delay_of_zero_changes_no_verdict(case):
    names = list(case.model["equations"])
    read_late = rf"\b({names[0]})\b"
    equations = case.model["equations"] | {
        name: re.sub(read_late, r"\1(t - 0)", case.model["equations"][name]) for name in names[1:]
    }
    delayed = replace(case, model=case.model | {"kind": "delay", "equations": equations})
    assert verdicts(delayed, names) == expected(case)

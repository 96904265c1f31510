"""Events at the steps of a map, against a plain loop and closed forms."""

import math

import numpy as np
import pytest

import popflow
from tests.analysis.maps.scans import names, orbit, regimes


def model(events, parameters=None, **equations):
    return {"kind": "map", "equations": equations, "parameters": parameters or {}, "events": events}


CULLED = model(
    {"cull": {"every": "T", "set": {"x": "(1 - p) * x"}}}, {"T": 3, "p": 0.5}, x="1.5 * x / (1 + x)"
)


def test_an_orbit_with_every_kind_of_event_is_that_of_a_plain_loop():
    events = {
        "swap": {"every": "T", "set": {"x": "y", "y": "x"}},
        "arrival": {"at": [0, 4, 6, 500], "set": {"y": "y + n + 1"}},
        "cull": {"when": "x > 3", "set": {"x": "x / 4"}},
    }
    typed = model(events, {"T": 3}, x="1.3 * x", y="0.9 * y") | {"observables": {"total": "x + y"}}
    found = orbit(typed, parameters={"T": [3, 7]}, initial={"x": 1, "y": 2}, transient=2, record=60)
    for period in (3, 7):
        x, y, expected, culls = 1.0, 3.0, [], 0
        for n in range(1, 63):
            was_above, x, y = x > 3, 1.3 * x, 0.9 * y
            has_turned, is_above = x > 3 and not was_above, x > 3
            x, y = (y, x) if n % period == 0 else (x, y)
            y += (n + 1) * (n in (4, 6))
            if has_turned or (x > 3 and not is_above):
                x, culls = x / 4, culls + 1
            expected.append((x, x + y))
        point = found.sel(T=period)
        assert np.column_stack([point.x, point.total]) == pytest.approx(np.array(expected[1:]), rel=1e-12)
        assert (point.swap_count, point.arrival_count, point.cull_count) == (62 // period, 3, culls)
        assert culls > 1


def test_a_condition_fires_once_as_it_turns_true_also_by_a_later_event():
    events = {"alarm": {"when": "x > 5", "set": {"y": "y + 1"}}, "boost": {"at": 3, "set": {"x": "x + 10"}}}
    found = orbit(model(events, x="x", y="y"), initial={"x": [0, 6], "y": 0}, record=5)
    assert found.y.values.tolist() == [[0, 0, 0, 1, 1, 1], [0] * 6]
    assert found.alarm_count.values.tolist() == [1, 0]


def test_a_cull_every_few_steps_gives_its_period_exponent_and_border():
    found = regimes(CULLED, parameters={"T": [1, 3, 5], "p": [0.25, 0.75]}, initial={"x": 1})
    assert names(found) == [["equilibrium", "extinct"], ["periodic", "extinct"], ["periodic", "periodic"]]
    assert found.period.sel(p=0.25).values.tolist() == [1, 3, 5]
    # 1 / x is linear, so a cycle's multiplier is the inverse of the growth when rare.
    growth = math.log(1.5) + np.log(1 - found.p) / found["T"]
    assert found.lyapunov.values == pytest.approx(-abs(growth).transpose("T", "p").values, abs=1e-6)


def test_a_late_event_is_waited_for():
    typed = model({"crash": {"at": 5000, "set": {"x": 0.1}}}, x="x + 0.5 * x * (1 - x) * (x - 0.3)")
    assert names(regimes(typed, initial={"x": 0.9})) == "extinct"


def test_bifurcations_follow_the_events():
    settings = {
        "analysis": "bifurcations",
        "parameters": {"p": {"from": 0.1, "to": 0.9}},
        "initial": {"x": 0.3},
    }
    found = popflow.compute(
        {"scans": {"s": {"model": CULLED | {"forcing_period": 3}, **settings}}}, "s", cores=1
    )
    assert found.event_p.values == pytest.approx(1 - 1.5**-3, abs=1e-7)

"""Maps that read earlier values, against plain loops, closed forms and the same map with more variables."""

import numpy as np
import pytest

import popflow
from popflow.errors import StudyError
from tests.analysis.maps.scans import names, orbit, regimes, scan

RICKER = {
    "kind": "map",
    "equations": {"x": "x * exp(r * (1 - x(n - 2)))"},
    "observables": {"ratio": "x / x(n - 1)"},
    "parameters": {"r": 0.5},
}


def computed(model, analysis, **settings):
    return popflow.compute({"scans": {"s": {"model": model, "analysis": analysis, **settings}}}, "s", cores=1)


def test_an_orbit_with_a_history_seasons_and_events():
    model = {
        "kind": "map",
        "definitions": {"lag": 3, "ago(u, k)": "u(n - k)"},
        "equations": {"x": "ago(x, lag) / 2 + y(n - 1) + mod(n, 2)", "y": "ago(y, 0) * 0.9 + x / 9"},
        "observables": {"old": "y(n - 2)"},
        "events": {"cull": {"every": 4, "set": {"x": "x(n - 1) / 2"}}},
        "forcing_period": 4,
    }
    x, y = [-2.0, -1.0, 0.0, 1.0], [2.0] * 4
    for n in range(20):
        following = x[-1] / 2 if (n + 1) % 4 == 0 else x[-4] / 2 + y[-2] + n % 2
        y.append(y[-1] * 0.9 + x[-1] / 9)
        x.append(following)
    found = orbit(model, initial={"x": "1 + n", "y": 2}, record=20)
    assert set(found.data_vars) == {"x", "y", "old", "cull_count"} and found.cull_count == 5
    np.testing.assert_allclose([found.x, found.y, found.old], [x[3:], y[3:], y[1:-2]], rtol=1e-13)


def test_regimes_are_those_of_the_map_with_a_variable_for_each_earlier_value():
    equations = {"x": "x * exp(r * (1 - x2))", "x1": "x", "x2": "x1"}
    by_hand = RICKER | {"equations": equations, "observables": {"ratio": "x / x1"}}
    settings = {"parameters": {"r": [-0.1, 0.5, 0.7, 1.2]}, "exponents": 3}
    found = regimes(RICKER, initial={"x": 0.3}, **settings)
    expected = regimes(by_hand, initial=dict.fromkeys(equations, 0.3), **settings)
    assert names(found)[:3] == ["extinct", "equilibrium", "quasiperiodic"]
    assert set(found.data_vars) == {name for name in expected.data_vars if name[:2] not in ("x1", "x2")}
    for name in found.data_vars:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name)
    moduli = np.sort(np.abs(np.roots([1, -1, 0, 0.5])))[::-1]
    np.testing.assert_allclose(found.spectrum.sel(r=0.5), np.log(moduli), atol=1e-6)


def test_cycles_begin_where_levin_and_may_say():
    found = computed(RICKER, "bifurcations", parameters={"r": {"from": 0.1, "to": 1}}, initial={"x": "2^n"})
    assert found.event_r.item() == pytest.approx(2 * np.cos(2 * np.pi / 5), abs=1e-8)
    assert found.event_frequency.item() == pytest.approx(np.pi / 5)
    assert found.event_ratio.item() == pytest.approx(1) and found.sizes["multiplier"] == 3
    assert not [name for name in found.variables if "lag" in name]


@pytest.mark.parametrize("keep_basins", [True, False])
def test_attractors_that_differ_only_in_their_order_are_told_apart(keep_basins):
    """Each of four interleaved cohorts goes to 1 or -1. Four beads make six necklaces."""
    model = {"kind": "map", "equations": {"x": "tanh(9 * x(n - 3))"}, "parameters": {"bits": 0}}
    start = {"x": "mod(floor(bits * 2^n), 2) - 0.5"}
    settings = {"parameters": {"bits": list(range(16))}, "initial": start, "keep_basins": keep_basins}
    found = computed(model, "attractors", **settings)
    assert found.n_attractors == 6
    assert sorted(found.attractor_period.values[:6]) == [1, 1, 2, 4, 4, 4]
    np.testing.assert_allclose(16 * found.basin_fraction[:6], found.attractor_period[:6])
    assert not [name for name in found.variables if "lag" in name]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"equations": {"x": "x(n - r)"}}, "equations.x.*whole number of steps.*no parameter"),
        ({"equations": {"x": "x(n - 1.5)"}}, "whole number of steps"),
        ({"definitions": {"old": "x(n - r)"}, "equations": {"x": "old"}}, "definitions.old.*whole number"),
        ({"equations": {"x": "x(n + 1)"}}, "not known yet"),
        ({"equations": {"x": "x(t - 1)"}}, "write x.n - 1."),
        ({"equations": {"x": "r(n - 1)"}}, "has no past"),
        ({"equations": {"x": "x(1 - n)"}}, "to multiply"),
        ({"equations": {"x": "x(n - 1e12)"}}, "limit of 200"),
        ({"events": {"e": {"every": 2, "set": {"x": "x(n - r)"}}}}, "events.e.set.x.*whole number"),
        ({"kind": "lattice"}, "a lattice reads only the present"),
    ],
)
def test_a_bad_lag(changes, cause):
    with pytest.raises(StudyError, match=cause):
        scan(RICKER | changes, initial={"x": 1})

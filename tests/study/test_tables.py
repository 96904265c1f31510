"""Tables in every kind of model, against NumPy's and SciPy's interpolation and closed forms."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline, PPoly, make_interp_spline

import popflow
from popflow.equations.bounds import bounds
from popflow.errors import StudyError
from popflow.report.checks import evaluate
from popflow.report.inspection import inspect_point
from popflow.settings.output import flags_of
from popflow.study.loading import load

DRAWS = np.random.default_rng(0)
X, Y = np.r_[0, np.sort(DRAWS.uniform(0, 10, 30)), 10], DRAWS.uniform(-1, 1, 32)
FORMS = [(way, repeat) for way in ("linear", "step", "cubic") for repeat in (None, 10.5)]
LINE = {"x": [0, 1, 2], "y": [0, 1, 2]}


def study(kind, rate, table, analysis="orbit", model=(), **settings):
    typed = {"kind": kind, "tables": {"f": table}, "equations": {"N": rate}, "parameters": {"a": 1}}
    return {
        "scans": {"s": {"model": typed | dict(model), "analysis": analysis, "initial": {"N": 1}} | settings}
    }


def compute(*arguments, **settings):
    return popflow.compute(study(*arguments, **settings), "s", cores=1)


def named(variable):
    names = {code: name for name, code in flags_of(variable).items()}
    return [names[code] for code in variable.values.ravel()]


def rows(way, repeat):
    """A table, and SciPy's pieces through its rows."""
    x, y = (np.r_[X, repeat], np.r_[Y, Y[0]]) if repeat else (X, Y)
    if way == "cubic":
        pieces = CubicSpline(x, y, bc_type="periodic" if repeat else "not-a-knot")
    else:
        pieces = PPoly([y[:-1]], x) if way == "step" else PPoly.from_spline(make_interp_spline(x, y, k=1))
    pieces.extrapolate = "periodic" if repeat else False
    return {"x": X, "y": Y, "interpolation": way, "repeat": repeat}, pieces


@pytest.mark.parametrize(("way", "repeat"), FORMS)
def test_values_and_bounds_are_scipys(way, repeat):
    table, pieces = rows(way, repeat)
    scan = pickle.loads(pickle.dumps(load(study("map", "f(N)", table)).scans["s"]))
    tree, places = scan.model.equations["N"], np.r_[X[:-1], np.linspace(-25.01, 25, 300)]
    assert tree.evaluate({"N": places}) == pytest.approx(pieces(places), abs=1e-11, nan_ok=True)
    found = compute("map", "f(N)", table, initial={"N": places}, record=1)
    assert found.N.values[:, 1] == pytest.approx(pieces(places), abs=1e-11, nan_ok=True)
    for low, high in np.sort(np.random.default_rng(1).uniform(*((-15, 15) if repeat else (0, 10)), (20, 2))):
        knots = (X + 10.5 * np.arange(-2, 2)[:, None]).ravel()
        values = pieces(np.r_[np.linspace(low, high, 20_000), knots[(knots > low) & (knots < high)]])
        assert bounds(tree, {}, {"N": (low, high)}) == pytest.approx((values.min(), values.max()), rel=1e-3)


@pytest.mark.parametrize(("way", "repeat"), FORMS)
def test_a_flow_grows_by_the_integral_of_its_table(way, repeat):
    table, pieces = rows(way, repeat)
    rate = "f(20 - t) * N" if repeat else "f(t) * N"
    found = compute("ode", rate, table, record=40 if repeat else 10, sample_every=0.5, bound=1e99)
    areas = [pieces.integrate(20 - t, 20) if repeat else pieces.integrate(0, t) for t in found.time.values]
    assert np.log(found.N.values) == pytest.approx(np.array(areas), abs=1e-7)
    assert named(found.outcome) == ["completed"]


def test_no_spike_among_thousands_of_rows_is_missed():
    x, y = np.r_[np.arange(3000.0), 3000 - 1e-4, 3000, 3000 + 1e-4, 1e5], np.zeros(3004)
    y[[1234, 3001]] = 1, 2e4
    assert compute("ode", "f(t)", {"x": x, "y": y}, record=1e5).N.values[-1] == pytest.approx(4, rel=1e-7)


def test_a_spike_in_a_history_is_not_missed():
    table = {"x": [-1, -0.4001, -0.4, -0.3999, 0], "y": [0, 0, 1e4, 0, 0]}
    found = compute("delay", "N(t - a)", table, initial={"N": "f(t)"}, record=1)
    assert found.N.values[-1] == pytest.approx(1, rel=1e-5)


def test_repeating_is_a_forcing_period():
    table, pieces = rows("linear", 10.5)
    found = compute("ode", "f(t) + 2 - N", table, "regimes")
    assert (named(found.regime), found.forcing_cycles) == (["periodic"], 1)
    assert [found.period, found.lyapunov] == pytest.approx([10.5, -1], rel=1e-5)
    assert found.N_mean == pytest.approx(2 + pieces.integrate(0, 10.5) / 10.5, rel=1e-6)
    found = compute("map", "f(n) + N / 2", {"x": [1, 2, 3], "y": [1, 5, 3], "repeat": 3}, "regimes")
    assert (named(found.regime), found.period) == (["periodic"], 3)
    assert found.N_mean == pytest.approx(6)


@pytest.mark.parametrize(("kind", "rate"), [("ode", "f(t) - N"), ("map", "(f(n) + N) / 2")])
def test_a_trend_is_judged_over_the_record(kind, rate):
    keys = {"transient": 1000, "record": 200}
    found = compute(
        kind, rate, {"x": [0, 900, 1500], "y": [1, 2, 2], "interpolation": "step"}, "regimes", **keys
    )
    assert (named(found.regime), found.N_mean) == (["equilibrium"], pytest.approx(2))
    found = compute(kind, rate, {"x": [0, 1200], "y": [1, 13]}, "regimes", **keys)
    assert (named(found.regime), found.duration) == (["undecided"], 1200)
    assert found.N_mean == pytest.approx(12, abs=0.05)


@pytest.mark.parametrize(
    ("kind", "rate", "exponent"),
    [("map", "f(N)", np.log(0.5)), ("ode", "f(N) - N", -0.5), ("ode", "1e6 * (f(N) - N)", -5e5)],
)
def test_a_table_of_a_variable_has_its_slope(kind, rate, exponent):
    found = compute(kind, rate, {"x": [0, 2, 4, 8], "y": [2, 2.5, 3.5, 4]}, "regimes", initial={"N": [0, 8]})
    assert named(found.regime) == ["equilibrium"] * 2
    assert found.N_mean.values == pytest.approx(3)
    assert found.lyapunov.values == pytest.approx(exponent, rel=1e-4)


def test_a_fold_is_found_on_a_spline():
    x = np.linspace(0, 2, 9)
    table = {"x": x, "y": x * (2 - x), "interpolation": "cubic"}
    keys = {"parameters": {"a": {"from": 0.2, "to": 1.5}}, "initial": {"N": 1.5}}
    found = compute("ode", "f(N) - a", table, "bifurcations", **keys)
    assert found.event_a.values[np.isfinite(found.event_a.values)] == pytest.approx([1])


@pytest.mark.parametrize("analysis", ["orbit", "regimes"])
@pytest.mark.parametrize(
    ("kind", "rate", "model"),
    [
        ("map", "(f(N) + a) / 2", {}),
        ("map", "(N + a) / 2 + (f(N) > 5)", {}),
        ("map", "(N + a) / 2", {"observables": {"seen": "f(N)"}}),
        ("lattice", "(neighbours(f(N)) + a) / 2", {}),
        ("ode", "a - f(N)", {}),
        ("ode", "a - N + (f(N) > 5)", {}),
        ("ode", "a - N", {"events": {"cull": {"when": "f(N) > 5", "set": {"N": 0}}}}),
        ("delay", "a - f(N(t - 0.1))", {}),
    ],
)
def test_a_point_that_leaves_its_table_says_so(kind, rate, model, analysis):
    keys = {"space": {"shape": [3]}, "initial": {"N": "1 + column / 9"}} if kind == "lattice" else {}
    found = compute(kind, rate, LINE, analysis, model, parameters={"a": [1.5, 3, -1]}, **keys)
    assert named(found.outcome) == ["completed", "outside_table", "outside_table"]
    assert analysis == "orbit" or named(found.regime) == ["equilibrium", "failed", "failed"]


def test_another_failure_is_not_blamed_on_the_table():
    for kind in ("map", "ode"):
        assert named(compute(kind, "f(N) + sqrt(-a)", LINE).outcome) == ["not_finite"]


def test_where_keeps_a_table_within_its_rows():
    assert compute("ode", "where(t < 2, f(t), 0)", LINE).N.values[-1] == pytest.approx(3)
    assert compute("map", "N + f(min(n, 2))", LINE, record=5).N.values[-1] == 8


def test_a_repelling_total_is_held_under_a_table():
    model = {
        "equations": {
            "N": "N * (f(t / 100) - N * f(t / 100) - M + 3 * (N + M - 1))",
            "M": "M * (1 - N * f(t / 100) - M + 3 * (N + M - 1))",
        }
    }
    found = compute("ode", 0, LINE, model=model, initial={"N": 0.3, "M": 0.7}, record=200)
    assert (found.N + found.M).values == pytest.approx(1, abs=1e-8)


def test_a_habitat_follows_its_table():
    keys = {"space": {"length": 2, "cells": 32}, "record": 30}
    table = {"x": [0, 0.7, 0.701, 0.702, 2], "y": [1, 1, 11, 1, 1]}
    found = compute("taxis", "f(x) - N", table, model={"diffusion": {"N": 1}}, **keys)
    assert found.N.isel(time=-1).mean() == pytest.approx(1.005, rel=1e-5)


@pytest.mark.parametrize(
    ("kind", "rate", "keys", "message"),
    [
        ("ode", "f(t)", {}, "from 0 to 2, but is read at 100, where t = 100"),
        ("ode", "f(t - a)", {"record": 2}, "at a = 1, the table f .* read at -1"),
        ("ode", "f(t)", {"analysis": "regimes", "transient": 1, "record": 1, "max_duration": 3}, "read at 3"),
        ("map", "f(a)", {"parameters": {"a": [1, 3]}}, "parameters.a: at a = 3"),
        ("map", "N", {"initial": {"N": "f(a + 2)"}}, "read at 3"),
        ("delay", "N(t - 3)", {"initial": {"N": "f(t + 2)"}}, "read at -1, where t = -3"),
        ("taxis", "f(x)", {"space": {"length": [1, 3]}, "record": 1}, "read at 3, where x = 3"),
        ("taxis", "f(N)", {"space": {"length": 1}, "record": 1}, "cannot depend on the variable N"),
        ("lattice", "f(neighbours(N))", {"space": {"shape": [3]}}, "neighbours.. cannot decide"),
        ("ode", "f(N, a)", {}, "takes 1 argument, not 2"),
        ("ode", "f", {}, "takes 1 argument, not 0"),
        ("ode", "N", {"model": {"parameters": {"f": 1}}}, "the name 'f' is taken"),
        ("ode", "N", {"model": {"definitions": {"f": 1}}}, "the name 'f' is taken"),
        ("ode", "N", {"model": {"tables": {"f": {"x": "day", "y": "mm"}}}}, "tables.f.x: .* needs a `file`"),
        ("ode", "N", {"model": {"tables": {"f": LINE | {"x": [0, 2, 1]}}}}, "tables.f.x.2: x must increase"),
    ],
)
def test_what_cannot_be_honoured_is_refused(kind, rate, keys, message):
    with pytest.raises(StudyError, match=message):
        load(study(kind, rate, LINE, **keys))


def test_a_check_cannot_pass_over_points_outside_a_table():
    check = {"source": "N is n + 1", "scan": "s", "quantity": "f(time) > N", "reduce": "count", "value": 0}
    given = study("map", "N + 1", LINE) | {"checks": {"all": check, "some": check | {"where": "time <= 2"}}}
    found = popflow.compute(given, "s")
    results = [evaluate(name, check, found) for name, check in load(given).checks.items()]
    assert [result.status for result in results] == ["failed", "agrees"]
    assert "outside its rows" in results[0].remark


def test_a_declared_period_must_fit_the_whole_table():
    table = {"x": [0, 3000, 3001, 4000], "y": [1, 2, 1, 1], "interpolation": "step"}
    with pytest.raises(StudyError, match="does not repeat after 2 steps"):
        load(study("map", "f(n)", table, model={"forcing_period": 2}))


@pytest.mark.parametrize("analysis", ["orbit", "regimes"])
def test_inspecting_a_point_stays_within_its_table(tmp_path, analysis):
    given = study("map", "f(n / 100) - N / 2", LINE, analysis, transient=100, record=100)
    inspect_point(load(given), "s", [], tmp_path, (said := []).append)
    assert "  duration: 200" in said
    assert (tmp_path / "s.png").exists()


def test_the_rows_are_drawn_as_points():
    axes = popflow.plot(compute("map", "f(N)", LINE), "table_points", Figure().add_subplot(), table="f")
    assert axes.lines[0].get_xydata().tolist() == [[0, 0], [1, 1], [2, 2]]

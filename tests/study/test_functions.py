"""The further built-in functions, in every engine, against NumPy, SciPy and closed forms."""

import numpy as np
import pytest
from scipy import integrate, optimize, special

import popflow
from popflow.errors import StudyError
from popflow.study.loading import load

pytestmark = pytest.mark.filterwarnings("ignore:.*uniform")

SMOOTH = (
    "sinh(x) - cosh(x / 2) + asin(x / 3) + acos(x / 4) + atan(2 * x) + atan2(x, 2 - x) + log2(3 + x) + erf(x)"
)


def smooth(x):
    angles = np.arcsin(x / 3) + np.arccos(x / 4) + np.arctan(2 * x) + np.arctan2(x, 2 - x)
    return np.sinh(x) - np.cosh(x / 2) + angles + np.log2(3 + x) + special.erf(x)


def slope(function, x):
    return (function(x + 1e-5) - function(x - 1e-5)) / 2e-5


def study(kind, equations, initial, analysis="orbit", model=(), **settings):
    typed = {"kind": kind, "equations": equations} | dict(model)
    return {"scans": {"s": {"model": typed, "analysis": analysis, "initial": initial} | settings}}


def run(*arguments, **settings):
    return popflow.compute(study(*arguments, **settings), "s")


def test_a_map_and_numpy_give_their_values():
    x = np.array([-2.5, -1.5, -1, -0.3, 0, 0.5, 0.7, 1.5, 2])
    cases = {
        "floor(x)": np.floor(x),
        "ceil(x)": np.ceil(x),
        "round(x)": np.round(x),
        "sign(x)": np.sign(x),
        "heaviside(x)": x >= 0,
        "pow(x + 3, x)": (x + 3) ** x,
        "floor(49 * x / k)": np.floor(x),
        SMOOTH: smooth(x),
    }
    model = {"observables": {f"f{i}": text for i, text in enumerate(cases)}, "parameters": {"k": "pow(7, 2)"}}
    typed = study("map", {"x": "x"}, {"x": list(x)}, model=model, record=0)
    found, formulas = popflow.compute(typed, "s"), load(typed).scans["s"].model.observables
    for (name, formula), expected in zip(formulas.items(), cases.values(), strict=True):
        np.testing.assert_allclose(found[name].values.ravel(), expected, rtol=2e-15)
        np.testing.assert_allclose(formula.evaluate({"x": x, "k": 49}), expected, rtol=2e-15)


@pytest.mark.parametrize("kind", ["map", "lattice"])
def test_their_slopes_give_a_fixed_points_exponent(kind):
    space = {"space": {"shape": [3]}} if kind == "lattice" else {}
    found = run(kind, {"x": f"({SMOOTH}) / 10 + floor(x + 0.5)"}, {"x": 0.1}, "regimes", **space)
    rest = optimize.brentq(lambda x: smooth(x) / 10 - x, 0, 0.49)
    assert found.x_mean.item() == pytest.approx(rest, rel=1e-6)
    assert found.lyapunov.item() == pytest.approx(np.log(slope(smooth, rest) / 10), rel=1e-4)


def test_continuation_finds_the_fold_of_their_sum():
    model, span = {"parameters": {"a": 0}}, {"a": {"from": -2.5, "to": -2}}
    found = run("ode", {"x": f"{SMOOTH} - 5 * x + a"}, {"x": 0.5}, "bifurcations", model, parameters=span)
    turn = optimize.brentq(lambda x: slope(smooth, x) - 5, 0, 1)
    assert np.abs(found.event_a.values - (5 * turn - smooth(turn))).min() < 1e-7


@pytest.mark.parametrize("kind", ["ode", "delay", "taxis"])
def test_a_smooth_flow_agrees_with_scipy_in_few_steps(kind):
    keys = {"space": {"length": 1, "cells": 8}} if kind == "taxis" else {"max_steps": 300}
    rate = f"1 - ({SMOOTH}) / 3" + " + 0 * x(t - 1)" * (kind == "delay")
    found = run(kind, {"u": rate.replace("x", "u")}, {"u": 1.5}, record=5, tolerance=1e-9, **keys)
    exact = integrate.solve_ivp(
        lambda _, x: 1 - smooth(x) / 3, (0, 5), [1.5], "DOP853", found.time.values, rtol=1e-12, atol=1e-12
    )
    np.testing.assert_allclose(found.u.values.reshape(found.time.size, -1)[:, 0], exact.y[0], atol=1e-7)


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("floor(t)", 45 + 10 * 0.25),
        ("ceil(clock) + round(t)", 55 + 11 * 0.25 + 50 + 10 * 0.25),
        ("round(floor(t) / 2)", 22 + 5 * 0.25),
        ("sign(t - 3) + heaviside(0.001 - abs(t - 7))", 4.25 + 0.002),
        ("floor(2 * exp(-t / 9) + 0 * x)", 9 * np.log(2)),
        ("atan2(sin(t), cos(t))", (10.25 - 4 * np.pi) ** 2 / 2),
        ("atan2(0, t - 3)", 3 * np.pi),
        ("1000 / cosh(1000 * (t - 7))^2", 2),
        ("erf(1000 * (t - 7)) - erf(1000 * (t - 7.01))", 0.02),
    ],
)
def test_a_flow_meets_each_jump_and_pulse(rate, total):
    equations, start = {"x": rate, "clock": "1"}, {"x": 1, "clock": 0}
    found = run("ode", equations, start, record=10.25, sample_every=10.25, tolerance=1e-9, max_steps=400)
    assert found.x.values[-1] == pytest.approx(1 + total, abs=1e-7)


def test_a_flow_stops_where_a_sign_holds_it():
    found = run("ode", {"x": "-sign(x - 1)"}, {"x": 3}, record=5, max_steps=100)
    np.testing.assert_allclose(found.x, np.maximum(3 - found.time, 1), atol=1e-8)


@pytest.mark.parametrize(
    ("kind", "forcing", "period"),
    [
        ("ode", "t - floor(t)", 1),
        ("ode", "(t - 49 * floor(t / 49)) / 49", 49),
        ("ode", "mod(ceil(2 * t), 3)", 1.5),
        ("map", "n - 5 * floor(n / 5)", 5),
        ("map", "n / 2 - round(n / 2)", 4),
    ],
)
def test_the_period_of_a_stair_is_found(kind, forcing, period):
    found = run(kind, {"x": f"2 + {forcing} - x / 2"}, {"x": 1}, "regimes")
    assert found.period.item() == pytest.approx(period, rel=1e-9)


def test_a_users_name_wins():
    model = {"parameters": {"sign": 2, "pow": 1}, "observables": {"round": "round(pow)", "erf": "ceil(t)"}}
    scan = load(study("delay", {"floor": "-sign * floor(t - pow)"}, {"floor": 1}, model=model, record=1))
    assert [str(term) for term in scan.scans["s"].model.delays] == ["floor(t - pow)"]
    own = load(study("map", {"x": "sign(x)"}, {"x": 1}, model={"definitions": {"sign(u)": "2 * u"}}))
    assert str(own.scans["s"].model.equations["x"]) == "2 * x"
    with pytest.raises(StudyError, match="own sign hides the function sign"):
        load(study("map", {"x": "sign(x)"}, {"x": 1}, model={"parameters": {"sign": 1}}))

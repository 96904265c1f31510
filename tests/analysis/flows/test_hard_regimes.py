"""Flows whose regime is easily misread: slow, fast, faint, or close to a saddle or to zero."""

import numpy as np
import pytest

from tests.analysis.flows.support import attractors, meanings, ode, regimes


def test_a_cycle_with_a_plateau_is_one_attractor():
    model = ode(N="N*(1 - N/40) - N*P/(1 + N)", P="P*(N/(1 + N) - 0.3)")
    found = attractors(model, initial={"N": [1, 3, 5], "P": [1, 2, 3]})
    assert found.n_attractors == 1
    assert float(found.attractor_period[0]) == pytest.approx(216.002, abs=1e-3)


def test_shares_keep_their_sum_where_it_repels():
    # Hawks and doves, with the doves counted in units of w.
    hawk, dove = "(2*w*y - x - 1)", "(w*y - 1)"
    mean = f"(x*{hawk} + w*y*{dove})"
    model = ode({"w": 1}, x=f"x*({hawk} - {mean})", y=f"y*({dove} - {mean})")
    found = regimes(model, parameters={"w": [1, 2, 1e6]}, initial={"x": 0.25, "y": "0.75/w"})
    assert meanings(found.regime) == ["equilibrium"] * 3
    np.testing.assert_allclose([found.x_mean, found.y_mean * found.w, -found.lyapunov], 0.5, rtol=1e-5)


def test_shares_that_start_at_rest_stay_there():
    mean = "(-x^2/0.1 - y^2/0.2 - z^2/0.7)"
    model = ode(x=f"x*(-x/0.1 - {mean})", y=f"y*(-y/0.2 - {mean})", z=f"z*(-z/0.7 - {mean})")
    found = regimes(model, initial={"x": 0.1, "y": 0.2, "z": 0.7})
    assert [found.x_mean, found.y_mean, found.z_mean] == pytest.approx([0.1, 0.2, 0.7], rel=1e-6)


def test_all_species_of_a_heteroclinic_cycle_recur():
    rates = {u: f"{u}*(1 - {u} - 0.8*{v} - b*{w})" for u, v, w in ("xyz", "yzx", "zxy")}
    start = {"x": 0.6, "y": 0.3, "z": 0.1}
    found = regimes(ode({"b": 2}, **rates), parameters={"b": [1.1, 1.22, 1.3, 1.5, 2]}, initial=start)
    assert meanings(found.regime) == ["equilibrium"] + ["undecided"] * 4
    assert meanings(found.outcome) == ["completed"] + ["heteroclinic_cycle"] * 4
    assert found.x_alive.all() and found.y_alive.all() and found.z_alive.all()


def test_a_slow_decline_has_its_own_rate_as_the_exponent():
    model = ode({"d": 0}, u="u*(1 - u - d)")
    found = regimes(model, parameters={"d": [1.002, 1.02]}, initial={"u": 0.3}, max_duration=8000)
    assert meanings(found.regime) == ["extinct"] * 2
    np.testing.assert_allclose(found.lyapunov, 1 - found.d, rtol=1e-3)


@pytest.mark.parametrize("rate", ["r*N*(1 - N/1000)", "r*(1000 - N)", "r*N*(1 + sin(t) - N/1000)"])
def test_a_drift_too_slow_to_see_is_no_equilibrium(rate):
    found = regimes(ode({"r": 1}, N=rate), parameters={"r": [1e-30, 1e-12, 1e-9]}, initial={"N": 10})
    assert meanings(found.regime) == ["undecided"] * 3


def test_a_power_of_a_dying_variable():
    model = ode(S="0.01*(1 - S) - 0.5*S*I^1.2", E="0.5*S*I^1.2 - E", I="E - 0.5*I")
    found = regimes(model, initial={"S": 1, "E": 0, "I": 0.01})
    assert meanings(found.regime) == ["equilibrium"] and not found.I_alive and not found.E_alive
    assert float(found.S_mean) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("transient", [1e3, 1e6, 1e12])
def test_a_long_transient_does_not_spend_the_steps_of_a_cycle(transient):
    model = ode(x="y", y="3*(1 - x^2)*y - 400*x")
    found = regimes(model, initial={"x": 1, "y": 0}, transient=transient)
    assert float(found.period) == pytest.approx(0.3146008, rel=1e-6)


def test_a_faint_cycle_round_a_large_mean():
    damping = "(1 - ((x - 1)^2 + (y - 1)^2)/a^2)"
    model = ode({"a": 1}, x=f"(x - 1)*{damping} - (y - 1)", y=f"(y - 1)*{damping} + (x - 1)")
    found = regimes(model, parameters={"a": [1e-4, 1e-3, 1e-2]}, initial={"x": "1 + a/2", "y": 1})
    np.testing.assert_allclose(found.period, 2 * np.pi, rtol=1e-3)


@pytest.mark.parametrize("transient", [1e3, 1e7])
def test_a_ratio_of_dying_variables(transient):
    model = ode({"k": 1}, x="k*(x*(1 - x) - 3*x*y/(x + y))", y="k*(x*y/(x + y) - 0.5*y)")
    found = regimes(model, parameters={"k": [1, 100]}, initial={"x": 0.5, "y": 0.5}, transient=transient)
    assert meanings(found.regime) == ["extinct"] * 2
    np.testing.assert_allclose(found.lyapunov, -0.5 * found.k, rtol=1e-6)


def test_a_threshold_that_repels_slowly_is_no_equilibrium():
    found = regimes(ode({"r": 1}, N="r*N*(N - 1)"), parameters={"r": [1e-9, 1e-6, 1, 1e6]}, initial={"N": 1})
    assert meanings(found.regime) == ["undecided"] * 2 + ["unstable"] * 2


def test_a_fall_towards_a_tiny_capacity_is_no_extinction():
    model = ode({"r": 1, "K": 1}, x="r*x*(1 - x/K)/(1 + x/K)")
    found = regimes(model, parameters={"r": [0.002, 1], "K": [1e-30, 1e-60]}, initial={"x": 1})
    assert found.x_alive.all() and meanings(found.regime.sel(r=1)) == ["equilibrium"] * 2


def test_an_orbit_that_underflows_onto_a_saddle_is_undecided():
    # Negative variables are not integrated as logarithms.
    rates = {u: f"{u}*(1 - {u}^2 - 0.8*{v}^2 - 2*{w}^2)" for u, v, w in ("xyz", "yzx", "zxy")}
    found = regimes(ode(**rates), initial={"x": -0.6, "y": -0.3, "z": -0.1})
    assert meanings(found.regime) == ["undecided"]


def test_selection_that_turns_round_undoes_a_fixation():
    model = ode({"c": 1}, x="x*(1 - x)*where(t < c, 1, -1)")
    found = regimes(model, parameters={"c": [100, 900]}, initial={"x": 0.5})
    # By t = 900, 1 - x has underflowed.
    assert meanings(found.regime) == ["extinct", "undecided"]


def test_a_heteroclinic_cycle_of_two_frequencies_is_undecided():
    model = ode(x="x*(1 - x)*(1 - 2*y + 0.2*(2*x - 1))", y="y*(1 - y)*(2*x - 1)")
    found = regimes(model, initial={"x": 0.6, "y": 0.5})
    assert meanings(found.regime) == ["undecided"] and found.x_alive and found.y_alive


@pytest.mark.parametrize("tolerance", [1e-8, 1e-6])
def test_two_oscillators_share_a_period_only_if_their_frequencies_do(tolerance):
    equations = {}
    for p, q, frequency in (("p", "q", 1), ("r", "s", "omega")):
        equations[p] = f"{p} * (1 - {p}^2 - {q}^2) - {frequency} * {q}"
        equations[q] = f"{q} * (1 - {p}^2 - {q}^2) + {frequency} * {p}"
    settings = {"parameters": {"omega": [2 / 3, 0.618034]}, "tolerance": tolerance}
    found = regimes(ode({"omega": 1}, **equations), initial={"p": 1, "q": 0, "r": 1, "s": 0}, **settings)
    assert meanings(found.regime) == ["periodic", "quasiperiodic"]
    assert found.period[0] == pytest.approx(6 * np.pi, rel=1e-5)


def test_one_window_is_enough_for_an_epidemic_that_ends_in_it():
    settings = {"initial": {"S": 1, "I": 0.01}, "transient": 0, "record": 300, "max_duration": 300}
    found = regimes(ode(S="-2 * S * I", I="2 * S * I - I"), **settings)
    assert meanings(found.regime) == ["equilibrium"] and not found.I_alive
    assert np.log(found.S_mean) == pytest.approx(-2 * (1.01 - found.S_mean))

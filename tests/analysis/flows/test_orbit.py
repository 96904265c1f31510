"""Orbits of flows against closed forms and other integrators."""

import math
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

from popflow.compiler import machine_code
from popflow.engines.ensemble import RunPlan
from popflow.engines.flows import rings
from popflow.settings.grid import Points
from popflow.study.loading import load
from tests.analysis.flows.support import FEEDBACK, FORCED, POWER, delay, fixed_steps, meanings, orbit, study


def feedback_solution(times, rate, delay):
    """x' = -rate x(t - delay) from the history 1, by the method of steps in exact fractions."""
    rate, delay = Fraction(rate), Fraction(delay)

    def at(t):
        terms = range(min(t // delay + 2, 60))
        return float(sum((-rate * (t - (k - 1) * delay)) ** k / math.factorial(k) for k in terms))

    return np.array([at(Fraction(t)) for t in np.asarray(times).tolist()])


def attempts(model, **settings):
    """The number of steps tried, and of the slots that hold the past, at the one point of an orbit."""
    scan = load(study(model, analysis="orbit", **settings)).scans["s"]
    ((_, run),) = scan.ensembles(Points.on(scan.grid()), RunPlan(0, scan.record))
    run.sample(np.array([scan.record], float))
    return {"steps": int(run.solver.points["attempts"][0]), "slots": int(run.solver.points["mask"][0] + 1)}


@pytest.mark.parametrize("tolerance", [1e-6, 1e-7, 1e-8, 1e-9, 1e-10])
def test_equation_9_is_within_ten_tolerances_of_its_closed_form(tolerance):
    found = orbit("harvested_gompertz", initial={"N": 10}, record=1000, sample_every=2, tolerance=tolerance)
    rest = 15000 * math.exp(-0.007 / 0.017)
    exact = rest * np.exp(math.log(10 / rest) * feedback_solution(found.time, "0.017", 48))
    assert exact[[50, 125, 250]] == pytest.approx([84021.62193796, 5445.171914745, 9405.536167552], rel=1e-11)
    np.testing.assert_allclose(found.N, exact, rtol=10 * tolerance)


def test_mackey_glass_agrees_with_jitcdde():
    found = orbit(
        "mackey_glass", initial={"x": 1.2}, transient=50, record=250, sample_every=50, tolerance=1e-10
    )
    # jitcdde at a relative tolerance of 1e-12.
    np.testing.assert_allclose(
        found.x, [1.0609543629, 1.0137240165, 1.1264885753, 1.1867181071, 1.0813195088, 1.1525151], rtol=1e-8
    )


def test_a_delay_may_be_zero_tiny_or_longer_than_the_run_on_one_axis():
    found = orbit(
        FEEDBACK, parameters={"tau": [0, 0.001, 1, 50]}, initial={"x": 1}, record=3, sample_every=0.1
    )
    times = found.time.values
    assert len(times) == 31
    exact = [np.exp(-times), feedback_solution(times, 1, "0.001"), feedback_solution(times, 1, 1), 1 - times]
    np.testing.assert_allclose(found.x, exact, atol=1e-8)
    assert found.x.sel(tau=1, time=[1, 2]).values == pytest.approx([0, -0.5], abs=1e-12)


def test_a_short_delay_does_not_bound_the_step():
    assert attempts(FEEDBACK, parameters={"tau": 1e-6}, initial={"x": 1}, record=3)["steps"] < 500


def test_new_delays_histories_and_tolerances_compile_nothing():
    orbit(FEEDBACK, initial={"x": 1}, record=1)
    before = machine_code.listings()
    orbit(FEEDBACK, parameters={"tau": [0, 7]}, initial={"x": "cos(t)"}, record=2, tolerance=1e-5)
    assert machine_code.listings() == before


def test_the_order_is_five_across_the_kinks():
    exact = fixed_steps(lambda _, past: 2 * (1 - np.exp(past)), math.log(0.5), 1, 2000, 8)[::20]
    errors = []
    for step in (0.065, 0.065 / 4):
        found = orbit(
            "hutchinson", initial={"N": 0.5}, record=8, sample_every=0.01, tolerance=1e-3, max_step=step
        )
        errors.append(np.abs(np.log(found.N.values) - exact).max())
    assert np.log2(errors[0] / errors[1]) / 2 > 4.5


def test_memory_does_not_grow_with_the_run():
    short, long = (attempts("hutchinson", initial={"N": 0.5}, record=record) for record in (50, 5000))
    assert long["steps"] > 50 * short["steps"]
    assert long["slots"] == short["slots"]


def test_a_history_may_depend_on_time():
    root = lambertw(-1)
    mode = f"exp({root.real} * t) * cos({root.imag} * t)"
    found = orbit(FEEDBACK, initial={"x": mode}, record=10, tolerance=1e-10)
    np.testing.assert_allclose(found.x, np.exp(root * found.time.values).real, atol=1e-9)


def test_a_history_may_jump():
    found = orbit(FEEDBACK, initial={"x": "where(t > -0.3, 1, 0)"}, record=1, sample_every=0.05)
    np.testing.assert_allclose(found.x, 1 - np.maximum(0, found.time - 0.7), atol=1e-7)


def test_a_population_may_appear_at_time_zero():
    appears = "where(t < 0, 0, 0.5)"
    found = orbit(FEEDBACK, initial={"x": appears}, record=2)
    np.testing.assert_allclose(found.x, 0.5 - 0.5 * np.maximum(0, found.time - 1), atol=1e-7)
    found = orbit("hutchinson", initial={"N": appears}, record=2)
    late = np.maximum(0, found.time - 1)
    np.testing.assert_allclose(found.N, 0.5 * np.exp(2 * found.time - 0.5 * np.expm1(2 * late)), rtol=1e-7)


def test_a_system_with_several_delays():
    model = {
        "kind": "delay",
        "equations": {
            "x": "y(t - a) * cos(a) - x(t - a) * sin(a)",
            "y": "-x(t - 2 * b) * cos(2 * b) - y(t - 2 * b) * sin(2 * b)",
        },
        "parameters": {"a": 1, "b": 1},
    }
    # Each right side turns the delayed point of the circle (sin t, cos t) back to the present.
    delays = {"a": [0, 0.003, 0.4], "b": [0, 0.01, 0.35]}
    found = orbit(model, parameters=delays, initial={"x": "sin(t)", "y": "cos(t)"}, record=6, tolerance=1e-10)
    assert abs(found.x - np.sin(found.time)).max() < 1e-8
    assert abs(found.y - np.cos(found.time)).max() < 1e-8


def test_names_that_mean_something_elsewhere_are_plain_variables():
    names = ["E", "I", "S", "N", "beta", "lambda"]
    model = {"kind": "ode", "equations": {name: f"-{name} / 5" for name in names}}
    found = orbit(model, initial=dict.fromkeys(names, 1), record=10).sel(time=10)
    assert [float(found[name]) for name in names] == pytest.approx([math.exp(-2)] * 6, rel=1e-12)


def test_an_ode_agrees_with_scipy():
    def rates(_, state):
        prey, predators = state
        eaten = prey * predators / (1 + prey)
        return prey * (1 - prey / 3) - eaten, 0.5 * eaten - 0.2 * predators

    found = orbit("rosenzweig_macarthur", initial={"N": 1, "P": 1}, record=100, tolerance=1e-10)
    exact = solve_ivp(rates, (0, 100), [1, 1], "DOP853", found.time.values, rtol=1e-13, atol=0).y
    np.testing.assert_allclose([found.N, found.P], exact, rtol=1e-8)


def test_forcing_and_observables():
    found = orbit(FORCED, initial={"x": 0.5}, transient=2, record=10)
    exact = (np.cos(found.time) + np.sin(found.time)) / 2
    np.testing.assert_allclose([found.x, found.square], [exact, exact**2], atol=1e-8)


def test_sampling_does_not_change_the_orbit():
    dense, sparse = (
        orbit("hutchinson", initial={"N": 0.5}, record=20, sample_every=every) for every in (0.01, 5)
    )
    np.testing.assert_array_equal(dense.N.sel(time=sparse.time), sparse.N)


def test_a_trough_below_float64_is_survived_and_reported():
    found = orbit(
        "hutchinson", parameters={"r": 7}, initial={"N": 0.5}, transient=400, record=160, sample_every=0.01
    )
    assert found.N.min() == 0
    assert float(found.N_log10.min()) == pytest.approx(-469.60, abs=0.01)
    assert found.N.max() > 400


def test_a_factor_variable_may_start_at_zero_or_below():
    found = orbit("richards", parameters={"k": 1}, initial={"N": [-0.01, 0, 0.01]}, record=2)
    start = found.N_initial
    exact = start / (start + (1 - start) * np.exp(-found.time))
    np.testing.assert_allclose(found.N, exact, rtol=1e-7)


def test_the_time_of_quasi_extinction():
    found = orbit(
        POWER, parameters={"k": [-1, 0.5, 2]}, initial={"x": 1}, record=20, extinction_threshold=1e-3
    )
    np.testing.assert_allclose(found.x_extinction_time, np.log(1e3) / [np.nan, 0.5, 2], rtol=1e-7)


def test_a_dip_below_the_threshold_within_one_step_counts():
    found = orbit(
        FORCED, parameters={"b": 1, "w": 0}, initial={"x": 1.5}, record=7, extinction_threshold=0.2929
    )
    # x = 1 + cos(t - pi / 4) / sqrt(2), whose least value is 0.292893.
    assert float(found.x_extinction_time) == pytest.approx(
        math.pi / 4 + math.acos(-0.7071 * 2**0.5), abs=1e-4
    )


def test_growth_past_the_bound_and_blow_up_are_diverged_with_their_time():
    found = orbit(POWER, parameters={"k": -1, "p": [0, 1, 2]}, initial={"x": 1}, record=100)
    assert meanings(found.outcome) == ["completed", "diverged", "diverged"]
    assert found.duration.values == pytest.approx([100, math.log(1e30), 1], rel=1e-7)
    assert found.x.where(found.time > found.duration + 1e-6).isnull().all()
    bounded = orbit(POWER, parameters={"k": -1}, initial={"x": 1}, record=100, bound=1000)
    assert float(bounded.duration) == pytest.approx(math.log(1000), rel=1e-7)


def test_a_point_that_needs_too_many_steps_fails_early_and_alone():
    settings = {"initial": {"x": 0.5}, "record": 100}
    found = orbit(FORCED, parameters={"b": 1, "w": [1, 1e9, 3]}, **settings)
    assert meanings(found.outcome) == ["completed", "too_stiff", "completed"]
    # It was given up after a hundredth of its budget of 10^7 steps, each shorter than two periods.
    assert found.duration[1] < 1e5 * 4 * math.pi / 1e9
    alone = orbit(FORCED, parameters={"b": 1, "w": [1, 3]}, **settings)
    np.testing.assert_array_equal(found.x[[0, 2]], alone.x)


def test_slow_points_of_a_delay_equation_do_not_all_fill_their_rings_at_once():
    model, settings = delay({"w": 1}, x="cos(w * t) - x(t - 1)"), {"initial": {"x": 1.2}, "record": 100}
    orbit(model, **settings)
    tracemalloc.start()
    found = orbit(model, parameters={"w": [1, *np.linspace(1e8, 1e9, 255).tolist()]}, **settings)
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert meanings(found.outcome) == ["completed"] + ["too_stiff"] * 255
    assert most < 0.5 * 255 * rings.MOST_PIECES * 56
    np.testing.assert_array_equal(found.x[0], orbit(model, **settings).x)


def test_a_rate_that_is_not_a_number_ends_the_point():
    found = orbit(POWER, parameters={"p": 1.5}, initial={"x": [-1, 1]}, record=1)
    assert meanings(found.outcome) == ["not_finite", "completed"]


@pytest.mark.parametrize("tolerance", [1e-5, 1e-8, 1e-11])
def test_equation_8_reports_when_it_reaches_its_threshold(tolerance):
    def rate(u, past):
        return 0.0016 * (math.log(15000) - past) * np.cbrt(np.exp(u) - 1000)

    # Fixed steps chatter about L. So stop short of it: from there (N - L)^(2/3) falls linearly.
    gaps = np.exp(fixed_steps(rate, math.log(1500), 48, 4800, 4)) - 1000
    near = np.argmax(gaps < 1)
    before, after = gaps[near - 1 : near + 1] ** (2 / 3)
    found = orbit(
        "delayed_gompertz_allee",
        parameters={"r": 0.0016},
        initial={"N": 1500},
        record=600,
        tolerance=tolerance,
    )
    assert meanings(found.outcome) == ["reached_singularity"]
    assert float(found.duration) == pytest.approx(0.01 * (near + after / (before - after)), abs=0.01)
    assert found.N.min() > 1000


def test_equation_6_on_either_side_of_its_threshold_and_on_it():
    found = orbit("gompertz_allee", initial={"N": [900, 1000, 1100]}, record=2000)
    assert meanings(found.outcome) == ["completed", "reached_singularity", "completed"]
    assert found.N.values[[0, 2], -1] == pytest.approx([0, 15000], abs=1e-3)
    # Above K the threshold attracts.
    found = orbit("gompertz_allee", parameters={"K": 500}, initial={"N": [900, 1100]}, record=2000)
    assert meanings(found.outcome) == ["reached_singularity"] * 2


def test_a_square_root_empties_in_finite_time():
    found = orbit(POWER, parameters={"p": 0.5}, initial={"x": 1}, record=3)
    assert meanings(found.outcome) == ["reached_singularity"]
    assert float(found.duration) == pytest.approx(2, abs=1e-6)

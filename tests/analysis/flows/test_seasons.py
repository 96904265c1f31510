"""Forced flows: their period, their cycles and their attractors, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from popflow import StudyError
from popflow.engines.forcing import find_forcing
from popflow.equations.parser import parse
from popflow.study.loading import load
from tests.analysis.flows.support import attractors, meanings, ode, orbit, regimes, study

SEASONAL = ode({"r": 1, "a": 0.1, "T": 1}, N="r*N*(1 - N/(1 + a*sin(2*pi*t/T)))")
MEASLES = ode(
    {"b0": 1800, "b1": 0.08},
    S="0.02 - b0*(1 + b1*cos(2*pi*t))*S*I - 0.02*S",
    E="b0*(1 + b1*cos(2*pi*t))*S*I - 45.645*E",
    I="45.625*E - 73.02*I",
)
MEASLES_START = {"S": 0.06, "E": 0.001, "I": 0.001}


@pytest.mark.parametrize(
    ("rate", "period"),
    [
        ("sin(2*pi*t/p + 1)", 3),
        ("N*cos(t) + sin(1.5*t)", 4 * math.pi),
        ("mod(t - 1, p) < 0.1", 3),
        ("sin(pi*t)^2", 1),
        ("abs(cos(t))*N", math.pi),
        ("exp(-sin(t*p)^2/0.01) + (t > 5)", math.pi / 3),
        ("sin(t) + zero*sin(sqrt(2)*t)", 2 * math.pi),
        ("sin(t) + sin(sqrt(2)*t)", 0),
        ("sin(t^2)", 0),
        ("sin(N*t)", 0),
        ("exp(-t)", 0),
    ],
)
def test_the_period_is_read_off_the_equations(rate, period):
    assert find_forcing([parse(rate)], {"p": 3.0, "zero": 0.0}, 1).period == pytest.approx([period])


def test_a_seasonal_logistic_has_the_period_of_its_seasons_however_small_its_swing():
    axes = {"r": [0.05, 0.1, 0.2, 5], "a": [1e-4, 0.01, 0.02, 0.05, 0.1, 0.2], "T": [0.01, 1, 365]}
    found = regimes(SEASONAL, parameters=axes, initial={"N": 1})
    assert set(meanings(found.regime)) == {"periodic"} and (found.forcing_cycles == 1).all()
    np.testing.assert_allclose(found.period / found["T"], 1, rtol=1e-12)
    # 1/N follows a linear equation, whose exponent is -r.
    np.testing.assert_allclose(found.lyapunov / found.r, -1, rtol=1e-4)


def test_without_a_swing_the_forced_model_rests():
    found = regimes(SEASONAL, parameters={"a": 0}, initial={"N": 0.1}, peaks=2)
    assert meanings(found.regime) == ["equilibrium"] and found.forcing_cycles == 0
    np.testing.assert_allclose(found.N_samples, [1, np.nan], rtol=1e-6)


def test_measles_cycles_are_counted_in_years():
    rates = [200, 500, 1000, 1400, 2000]
    found = regimes(MEASLES, parameters={"b0": rates}, initial=MEASLES_START, peaks=8)

    def logarithms(t, state, b0):
        s, e, i = np.exp(state)
        infection = b0 * (1 + 0.08 * math.cos(2 * math.pi * t)) * s * i
        return (0.02 - infection) / s - 0.02, infection / e - 45.645, 45.625 * e / i - 73.02

    assert {1, 2} <= set(found.forcing_cycles.values)
    for b0 in rates:
        point, years = found.sel(b0=b0), int(found.forcing_cycles.sel(b0=b0))
        samples = np.log([point[f"{name}_samples"][:years] for name in "SEI"])
        times = np.arange(years + 1)
        options = {"args": (b0,), "rtol": 1e-11, "atol": 1e-11, "max_step": 0.01}
        exact = solve_ivp(logarithms, (0, years), samples[:, 0], "DOP853", times, **options).y
        assert point.period == years == point.I_samples.count()
        np.testing.assert_allclose(exact, np.c_[samples, samples[:, 0]], atol=1e-4)
        assert (np.abs(exact[2, 1:-1] - exact[2, 0]) > 0.01).all()


def test_cycles_that_differ_only_in_their_phase_are_two_attractors():
    # An oscillator that locks half a period apart: cos(2 (angle - t)) has two stable phases.
    model = ode(
        x="x*(1 - x^2 - y^2) - y + 0.2*(x*cos(2*t) + y*sin(2*t))",
        y="y*(1 - x^2 - y^2) + x + 0.2*(x*sin(2*t) - y*cos(2*t))",
    )
    starts = {"x": [-1, -0.5, 0.5, 1], "y": [-0.3, 0.3]}
    by_half_turns = attractors(model, initial=starts)
    assert by_half_turns.n_attractors == 1 and by_half_turns.attractor_forcing_cycles[0] == 2
    by_turns = attractors(model | {"forcing_period": "2*pi"}, initial=starts)
    assert by_turns.n_attractors == 2 and (by_turns.attractor_forcing_cycles[:2] == 1).all()
    assert sorted(by_turns.attractor_x_samples[:2, 0].values) == pytest.approx([-(1.2**0.5), 1.2**0.5], 1e-5)


def test_a_cycle_that_does_not_feel_the_seasons_keeps_its_own_period():
    model = ode(x="x*(1 - x/3) - x*y/(1 + x)", y="x*y/(1 + x) - 0.4*y", z="z*(sin(t) - 1)")
    found = regimes(model, initial={"x": 1, "y": 1, "z": 1})
    assert float(found.period) == pytest.approx(17.44378841, rel=1e-6)
    assert found.forcing_cycles == 0 and not found.z_alive


def test_a_period_that_the_equations_do_not_have_is_refused():
    def loaded(period):
        scan = {"analysis": "regimes", "parameters": {"T": [1, 2]}, "initial": {"N": 1}}
        return load(study(SEASONAL | {"forcing_period": period}, **scan)).scans["s"]

    assert loaded("T") and loaded(2)
    for period, message in [(1, "at T = 2, .* finds the period 2"), (0, "positive"), ("N", "unknown name")]:
        with pytest.raises(StudyError, match=message):
            loaded(period)


def test_a_variable_that_counts_the_time_gets_advice():
    loaded = load(study(ode(N="N*(1 + 0.5*sin(s) - N)", s=1), analysis="regimes", initial={"N": 1, "s": 0}))
    (warning,) = loaded.scans["s"].warnings()
    assert "write the time `t`" in str(warning)


@pytest.mark.parametrize(
    "rate",
    [
        "N*(1 - N) - N*max(0, 0.001*t + 5*sin(2*pi*t) - 8)",
        "N*(1 + 0.3*sin(2*pi*t) - N)*(N - 0.3) - 5*N*(sin(t/1000) < -0.5)",
    ],
)
def test_forcing_that_kills_only_after_the_record_is_not_overlooked(rate):
    assert meanings(regimes(ode(N=rate), initial={"N": 1}).regime) in (["extinct"], ["undecided"])


def test_a_seasonal_decline_has_its_mean_rate_as_the_exponent():
    model = ode({"T": 1}, u="u*(-0.01 + sin(2*pi*t/T) - u)")
    found = regimes(model, parameters={"T": [1, 52, 365]}, initial={"u": 0.3})
    np.testing.assert_allclose(found.lyapunov, -0.01, rtol=1e-5)


def test_a_frequency_comes_back_from_next_to_fixation():
    model, axes = ode({"a": 1}, x="x*(1 - x)*a*sin(2*pi*t/365)"), {"a": [0.1, 0.3, 1]}
    # Its logit is the integral of the selection.
    found = orbit(model, parameters=axes, initial={"x": 0.5}, record=365)
    np.testing.assert_allclose(found.x[:, -1], 0.5, rtol=1e-5)
    assert set(meanings(regimes(model, parameters=axes, initial={"x": 0.5}).regime)) <= {
        "periodic",
        "undecided",
    }


def test_every_third_year():
    found = regimes(ode(N="N*(1 - N) - 0.5*N*(mod(t - mod(t, 1), 3) == 0)"), initial={"N": 1})
    assert [found.period, found.N_mean] == pytest.approx([3, 5 / 6], rel=1e-6)

"""Jumps and brief pulses in rates and histories, against closed forms."""

import math

import numpy as np
import pytest

from tests.analysis.flows.support import delay, meanings, ode, orbit, regimes

#: Pulses at c of width w, with their areas over w.
PULSES = {
    "(t > c and t < c + w)": 1,
    "where(abs(t - c) < w, 1, 0)": 2,
    "((t - c)^2 < w^2)": 2,
    "max(0, 1 - abs(t - c)/w)": 1,
    "exp(-((t - c)/w)^2)": math.sqrt(math.pi),
    "1/(1 + ((t - c)/w)^4)": math.pi / math.sqrt(2),
    "(tanh((t - c)/w + 1) - tanh((t - c)/w - 1))": 4,
    "(1/(1 + exp((t - c)/w - 1)) - 1/(1 + exp((t - c)/w + 1)))": 2,
}


@pytest.mark.parametrize("pulse", PULSES)
def test_no_pulse_is_stepped_over(pulse):
    axes = {"c": [3.3, 50, 871.2], "w": [1e-5, 1e-3, 0.1]}
    found = orbit(ode({"c": 1, "w": 1}, N=f"-N*{pulse}/w"), parameters=axes, initial={"N": 1}, record=1000)
    np.testing.assert_allclose(found.N[..., -1], math.exp(-PULSES[pulse]), rtol=1e-4)


def test_no_pulse_in_a_history_is_stepped_over():
    model, axes = delay({"c": 1, "w": 1}, x="x(t - 100)"), {"c": [-90.1, -33, -5], "w": [1e-5, 1e-3, 0.1]}
    for pulse, area in PULSES.items():
        found = orbit(model, parameters=axes, initial={"x": f"1 + {pulse}/w"}, record=100)
        np.testing.assert_allclose(found.x[..., -1] - found.x[..., 0], 100 + area, rtol=2e-6, err_msg=pulse)


def test_one_harvest_of_a_population_at_rest():
    found = orbit(ode(N="N*(1 - N) - 2*N*(t > 50 and t < 51)"), initial={"N": 1})
    assert float(found.N.sel(time=51)) == pytest.approx(1 / (2 * math.e - 1), rel=1e-7)


@pytest.mark.parametrize("season", ["(mod(t, 1) < w)", "(cos(2*pi*t) > cos(pi*w))"])
def test_a_harvest_season(season):
    widths = np.array([1e-4, 0.02, 0.05, 0.1, 0.3])
    model = ode({"w": 0.1}, N=f"0.5*N*(1 - N) - 2*N*{season}")
    found = regimes(model, parameters={"w": widths.tolist()}, initial={"N": 0.5})
    assert meanings(found.regime) == ["periodic"] * 4 + ["extinct"]
    np.testing.assert_allclose(found.N_mean[:4], 1 - 4 * widths[:4], rtol=1e-6)
    np.testing.assert_allclose(found.lyapunov, -np.abs(0.5 - 2 * widths), rtol=1e-5)
    assert (found.period[:4] == 1).all() and (found.peaks_per_period[:4] == 1).all()


def test_a_smooth_narrow_season():
    model = ode({"k": 2}, N="N*(1 - N) - N*cos(pi*t)^k")
    found = regimes(model, parameters={"k": [2, 200, 20000]}, initial={"N": 1})
    means = [1 - math.comb(k, k // 2) / 2**k for k in (2, 200, 20000)]
    np.testing.assert_allclose(found.N_mean, means, rtol=1e-6)


@pytest.mark.parametrize("rate", ["where(N > 0, N*(1 - N) - 0.3, 0)", "N*(1 - N) - 0.3*(N > 0)"])
def test_a_quota_that_stops_at_zero_leaves_nothing(rate):
    found = regimes(ode(N=rate), initial={"N": 1})
    assert meanings(found.regime) == ["extinct"] and found.N_max == found.N_min == 0


def test_an_orbit_slides_along_a_threshold_of_harvest():
    model = ode({"h": 0.8}, N="N*(1 - N) - h*N*(N > 0.5)")
    found = regimes(model, parameters={"h": [0.3, 0.8]}, initial={"N": 0.1})
    assert meanings(found.regime) == ["equilibrium"] * 2
    np.testing.assert_allclose(found.N_mean, [0.7, 0.5], rtol=1e-7)


def test_an_orbit_leaves_the_switch_that_it_slid_along():
    # N is held at 0 while the supply is negative.
    found = orbit(ode(N="where(N > 0 or sin(t) > 0.5, sin(t) - 0.5, 0)"), initial={"N": 0}, record=12)
    phase = np.mod(found.time - math.pi / 6, 2 * math.pi)
    exact = (math.cos(math.pi / 6) - np.cos(phase + math.pi / 6) - phase / 2).clip(0)
    np.testing.assert_allclose(found.N, exact, atol=1e-6)


def test_tangents_cross_a_switch():
    # A clock's escapement. Each half turn maps the speed v to q v + const, where q = exp(-pi d / w).
    model = ode({"d": 0.1}, x="y", y="-x - 2*d*y + where(y > 0, 1, -1)")
    found = regimes(model, parameters={"d": [0.05, 0.2]}, initial={"x": 1.5, "y": 0}, exponents=2)
    frequency = np.sqrt(1 - found.d**2)
    np.testing.assert_allclose(found.period, 2 * np.pi / frequency, rtol=1e-7)
    np.testing.assert_allclose(found.spectrum[:, 0], 0, atol=2e-3)
    np.testing.assert_allclose(found.spectrum[:, 1], -found.d, atol=2e-3)


def test_a_delayed_switch_makes_a_sawtooth():
    model = delay({"tau": 1}, x="where(x(t - tau) > 5, -1, 1)")
    found = regimes(model, parameters={"tau": [0.3, 2]}, initial={"x": 1})
    np.testing.assert_allclose([found.period / 4, found.x_max - 5], [found.tau] * 2, rtol=1e-6)
    np.testing.assert_allclose(found.lyapunov, 0, atol=1e-4)


def test_a_late_switch_is_waited_for_or_named():
    model = ode({"c": 1}, N="N*(1 - N) - 2*N*(t > c)")
    found = regimes(model, parameters={"c": [10, 1500, 5000, 1e6]}, initial={"N": 1})
    assert meanings(found.regime) == ["extinct"] * 3 + ["undecided"]
    assert meanings(found.outcome)[3] == "forcing_still_to_come"


@pytest.mark.parametrize("pulse", list(PULSES)[3:6])
def test_no_bump_round_a_state_is_stepped_over(pulse):
    model = ode({"c": 500, "w": 1}, x="1 - x/1000", N=f"-N*(1 - x/1000)*{pulse.replace('t -', 'x -')}/w")
    found = orbit(model, parameters={"w": [1e-3, 0.1]}, initial={"x": 0, "N": 1}, record=1000)
    np.testing.assert_allclose(found.N[..., -1], math.exp(-PULSES[pulse]), rtol=1e-4)


def test_a_seasonal_quota_leaves_nothing():
    found = regimes(ode(N="N*(1 - N) - 0.6*(N > 0)*(mod(t, 1) < 0.5)"), initial={"N": 1})
    assert meanings(found.regime) == ["extinct"] and not found.N_alive


def test_a_term_that_is_switched_off_may_overflow():
    found = orbit(ode(N="-N*(t > 800)*exp(800 - t)"), initial={"N": 1}, record=1000)
    assert float(found.N[-1]) == pytest.approx(math.exp(-1), rel=1e-6)

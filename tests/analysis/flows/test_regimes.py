"""Regimes of flows against published values, closed forms and a plain integrator."""

import math

import numpy as np
import pytest
from scipy.special import lambertw

from popflow.settings.grid import Points
from popflow.study.loading import load
from tests.analysis.flows.support import FEEDBACK, FORCED, POWER, fixed_steps, meanings, orbit, regimes, study

LORENZ_START = {"x": 1, "y": 1, "z": 1}
SPRINGS = {
    "kind": "ode",
    "equations": {"x": "y", "y": "-x - d * y", "u": "v", "v": "-w^2 * u - d * v"},
    "parameters": {"d": 0, "w": 1},
}


@pytest.mark.parametrize("lengths", [{}, {"transient": 100, "record": 50}])
def test_the_cycles_of_hutchinsons_equation(lengths):
    found = regimes("hutchinson", parameters={"r": [1.6, 2, 4, 7]}, initial={"N": 0.5}, **lengths)
    assert meanings(found.regime) == ["periodic"] * 4
    np.testing.assert_allclose(found.period, [4.020400, 4.402744, 13.909143, 156.805], rtol=1e-6)
    np.testing.assert_allclose(found.N_max, [1.424371, 2.901815, 20.272615, 403.613], rtol=1e-6)
    np.testing.assert_allclose(found.N_log10_min, [-0.19489, -1.16412, -19.8187, -469.60], rtol=3e-5)
    # ln N returns to its value after a period, so the mean of N is K.
    np.testing.assert_allclose(found.N_mean, 1, rtol=1e-6)
    np.testing.assert_allclose(found.lyapunov, 0, atol=1e-5)
    assert found.N_alive.all() and (found.peaks_per_period == 1).all()


def test_an_equilibrium_has_the_exponent_of_its_rightmost_root():
    rates = np.array([0.2, 1, 1.5])
    found = regimes("hutchinson", parameters={"r": rates.tolist()}, initial={"N": 0.5})
    assert meanings(found.regime) == ["equilibrium"] * 3
    np.testing.assert_allclose(found.lyapunov, lambertw(-rates).real, rtol=2e-3)
    np.testing.assert_allclose([found.N_min, found.N_max, found.period + 1], 1, rtol=1e-6)


def test_the_spectrum_of_a_delay_equation_holds_its_characteristic_roots():
    found = regimes(FEEDBACK, initial={"x": 1}, exponents=4, transient=50, record=200)
    assert meanings(found.regime) == ["extinct"]
    np.testing.assert_allclose(found.spectrum, [lambertw(-1, k).real for k in (0, 0, 1, 1)], rtol=2e-3)


def test_no_point_near_the_hopf_point_is_put_on_the_wrong_side():
    offsets = np.geomspace(1e-6, 0.1, 16)
    for side, right in ((-1, "equilibrium"), (1, "periodic")):
        found = regimes(
            "hutchinson",
            parameters={"r": (math.pi / 2 + side * offsets).tolist()},
            initial={"N": 0.5},
            transient=200,
            record=200,
        )
        assert set(meanings(found.regime)) == {right, "undecided"}


def test_a_start_on_a_repelling_state_is_unstable():
    found = regimes("hutchinson", initial={"N": [0, 1]})
    assert meanings(found.regime) == ["unstable"] * 2
    np.testing.assert_allclose(found.lyapunov, [2, lambertw(-2).real], rtol=2e-3)


def test_the_spectrum_of_the_lorenz_attractor():
    found = regimes("lorenz", initial=LORENZ_START, exponents=3, transient=50, record=4000, tolerance=1e-6)
    assert meanings(found.regime) == ["chaotic"]
    assert found.spectrum.values == pytest.approx([0.906, 0, -14.57], abs=0.015)
    assert float(found.spectrum.sum()) == pytest.approx(-(10 + 1 + 8 / 3), abs=1e-3)


def test_the_route_of_mackey_glass_to_chaos():
    found = regimes(
        "mackey_glass", parameters={"tau": [0, 2, 10, 14, 17]}, initial={"x": 1.2}, record=30000, peaks=8
    )
    assert meanings(found.regime) == ["equilibrium", "equilibrium", "periodic", "periodic", "chaotic"]
    assert found.peaks_per_period.values.tolist() == [0, 0, 1, 2, 0]
    assert found.x_peaks.count("peak").values.tolist() == [1, 1, 1, 2, 8]
    np.testing.assert_allclose(found.x_peaks.max("peak")[:4], found.x_max[:4], rtol=1e-5)
    assert float(found.lyapunov[-1]) == pytest.approx(0.0052, abs=0.001)

    doubled = found.sel(tau=14)
    settings = {"parameters": {"tau": 14}, "initial": {"x": 1.2}, "transient": 5000}
    turn = orbit("mackey_glass", record=float(doubled.period), **settings).x.values
    assert turn[-1] == pytest.approx(turn[0], abs=1e-5) and turn[500] != pytest.approx(turn[0], abs=1e-3)
    assert [doubled.x_min, doubled.x_max, doubled.x_mean] == pytest.approx(
        [turn.min(), turn.max(), turn[1:].mean()], rel=1e-4
    )


def test_a_cycle_that_lingers_near_its_saddles_is_one_cycle():
    found = regimes("rosenzweig_macarthur", parameters={"K": [10, 100, 300]}, initial={"N": 1, "P": 1})
    assert meanings(found.regime) == ["periodic"] * 3
    assert (found.peaks_per_period == 1).all() and found.N_alive.all() and found.P_alive.all()
    assert found.N_log10_min[-1] < -400


def test_a_run_too_short_for_that_cycle_is_undecided_and_keeps_its_estimates():
    found = regimes(
        "rosenzweig_macarthur",
        parameters={"K": [300, 1000]},
        initial={"N": 1, "P": 1},
        transient=100,
        record=100,
    )
    assert meanings(found.regime) == ["undecided"] * 2
    assert found.duration.values.tolist() == [4000, 4000]
    assert np.isfinite([found.lyapunov, found.N_max, found.P_mean]).all()


def test_a_predator_dies_while_its_prey_lives():
    found = regimes("rosenzweig_macarthur", parameters={"K": 0.5}, initial={"N": 1, "P": 1})
    assert meanings(found.regime) == ["equilibrium"]
    assert found.N_alive and not found.P_alive
    assert float(found.lyapunov) == pytest.approx(0.5 * 0.5 / 1.5 - 0.2, rel=1e-6)


def test_decay_to_zero_is_extinction_however_slow():
    found = regimes(POWER, parameters={"k": [1, 1e-3]}, initial={"x": 1})
    assert meanings(found.regime) == ["extinct"] * 2
    np.testing.assert_allclose(found.lyapunov, -found.k, rtol=1e-5)


def test_two_springs_make_a_cycle_a_torus_or_come_to_rest():
    cases = [{"w": 1.5, "d": 0}, {"w": 2**0.5, "d": 0}, {"w": 1.5, "d": 0.1}]
    found = regimes(
        SPRINGS,
        cases=cases,
        initial={"x": 1, "y": 0, "u": 1, "v": 0},
        transient=50,
        record=300,
        max_duration=2000,
    )
    assert meanings(found.regime) == ["periodic", "quasiperiodic", "extinct"]
    assert found.period.values == pytest.approx([4 * math.pi, 0, 0], rel=1e-6)


def test_forcing_with_one_frequency_and_with_two():
    cases = [{"b": 0, "w": 1}, {"b": 1, "w": 1.5}, {"b": 1, "w": (1 + 5**0.5) / 2}]
    found = regimes(FORCED, cases=cases, initial={"x": 0}, transient=50, record=200)
    assert meanings(found.regime) == ["periodic", "periodic", "quasiperiodic"]
    assert found.period.values == pytest.approx([2 * math.pi, 4 * math.pi, 0], rel=1e-6)
    np.testing.assert_allclose(found.lyapunov, -1, rtol=1e-4)
    simple = found.isel(case=0)
    extent = [simple.x_max, simple.square_min, simple.square_max, simple.square_mean]
    assert extent == pytest.approx([0.5**0.5, 0, 0.5, 0.25], abs=1e-6)


def test_points_that_end_early_say_why_and_have_no_numbers():
    cases = [{"k": -1, "p": 2}, {"k": 1, "p": 0.5}, {"k": 1e12, "p": 1}, {"k": 1, "p": 1}]
    found = regimes(POWER, cases=cases, initial={"x": 1})
    assert meanings(found.regime) == ["diverged", "undecided", "extinct", "extinct"]
    assert meanings(found.outcome) == ["diverged", "reached_singularity", "completed", "completed"]
    assert found.duration.values[:2] == pytest.approx([1, 2], abs=1e-6)
    stiff = regimes(FORCED, parameters={"b": 1, "w": 1e9}, initial={"x": 0})
    assert meanings(stiff.regime) + meanings(stiff.outcome) == ["failed", "too_stiff"]
    assert np.isnan([found.lyapunov[0], found.x_max[0], stiff.lyapunov, stiff.x_max]).all()


def test_where_the_cycle_of_equation_1_is_destroyed():
    strengths = np.array([2.5, 3.449, 3.451, 3.478, 3.484])
    parameters = {"r": (strengths / 5000).tolist(), "tau": 1}
    found = regimes(
        "outbreak_threshold", parameters=parameters, initial={"N": 6000}, transient=2000, record=2000
    )
    assert meanings(found.regime) == ["periodic", "periodic", "chaotic", "chaotic", "diverged"]
    assert [found.N_min[0], found.N_max[0]] == pytest.approx([3169.17, 7991.97], abs=0.005)

    def rate(_, past):
        return strengths * (1 - np.exp(past) / 3) * (1 - np.exp(past))

    with np.errstate(all="ignore"):
        late = 5000 * np.exp(fixed_steps(rate, np.full(5, math.log(1.2)), 1, 32, 1500)[32 * 700 :])
    np.testing.assert_allclose(late.max(axis=0)[:2], found.N_max[:2], rtol=3e-3)
    assert (late.max(axis=0)[2:4] > 1.1 * late.max(axis=0)[1]).all()
    assert not np.isfinite(late[-1, 4])


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (
            "mackey_glass",
            {"analysis": "orbit", "parameters": {"tau": [0, 0.01, *range(1, 39)]}, "record": 2000},
        ),
        (
            "mackey_glass",
            {
                "analysis": "regimes",
                "parameters": {"tau": [0, 0.01, *range(1, 39)]},
                "peaks": 4,
                "max_duration": 4000,
            },
        ),
        (
            "lorenz",
            {
                "analysis": "regimes",
                "parameters": {"rho": list(range(0, 120, 6))},
                "exponents": 3,
                "transient": 5,
                "record": 20,
                "max_duration": 50,
            },
        ),
    ],
)
def test_a_points_bits_do_not_depend_on_its_neighbours(model, settings):
    initial = LORENZ_START if model == "lorenz" else {"x": "1.2 + sin(t) / 10"}
    scan = load(study(model, initial=initial, **settings)).scans["s"]
    points = Points.on(scan.grid())
    together = scan.compute(points)
    order = np.random.default_rng(0).permutation(len(points))
    for part in np.split(order, [1, 4]):
        for name, values in scan.compute(points.take(part)).items():
            np.testing.assert_array_equal(values, together[name][part], err_msg=name)

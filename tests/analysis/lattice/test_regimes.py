import numpy as np
import pytest

from popflow.algorithms.regime import Regime
from tests.analysis.lattice.lattices import FORCED, KANEKO, PAPER, RICKER, compute, direct_neighbours

RANDOM = {"x": {"uniform": [0.1, 0.9]}}
RING = {"shape": 8}

pytestmark = pytest.mark.filterwarnings("ignore:.*a uniform start")


def test_a_uniform_lattice_has_the_regimes_of_one_site():
    settings = {"space": {"shape": [5, 6], "radius": 2}, "transient": 8000, "record": 100_000}
    cycle, chaos = (compute(PAPER, "regimes", initial={"x": 0.01, "y": y}, **settings) for y in (0.01, 15))
    assert (cycle.regime, cycle.period) == (Regime.PERIODIC, 4)
    assert cycle.lyapunov == pytest.approx(-0.00546, abs=1e-5)
    assert (cycle.y_min, cycle.y_max) == pytest.approx((1.28753, 3.92574), abs=1e-5)
    assert cycle.y_mean == pytest.approx(np.mean([1.28753, 1.30407, 3.80834, 3.92574]), abs=1e-5)
    assert (chaos.regime, chaos.period) == (Regime.CHAOTIC, 0)
    assert chaos.lyapunov == pytest.approx(0.1345, abs=0.003)


def test_the_spectrum_of_an_equilibrium_is_that_of_its_fourier_modes():
    found = compute(KANEKO, "regimes", space=RING, initial=RANDOM, parameters={"r": 2.8}, exponents=8)
    multipliers = 0.8 * (0.7 + 0.3 * np.cos(2 * np.pi * np.arange(8) / 8))
    assert (found.regime, found.period, found.x_alive) == (Regime.EQUILIBRIUM, 1, True)
    np.testing.assert_allclose(found.spectrum, np.sort(np.log(multipliers))[::-1], atol=1e-9)
    assert found.square_mean == pytest.approx((1 - 1 / 2.8) ** 2)


def test_a_function_inside_and_outside_the_sum_has_the_right_value_and_slope():
    settings = {"space": RING, "initial": RANDOM, "parameters": {"r": 1.7}}
    before, after = compute(RICKER, "orbit", record=1, **settings).x.values
    grown = before * np.exp(1.7 * (1 - before))
    np.testing.assert_allclose(after, 0.7 * grown + 0.3 * direct_neighbours(grown, "circle", 1), rtol=1e-14)
    multipliers = 0.7 * (0.7 + 0.3 * np.cos(2 * np.pi * np.array([0, 1, 1]) / 8))
    spectrum = compute(RICKER, "regimes", exponents=3, **settings).spectrum
    np.testing.assert_allclose(spectrum, np.log(multipliers), atol=1e-9)


def test_the_exponent_of_spatiotemporal_chaos_is_that_of_a_plain_run():
    space = {"shape": [6, 7], "kernel": "gaussian", "radius": 2, "boundary": "closed"}
    found = compute(
        KANEKO, "regimes", space=space, initial=RANDOM, parameters={"r": 4, "eps": 0.15}, record=20_000
    )
    units = np.eye(42).reshape(42, 6, 7)
    means = np.array([direct_neighbours(unit, "gaussian", 2, "closed").ravel() for unit in units])
    coupling = 0.85 * np.eye(42) + 0.15 * means.T
    x, tangent = np.random.default_rng(1).uniform(0.1, 0.9, (2, 42))
    growth = []
    for _ in range(21_000):
        x, tangent = coupling @ (4 * x * (1 - x)), coupling @ (4 * (1 - 2 * x) * tangent)
        growth.append(np.linalg.norm(tangent))
        tangent /= growth[-1]
    assert found.regime == Regime.CHAOTIC
    assert found.lyapunov == pytest.approx(np.log(growth[1000:]).mean(), abs=0.01)


def test_fates_of_kanekos_lattice():
    cases = [{"r": r, "eps": eps} for r, eps in [(0.5, 0.3), (2, 0.3), (3.2, 0.3), (5, 0.3), (3.2, -1)]]
    found = compute(KANEKO, "regimes", space=RING, initial={"x": 0.5}, cases=cases)
    expected = [Regime.EXTINCT, Regime.EQUILIBRIUM, Regime.PERIODIC, Regime.DIVERGED, Regime.EXCLUDED]
    assert found.regime.values.tolist() == expected
    assert found.period.values.tolist() == [1, 1, 2, 0, 0]
    assert found.x_alive.values.tolist() == [False, True, True, False, False]
    np.testing.assert_allclose(found.lyapunov, [np.log(0.5), -np.inf, np.log(0.16) / 2, np.nan, np.nan])


def test_a_uniform_cycle_that_waves_would_break_is_unstable():
    # The shortest wave is multiplied by (2 - r)(1 - 2 eps) in a step.
    found = compute(KANEKO, "regimes", space=RING, initial={"x": 0.5}, parameters={"r": 2.8, "eps": 1.25})
    assert found.regime == Regime.UNSTABLE
    assert found.lyapunov == pytest.approx(np.log(0.8 * 1.5))


def test_a_slow_approach_to_an_equilibrium_is_never_a_cycle():
    settings = {"space": RING, "initial": {"x": 0.6}, "parameters": {"r": 2.9999}, "record": 500}
    regimes = [int(compute(KANEKO, "regimes", transient=t, max_duration=t + 500, **settings).regime)
               for t in (100, 50_000, 90_000, 130_000, 300_000)]  # fmt: skip
    assert regimes == [Regime.UNDECIDED] * 4 + [Regime.EQUILIBRIUM]


def test_an_undecided_run_goes_on_until_it_is_clear():
    settings = {"space": RING, "initial": RANDOM, "parameters": {"r": 2.99}, "transient": 100, "record": 100}
    short, long = (compute(KANEKO, "regimes", max_duration=cap, **settings) for cap in (500, 50_000))
    assert short.regime == Regime.UNDECIDED and short.duration <= 500 and np.isfinite(short.lyapunov)
    assert long.regime == Regime.EQUILIBRIUM and 500 < long.duration < 10_000


def test_forcing_of_no_strength_does_not_double_the_period():
    settings = {"space": RING, "parameters": {"b": [0, 0.5], "angle": 0}}
    found = compute(FORCED, "regimes", initial={"u": 1, "w": 0, "x": 1}, **settings)
    assert found.period.values.tolist() == [1, 2]
    assert not found.w_alive.any() and found.x_alive.all()


def test_a_rotation_is_quasiperiodic_unless_waves_would_break_it_and_a_nan_has_failed():
    # The shortest wave in x is multiplied by -1 - ln(a) in a step; at a < 1, x dies out.
    cases = [{"a": 0.5, "c": 0}, {"a": 3, "c": 0}, {"a": 0.5, "c": -1}]
    found = compute(FORCED, "regimes", space=RING, initial={"u": 1, "w": 0, "x": 1}, cases=cases)
    assert found.regime.values.tolist() == [Regime.QUASIPERIODIC, Regime.UNSTABLE, Regime.FAILED]
    np.testing.assert_allclose(found.lyapunov, [0, np.log(1 + np.log(3)), np.nan], atol=1e-4)
    assert found.u_alive[0] and not found.x_alive[0] and np.isnan(found.x_mean[2])


def test_a_point_has_the_same_bits_in_any_company():
    settings = {"initial": RANDOM, "members": 2, "transient": 100, "record": 300}
    space = {"shape": [7, 9], "kernel": ["square", "gaussian"], "radius": [1, 3]}
    together = compute(KANEKO, "regimes", space=space, parameters={"r": [3.7, 4]}, **settings)
    alone = compute(
        KANEKO, "regimes", space=space | {"kernel": "gaussian", "radius": 3}, parameters={"r": 4}, **settings
    )
    assert together.sel(kernel="gaussian", radius=3, r=4, drop=True).equals(alone)


def test_a_slow_spiral_into_a_cycle_is_no_torus():
    settings = {"space": {"shape": [50, 50], "kernel": "gaussian", "radius": 20}, "parameters": {"m": 0.85}}
    settings |= {
        "initial": {"x": 0.001, "y": {"uniform": [0.4, 1.7]}},
        "seed": 1,
        "members": [12],
        "record": 400,
    }
    found = compute(PAPER, "regimes", **settings)
    assert found.regime == Regime.PERIODIC

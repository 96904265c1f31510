"""Orbits that tools of this kind get wrong."""

import numpy as np
import pytest

from popflow import StudyError
from popflow.algorithms.regime import Regime
from tests.analysis.maps.scans import names, one_variable, orbit, regimes

PREY_ALONE = {"r": 2, "v": 0.3, "rho": 0.11}


def test_a_start_on_rickers_repelling_fixed_point_is_unstable():
    found = regimes(
        "periodic_ricker",
        parameters={"alpha": {"from": 8, "to": 25, "points": 69}},
        initial={"x": "log(alpha)"},
    )
    assert (found.regime == Regime.UNSTABLE).all()
    assert (found.period == 1).all()
    np.testing.assert_allclose(found.lyapunov, np.log(np.log(found.alpha) - 1), atol=1e-12)


def test_a_start_near_it_leaves():
    found = regimes("periodic_ricker", parameters={"alpha": 8}, initial={"x": "log(alpha) + 1e-11"})
    assert (names(found), found.period) == ("periodic", 2)


def test_deep_troughs_are_no_extinction():
    forced = regimes("periodic_ricker", parameters={"alpha": 25, "rho": [24.9, 24.97]}, initial={"x": 1})
    assert forced.x_alive.all()
    assert set(names(forced)) <= {"periodic", "chaotic"}
    deep = one_variable("ricker", 0.7, {"from": 5, "to": 7, "points": 201})
    assert deep.x_min.min() < 1e-150
    assert deep.x_alive.all()
    assert set(names(deep)) <= {"periodic", "chaotic", "undecided"}
    # Over a cycle or a long run, ln x returns to where it was, so the mean of x is 1.
    np.testing.assert_allclose(deep.x_mean.where(deep.period > 0, 1), 1, atol=1e-7)


@pytest.mark.parametrize(("doubling", "period"), [(np.e**2, 1), (12.50924193, 2), (14.24424927, 4)])
def test_a_slowly_converging_cycle_is_not_doubled(doubling, period):
    alphas = (doubling - np.geomspace(1e-7, 0.1, 60)).tolist()
    found = regimes("periodic_ricker", parameters={"alpha": alphas}, initial={"x": 1})
    assert ((found.period == period) | (found.regime == Regime.UNDECIDED)).all()
    assert (found.period == period).sum() > 10


def test_a_cycle_that_is_far_nearer_in_one_state_than_in_another_is_not_doubled():
    """In the logistic map's window of period 4, where the 8-cycle is about to double."""
    found = regimes(
        "logistic", parameters={"r": {"from": 3.961097, "to": 3.9610982, "points": 2000}}, initial={"x": 0.3}
    )
    x, r = 0.5, found.r.values
    for _ in range(200_000):
        x = r * x * (1 - x)
    later = x
    for _ in range(8):
        later = r * later * (1 - later)
    np.testing.assert_allclose(later, x, rtol=1e-10)
    assert set(found.period.values[found.regime == Regime.PERIODIC]) == {8}
    assert (found.regime == Regime.PERIODIC).mean() > 0.95


@pytest.mark.parametrize("transient", [0, 10, 1000])
def test_logistic_just_below_3(transient):
    found = regimes("logistic", parameters={"r": 2.9999}, initial={"x": 0.3}, transient=transient, record=100)
    assert names(found) in ("equilibrium", "undecided")


def test_an_undecided_point_goes_on_to_its_cap_and_keeps_its_estimates():
    settings = {"parameters": {"r": [2.9999, 2.5]}, "initial": {"x": 0.3}, "transient": 100, "record": 100}
    short = regimes("logistic", max_duration=5000, **settings).sel(r=2.9999)
    assert (names(short), short.duration, short.period) == ("undecided", 5000, 0)
    assert short.x_mean == pytest.approx(2 / 3, abs=1e-3)
    assert -1e-3 < short.lyapunov < 0
    long = regimes("logistic", max_duration=10**6, **settings)
    assert names(long) == ["equilibrium"] * 2
    assert long.duration.sel(r=2.5) <= 100 < 5000 < long.duration.sel(r=2.9999) < 10**6
    np.testing.assert_allclose(long.lyapunov, np.log(long.r - 2), atol=1e-8)


def test_a_slow_spiral_is_no_torus():
    """The Hénon map with b near -1 has a focus that contracts by sqrt(-b) a step."""
    b = (np.geomspace(1e-4, 1e-2, 30) - 1).tolist()
    found = regimes("henon", parameters={"a": 0.2, "b": b}, initial={"x": 0.5, "y": -0.4}, exponents=2)
    assert set(names(found)) == {"equilibrium", "undecided"}


def test_a_long_record_needs_no_extension_to_show_a_torus():
    parameters = {"r": 30, "v": {"from": 0.75, "to": 0.8, "points": 40}}
    settings = {"transient": 30_000, "record": 20_000, "max_duration": 50_000}
    found = regimes(
        "two_age_predator_prey", parameters=parameters, initial=dict.fromkeys("xyz", 1), **settings
    )
    assert (found.regime == Regime.QUASIPERIODIC).mean() > 0.9


def test_a_conservative_torus_is_quasiperiodic():
    found = regimes("henon", parameters={"a": 0.2, "b": -1}, initial={"x": 0.5, "y": -0.4}, exponents=2)
    assert names(found) == "quasiperiodic"


def test_a_dying_predator_reaches_zero_instead_of_sticking_at_a_subnormal():
    parameters = PREY_ALONE | {"gamma": 0.6}
    found = orbit(
        "two_age_predator_prey", parameters=parameters, initial={"x": 1, "y": 1, "z": 1}, transient=12_000
    )
    assert (found.z == 0).all()


def test_a_predator_recovers_from_next_to_nothing():
    initial = {"x": 1.7210198762, "y": 0.8605099381, "z": [1e-20, 1e-200, 0]}
    found = regimes("two_age_predator_prey", parameters=PREY_ALONE | {"gamma": 0.8}, initial=initial)
    assert names(found) == ["equilibrium", "equilibrium", "unstable"]
    assert (found.z_mean[:2] > 0.1).all()
    assert found.z_alive.values.tolist() == [True, True, False]


def test_an_invadable_torus_is_not_chaos():
    parameters = {"r": 12, "v": 0.3, "rho": 1.1, "gamma": [0.001, 5]}
    found = regimes("two_age_predator_prey", parameters=parameters, initial={"x": 1, "y": 1, "z": 0})
    assert names(found) == ["quasiperiodic", "unstable"]


def test_survival_follows_the_invasion_exponent_in_chaos():
    """The predator's growth rate when rare is the mean of ln(c r gamma y) over the prey's attractor."""
    parameters = {"r": 65, "v": 0.25, "rho": 0.6}
    prey = orbit(
        "two_age_predator_prey", parameters=parameters, initial={"x": 1, "y": 1, "z": 0}, record=50_000
    )
    threshold = float(np.exp(-np.log(0.9 * 65 * prey.y).mean()))
    parameters["gamma"] = [threshold * factor for factor in (0.9, 0.99, 0.998, 1.02, 1.1)]
    found = regimes("two_age_predator_prey", parameters=parameters, initial={"x": 1, "y": 1, "z": 1e-6})
    assert names(found)[:3] == ["chaotic"] * 3
    assert found.z_alive.values.tolist() == [False, False, False, True, True]


def test_escape_harms_no_neighbour():
    axis = {"from": 3.9, "to": 4.5, "points": 301}
    found = regimes("logistic", parameters={"r": axis}, initial={"x": 0.3})
    escaping, staying = found.sel(r=slice(4.001, None)), found.sel(r=slice(None, 4))
    assert (escaping.regime == Regime.DIVERGED).all()
    assert all(escaping[name].isnull().all() for name in ("lyapunov", "x_min", "x_max", "x_mean"))
    assert not escaping.x_alive.any()
    alone = regimes("logistic", parameters={"r": staying.r.values.tolist()}, initial={"x": 0.3})
    assert staying.equals(alone)
    assert set(names(alone)) <= {"chaotic", "periodic"}


def test_the_bound_holds_at_every_step():
    assert names(one_variable("ricker", 0.01, 2.2, bound=1.51)) == "periodic"
    assert names(one_variable("ricker", 1 / 2.2, 2.2, bound=1.5)) == "diverged"


def test_a_root_of_a_negative_number_fails():
    found = one_variable("root", 1, [0.1, 1])
    assert names(found) == ["equilibrium", "failed"]
    assert np.isnan(found.lyapunov[1])


@pytest.mark.parametrize("name", ["power_crowding", "root_crowding"])
def test_a_fractional_power_leaves_an_absent_population_its_growth_rate(name):
    found = one_variable(name, 0, [0.5, 3])
    assert names(found) == ["extinct", "unstable"]
    np.testing.assert_allclose(found.lyapunov, np.log([0.5, 3]))


def test_slow_growth_recorded_for_7_steps():
    found = one_variable("linear", 1, 1.001, transient=0, record=7)
    assert names(found) == "undecided"
    assert found.lyapunov == pytest.approx(np.log(1.001), rel=1e-10)
    brief = one_variable("linear", 1, 1.001, transient=0, record=7, max_duration=7)
    assert brief.lyapunov == pytest.approx(np.log(1.001), rel=1e-10)
    assert brief.x_mean == pytest.approx(np.mean(1.001 ** np.arange(1, 8)))


def test_steady_growth_is_no_chaos():
    assert names(one_variable("linear", 1, [1.05, -1.05])) == ["diverged"] * 2
    spiral = regimes("plane", parameters={"a": 1, "b": 0.3, "c": -0.3, "d": 1}, initial={"x": 1, "y": 0})
    assert names(spiral) == "diverged"


def test_a_short_record_finds_the_slower_direction():
    found = regimes(
        "plane", parameters={"a": 0.5, "d": 0.9}, initial={"x": 1, "y": 1}, transient=200, record=10
    )
    assert names(found) == "extinct"
    assert found.lyapunov == pytest.approx(np.log(0.9), abs=1e-10)


def test_a_superstable_fixed_point():
    found = regimes("logistic", parameters={"r": 2}, initial={"x": 0.5})
    assert (names(found), found.period, found.lyapunov) == ("equilibrium", 1, -np.inf)


def test_passing_through_the_critical_point_leaves_chaos_its_exponent():
    found = regimes("logistic", parameters={"r": 3.9}, initial={"x": 0.5}, transient=0)
    assert names(found) == "chaotic"
    assert found.lyapunov == pytest.approx(0.49, abs=0.04)


def test_a_cycle_through_zero():
    found = one_variable("quadratic", 0.1, [-1, -1.7548776662466927])
    assert found.period.values.tolist() == [2, 3]


def test_zero_between_two_attractors_is_neither():
    found = one_variable("tanh", [-1, -1e-30, 0, 0.5])
    assert names(found) == ["equilibrium", "equilibrium", "unstable", "equilibrium"]
    np.testing.assert_allclose(found.x_mean, np.array([-1, -1, 0, 1]) * 0.9575040240772688)
    assert found.lyapunov[2] == pytest.approx(np.log(2))


def test_the_unit_of_a_population_does_not_matter():
    capacities = [1e-30, 1, 1e30]
    found = one_variable("beverton_holt", 1, capacities)
    assert names(found) == ["equilibrium"] * 3
    np.testing.assert_allclose(found.x_mean, capacities, rtol=1e-8)


def test_rotations():
    found = one_variable("rotation", 0.1, [0.25, 1 / 128, (5**0.5 - 1) / 2])
    assert names(found) == ["periodic", "periodic", "quasiperiodic"]
    assert found.period.values.tolist() == [4, 128, 0]


def test_max_period_sets_the_longest_cycle():
    assert one_variable("rotation", 0.1, 1 / 512, max_period=512).period == 512
    parameters = {"r": 3.569938}
    assert names(regimes("logistic", parameters=parameters, initial={"x": 0.3})) == "undecided"
    assert regimes("logistic", parameters=parameters, initial={"x": 0.3}, max_period=256).period == 256


def test_a_line_of_equilibria_and_its_observables():
    """An SI epidemic keeps its total, so one multiplier is 1."""
    found = regimes("plane", parameters={"a": 1, "d": 1, "q": 0.5}, initial={"x": 0.9, "y": 0.1})
    assert names(found) == "equilibrium"
    assert found.lyapunov == pytest.approx(0, abs=1e-10)
    assert [bool(found[f"{name}_alive"]) for name in ("x", "y", "product", "total")] == [
        False,
        True,
        False,
        True,
    ]
    assert found.total_mean == pytest.approx(1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_duration": 10}, "at least transient"),
        ({"exponents": 2}, "at most 1"),
        ({"record": 0}, "record"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(StudyError, match=message):
        regimes("logistic", initial={"x": 0.3}, **settings)

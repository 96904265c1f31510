"""The choice of the stepper, Taylor's method and the stiff one, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.analysis.flows.support import FORCED, attractors, delay, meanings, ode, orbit, regimes

ROBERTSON = ode({"k": 0.04}, a="1e4 * b * c - k * a", b="k * a - 1e4 * b * c - 3e7 * b^2", c="3e7 * b^2")
OREGONATOR = ode(
    x="77.27 * (y + x * (1 - 8.375e-6 * x - y))", y="(z - (1 + x) * y) / 77.27", z="0.161 * (x - z)"
)
FAST_PREY = ode({"K": 3, "fast": 1e6}, x="fast * x * (1 - x / K - y / (1 + x))", y="y * (x / (1 + x) - 0.4)")


def test_each_point_records_its_own_stepper():
    parameters = {"k": [1, 1e9, -1]}
    found = orbit(FORCED | {"valid_where": "k > 0"}, parameters=parameters, initial={"x": 0}, record=20)
    assert meanings(found.stepper) == ["taylor", "radau", "none"]
    for k in parameters["k"][:2]:
        t = found.time.values
        exact = k * (k * np.cos(t) + np.sin(t) - k * np.exp(-k * t)) / (1 + k * k)
        np.testing.assert_allclose(found.x.sel(k=k), exact, atol=1e-8)
    assert meanings(orbit(delay(x="-x(t - 1)"), initial={"x": 1}).stepper) == ["dormand_prince"]


def test_a_parameter_may_be_called_stepper():
    found = orbit(ode({"stepper": 1}, x="-stepper * x"), parameters={"stepper": [1, 2]}, initial={"x": 1})
    assert found.stepper.values.tolist() == [1, 2]


def test_a_smooth_model_takes_long_steps_with_its_tangent_too():
    """A wrong series would still be confirmed over short steps. Dormand and Prince need 4500 for this."""
    chain = ode(
        x="x * (1 - x) - 5 * x * y / (1 + 3 * x)",
        y="5 * x * y / (1 + 3 * x) - 0.1 * y * z / (1 + 2 * y) - 0.4 * y",
        z="0.1 * y * z / (1 + 2 * y) - 0.01 * z",
    )
    found = regimes(chain, initial={"x": 0.8, "y": 0.2, "z": 8}, max_duration=2000, max_steps=2000)
    assert float(found.duration) == 2000


def test_a_species_too_rare_for_the_series_still_comes_back():
    found = orbit(ode(x="x * (1 - x)"), initial={"x": 1e-250}, record=1000, sample_every=1)
    exact = 1 / (1 + np.exp(250 * np.log(10) - found.time))
    np.testing.assert_allclose(found.x, exact, rtol=1e-7)


def test_a_brief_outbreak_between_two_deep_troughs_is_not_stepped_over():
    """x = exp(-(t - 20)^2), whose logarithm any series gets exactly in one step."""
    model = ode(x="-2 * (t - 20) * x", y="x")
    found = orbit(model, initial={"x": np.exp(-400), "y": 1}, record=40, sample_every=40)
    assert float(found.y[-1]) == pytest.approx(1 + np.sqrt(np.pi), rel=1e-7)


def test_a_root_that_hides_a_kink_is_not_continued_through_it():
    found = orbit(ode(x="-y", y="x", z="sqrt(x^2)"), initial={"x": 1, "y": 0, "z": 1}, record=4 * np.pi)
    assert float(found.z[-1]) == pytest.approx(9, rel=1e-6)


def test_a_blow_up_is_diverged_in_regimes():
    assert meanings(regimes(ode(N="N * (1 - N)"), initial={"N": -0.2}).regime) == ["diverged"]


def test_robertson():
    """The first values are from SciPy, and the last from Mazzia and Magherini's test set."""
    start = {"a": 1, "b": 0, "c": 0}
    for end, exact in {
        1e5: [1.78659211e-2, 7.2747515e-8, 0.982134006],
        1e11: [2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050],
    }.items():
        found = orbit(ROBERTSON, initial=start, record=end, max_steps=2000).isel(time=-1)
        assert [float(found[name]) for name in start] == pytest.approx(exact, rel=1e-7, abs=0)


def test_oregonator():
    """The state is from Mazzia and Magherini's test set, and the period from Field and Noyes (1974)."""
    start = {"x": 1, "y": 2, "z": 3}
    found = orbit(OREGONATOR, initial=start, record=360).isel(time=-1)
    exact = [1.000814870318523, 1228.178521549917, 132.0554942846706]
    assert [float(found[name]) for name in start] == pytest.approx(exact, rel=1e-7)
    found = regimes(OREGONATOR, initial=start)
    assert meanings(found.regime) + meanings(found.stepper) == ["periodic", "radau"]
    assert float(found.period) == pytest.approx(302.9, abs=0.05)


def test_prey_a_million_times_faster_than_its_predator():
    def rates(t, logs):
        x, y = np.exp(logs.clip(max=10))
        return 1e6 * (1 - x / 3 - y / (1 + x)), x / (1 + x) - 0.4

    def predator_peaks(t, logs):
        return np.log(2 / 3) - logs[0]

    predator_peaks.direction = 1
    options = {"method": "Radau", "rtol": 1e-9, "atol": 1e-9, "dense_output": True}
    exact = solve_ivp(rates, (0, 16), np.log([1, 0.5]), events=predator_peaks, **options)
    start = {"x": 1, "y": 0.5}
    found = orbit(FAST_PREY, initial=start, record=16)
    np.testing.assert_allclose(found.y, np.exp(exact.sol(found.time)[1]), rtol=1e-6)

    found = regimes(FAST_PREY, parameters={"K": [0.5, 2, 3]}, initial=start)
    assert meanings(found.regime) == ["equilibrium", "equilibrium", "periodic"]
    assert found.y_alive.values.tolist() == [False, True, True]
    assert float(found.period[2]) == pytest.approx(np.diff(exact.t_events[0])[-1], rel=1e-6)
    # The predator's rate of decline, and the slow eigenvalue where the two coexist.
    assert found.lyapunov.values[:2] == pytest.approx([1 / 3 - 0.4, -2.4], rel=1e-4)


@pytest.mark.parametrize("analysis", [orbit, regimes])
def test_a_stiff_point_has_the_same_bits_beside_any_others(analysis):
    settings = {"initial": {"x": 1, "y": 0.5}, "transient": 10, "record": 40}
    many = analysis(FAST_PREY, parameters={"fast": np.geomspace(1, 1e6, 25).tolist()}, **settings)
    assert {"taylor", "radau"} == set(meanings(many.stepper))
    for index in (9, 17, 24):
        alone = analysis(FAST_PREY, parameters={"fast": [float(many.fast[index])]}, **settings)
        for name in alone.data_vars:
            np.testing.assert_array_equal(alone[name][0], many[name][index])


@pytest.mark.parametrize("others", [{}, {"u": "1e3 * (x - u)", "v": "u - v"}])
def test_long_implicit_steps_do_not_hold_an_orbit_on_a_focus_that_has_turned_unstable(others):
    """The focus turns at the rate 100. It repels at the rate a = (t - 500) / 100, to the radius sqrt(a)."""
    pull = "((t - 500) / 100 - (x - 1 - t / 1e4)^2 - (y - 1)^2)"
    model = ode(
        x=f"{pull} * (x - 1 - t / 1e4) - 100 * (y - 1)", y=f"{pull} * (y - 1) + 100 * (x - 1 - t / 1e4)"
    )
    model["equations"] |= others
    found = orbit(model, initial=dict.fromkeys(model["equations"], 1), transient=1400, record=1)
    assert float(found.y.max()) == pytest.approx(1 + 3, abs=0.01)


def test_a_flow_whose_modes_are_all_fast_has_its_exponent():
    """Over a period the mean of x is that of its capacity, 1, so the exponent is -k."""
    found = regimes(
        ode({"k": 1}, x="k * x * (1 + 0.5 * sin(t) - x)"), parameters={"k": [1, 100, 1e6]}, initial={"x": 1}
    )
    assert meanings(found.regime) == ["periodic"] * 3
    assert found.lyapunov.values == pytest.approx([-1, -100, -1e6], rel=1e-6)


def test_a_stiff_delay_equation_follows_the_map_that_it_tends_to():
    model = delay(x="1e7 * (2.5 * x(t - 1) * (1 - x(t - 1)) - x)")
    found = orbit(model, initial={"x": 0.1}, transient=0.5, record=19, sample_every=1)
    iterates = [0.1]
    for _ in range(20):
        iterates.append(2.5 * iterates[-1] * (1 - iterates[-1]))
    np.testing.assert_allclose(found.x, iterates[1:], rtol=1e-7)


def test_events_and_switches_of_a_stiff_flow():
    """x follows y closely, y is halved each time that x reaches 0.8, and it grows only in summer."""
    model = ode(x="1e8 * (y - x)", y="y * (mod(t, 2) < 1)")
    model["events"] = {"cull": {"when": "x > 0.8", "set": {"y": "y / 2"}}}
    found = orbit(model, initial={"x": 0.5, "y": 0.5}, record=19.5)
    culls = np.floor((10 - np.log(1.6)) / np.log(2)) + 1
    assert (meanings(found.stepper), int(found.cull_count)) == (["radau"], culls)
    assert float(found.x[-1]) == pytest.approx(0.5 * np.exp(10) / 2**culls, rel=1e-7)


def test_long_steps_miss_no_branch_of_a_minimum():
    """Tilman's chemostat rests where the scarcer resource is at k, and a brief mortality acts on N."""
    growth = "min(a / (0.003 + a), b / (0.003 + b))"
    model = ode(a=f"1 - a - X * {growth}", b=f"0.3 - b - X * {growth}", X=f"X * (2 * {growth} - 1)")
    found = regimes(model, initial={"a": 1, "b": 10, "X": 2})
    assert [float(found.b_mean), float(found.X_mean)] == pytest.approx([0.003, 0.594], rel=1e-7)
    for mortality, total in {"max(0, min(z - 60, 64 - z))": 4, "max(0, (z - 60) * (64 - z))": 32 / 3}.items():
        model = ode(y="1", z="1e4 * (y - z)", N=f"-N * {mortality}")
        found = orbit(model, initial={"y": 1, "z": 1, "N": 1})
        assert float(found.N[-1]) == pytest.approx(np.exp(-total), rel=1e-6)


@pytest.mark.parametrize("uptake", ["S / (k + S)", "S^2 / (k^2 + S^2)"])
def test_a_step_does_not_pass_a_saturation_that_its_stages_cannot_see(uptake):
    model = ode({"k": 1e-11}, S=f"0.5 * (10 - S) - X * {uptake}", X=f"X * ({uptake} - 0.5)")
    found = orbit(model, initial={"S": 10, "X": 0.01}, record=60).isel(time=-1)
    assert [float(found.S), float(found.X)] == pytest.approx([1e-11, 10], rel=1e-6, abs=0)


def test_an_orbit_may_rest_on_a_kink():
    found = regimes(
        ode(x="1 - x - 0.5 * abs(x - 1) + y", y="1 - x - 0.1 * y"), initial={"x": 2, "y": 1}, max_steps=10**5
    )
    assert (meanings(found.regime), float(found.x_mean)) == (["equilibrium"], pytest.approx(1))


def test_van_der_pol_has_a_stable_cycle_until_its_jump_is_lost_in_the_rounding_of_time():
    """Its period tends to (3 - 2 log 2) mu."""
    model, start = ode({"mu": 1e4}, x="y", y="mu * (1 - x^2) * y - x"), {"x": 2, "y": 0}
    found = regimes(model, initial=start, transient=1e5, record=1e5)
    assert meanings(found.regime) == ["periodic"]
    assert float(found.period) == pytest.approx(1e4 * (3 - 2 * np.log(2)), rel=1e-4)
    # On its slow branch log(x) - x^2 / 2 grows with t / mu.
    for mu, outcome in {1e5: "completed", 1e7: "step_too_small", 1e8: "step_too_small"}.items():
        found = orbit(model, parameters={"mu": mu}, initial=start, record=20 * mu)
        assert meanings(found.outcome) == [outcome]
        x, late = float(found.x[-1]), np.log(2) - 2 + 20 % (3 - 2 * np.log(2))
        assert np.isnan(x) or np.log(x) - x * x / 2 == pytest.approx(late, abs=1e-4)


def test_an_event_does_not_fire_at_a_level_that_is_only_approached():
    model = ode({"r": 1}, x="r * x * (1 - x)") | {"events": {"cull": {"when": "x > 1", "set": {"x": 0.1}}}}
    assert not orbit(model, parameters={"r": [0.5, 1, 3]}, initial={"x": 0.1}, record=1000).cull_count.any()


def test_a_reset_wipes_out_the_tangent_of_a_fast_flow_too():
    model = ode({"k": 1}, x="k * (1 - x)") | {"events": {"reset": {"every": 1, "set": {"x": 0.5}}}}
    found = regimes(model, parameters={"k": [1, 1e4]}, initial={"x": 0.1}, transient=10, record=20)
    assert np.isneginf(found.lyapunov).all()


def test_a_short_delay_starts_beyond_the_many_pieces_of_a_jump_in_the_history():
    """Until t = 1 both delayed terms are 0 or 1, as the history is."""
    model = delay(x="x(t - 1) + x(t - 10) - x")
    found = orbit(model, initial={"x": "where(t < -2, 0, 1)"}, record=1)
    np.testing.assert_allclose(found.x, 1, rtol=1e-8)
    found = orbit(model, initial={"x": "where(t < 0, 0, 0.1)"}, record=1)
    np.testing.assert_allclose(found.x, 0.1 * np.exp(-found.time), rtol=1e-7)


def test_the_stepper_belongs_to_a_start_and_not_to_its_attractor():
    found = attractors(ode(x="x - x^3"), initial={"x": [-2, 0.5, 2]})
    assert found.stepper.dims == ("x_initial",)
    assert "attractor_stepper" not in found

"""Events of ordinary differential equations, against closed forms, maps and SciPy's location of events."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.analysis.flows.support import attractors, meanings, ode, orbit, regimes


def with_events(model, **events):
    return model | {"events": events}


HARVESTED = with_events(
    ode({"r": 1, "p": 0.5, "T": 1}, N="r * N * (1 - N)"), harvest={"every": "T", "set": {"N": "(1 - p) * N"}}
)
PEST = with_events(
    ode({"release": 0.05}, N="N * (1 - N) - N * P", P="P * (0.5 * N - 0.4)"),
    spray={"when": "N > 0.6", "set": {"N": "N / 2"}},
    release={"when": "0.6 < N", "set": {"P": "P + release"}},
)
BALL = with_events(
    ode({"e": 0.5, "ground": 0}, h="v", v="-10"), bounce={"when": "h < ground", "set": {"v": "-e * v"}}
)


def test_a_sample_at_the_time_of_an_event_is_taken_after_it():
    found = orbit(
        HARVESTED, parameters={"r": 0, "T": [0.1, 0.3]}, initial={"N": 1}, record=2.3, sample_every=0.1
    )
    halvings = np.arange(24) // np.array([[1], [3]])
    assert found.N.values == pytest.approx(0.5**halvings, rel=1e-12)
    assert found.harvest_count.values.tolist() == [23, 7]


def test_events_of_one_time_fire_in_the_order_written_and_each_reads_the_state_before_it():
    events = {
        "swap": {"at": [0.3, 0], "set": {"x": "y", "y": "x"}},
        "double": {"every": 0.1, "set": {"x": "2 * x"}},
        "alarm": {"when": "y > 10", "set": {"x": "x + t"}},
    }
    found = orbit(
        with_events(ode(x="0", y="0"), **events), initial={"x": 1, "y": 3}, record=0.3, sample_every=0.1
    )
    assert found.x.values == pytest.approx([3, 6, 12, 2.3])
    assert found.y.values == pytest.approx([1, 1, 1, 12])


def test_a_condition_that_holds_from_the_start_has_not_turned_true():
    found = orbit(PEST, initial={"N": [0.6, 0.7], "P": 0.01}, record=0.5)
    assert found.spray_count.values.tolist() == found.release_count.values.tolist() == [1, 0]


def test_a_compound_condition_is_located_as_scipy_locates_it():
    model = with_events(
        ode(x="x * (1 + sin(t) - y)", y="y * (x - 1)"),
        cull={"when": "x > 1.5 and y < 2 or y > 4", "set": {"x": "0.6 * x", "y": "0.9 * y + 0.1"}},
    )
    found = orbit(model, initial={"x": 1, "y": 0.5}, record=20, tolerance=1e-11)

    def margin(_, u):
        return max(min(u[0] - 1.5, 2 - u[1]), u[1] - 4)

    margin.terminal, margin.direction = True, 1
    time, state, count = 0.0, [1, 0.5], -1
    while time < 20:
        rates = lambda t, u: (u[0] * (1 + math.sin(t) - u[1]), u[1] * (u[0] - 1))  # noqa: E731
        run = solve_ivp(
            rates, (time, 20), state, "DOP853", rtol=1e-13, atol=1e-13, events=margin, max_step=0.02
        )
        time, (x, y), count = run.t[-1], run.y[:, -1], count + 1
        state = [0.6 * x, 0.9 * y + 0.1]
    assert found.cull_count == count > 5
    assert [found.x[-1], found.y[-1]] == pytest.approx([x, y], rel=1e-8)


def test_a_condition_that_holds_only_briefly_is_not_stepped_over():
    conditions = {"crest": "x > 1 - 1e-6", "band": "0.5 < x < 0.50001", "wave": "sin(50 * phase) > 0.99"}
    events = {name: {"when": condition, "set": {"w": "w"}} for name, condition in conditions.items()}
    model = with_events(ode(x="y", y="-x", phase="w", w="0"), **events)
    found = orbit(model, initial={"x": 0, "y": 1, "phase": 0, "w": 1}, record=20 * math.pi)
    assert (found.crest_count, found.band_count, found.wave_count) == (10, 20, 500)


def test_a_pulsed_harvest_has_the_cycle_and_the_border_of_its_closed_form():
    found = regimes(HARVESTED, parameters={"p": [0, 0.3, 0.6, 0.7, 1]}, initial={"N": 0.5}, peaks=2)
    assert meanings(found.regime) == ["equilibrium", "periodic", "periodic", "extinct", "extinct"]
    cycles, kept = found.sel(p=[0.3, 0.6]), np.array([0.7, 0.4])
    before = (kept * math.e - 1) / (kept * (math.e - 1))
    assert cycles.period.values.tolist() == cycles.forcing_cycles.values.tolist() == [1, 1]
    assert cycles.N_max.values == pytest.approx(before, rel=1e-6)
    assert cycles.N_peaks.values[:, 0] == pytest.approx(before, rel=1e-6)
    assert cycles.N_samples.values[:, 0] == pytest.approx(kept * before, rel=1e-6)
    assert cycles.N_mean.values == pytest.approx(1 + np.log(kept), rel=1e-6)
    assert found.lyapunov.values[1:4] == pytest.approx(-abs(1 + np.log([0.7, 0.4, 0.3])), abs=1e-5)


@pytest.mark.parametrize(("given", "cycles"), [({}, [1, 1, 1, 0]), ({"forcing_period": 1}, [1, 3, 2, 0])])
def test_seasons_and_events_have_their_common_period(given, cycles):
    model = HARVESTED | {"equations": {"N": "N * (3 + sin(2 * pi * t) - N)"}} | given
    found = regimes(model, parameters={"T": [0.5, 1.5, 2, 2**0.5]}, initial={"N": 1})
    assert meanings(found.regime) == ["periodic"] * 3 + ["quasiperiodic"]
    assert found.period.values.tolist() == [1, 3, 2, 0]
    assert found.forcing_cycles.values.tolist() == cycles


def test_birth_pulses_double_their_period_and_turn_chaotic_as_rickers_map_does():
    model = with_events(ode({"r": 1}, N="-10 * N"), births={"every": 0.1, "set": {"N": "N * exp(1 + r - N)"}})
    rates = np.array([1.5, 2.3, 2.6, 3.0])
    found = regimes(model, parameters={"r": rates.tolist()}, initial={"N": 1})
    x, total = np.ones(4), 0
    for step in range(21_000):
        total += (step >= 1000) * (np.log(abs(1 - x + 1e-300)) + rates - x)
        x *= np.exp(rates - x)
    assert meanings(found.regime) == ["periodic"] * 3 + ["chaotic"]
    assert found.forcing_cycles.values.tolist() == [1, 2, 4, 0]
    assert found.lyapunov.values[:3] == pytest.approx(total[:3] / 2000, abs=1e-4)
    assert found.lyapunov.values[3] == pytest.approx(total[3] / 2000, rel=0.03)


def test_the_exponents_of_a_cycle_hold_across_two_events_on_one_condition():
    found = regimes(PEST, initial={"N": 0.3, "P": 0.1}, exponents=2)
    assert found.period.item() == pytest.approx(1.76545874, abs=1e-6)
    assert [found.P_min, found.N_max, found.N_min] == pytest.approx([0.13784575, 0.6, 0.3], abs=1e-6)
    assert found.spectrum.values == pytest.approx([0, -0.245369], abs=1e-5)


def test_a_neuron_that_integrates_and_fires():
    model = with_events(ode({"I": 2}, v="I - v"), spike={"when": "v >= 1", "set": {"v": 0}})
    found = regimes(model, parameters={"I": [0.5, 1.1, 2]}, initial={"v": 0})
    assert meanings(found.regime) == ["equilibrium", "periodic", "periodic"]
    assert found.period.values == pytest.approx([0, math.log(11), math.log(2)], rel=1e-6)
    assert found.lyapunov.values == pytest.approx([-1, 0, 0], abs=1e-5)


def test_peaks_that_an_event_cuts_off_at_one_level_are_told_apart_by_their_times():
    # P follows Ricker's map, whose mean is r, and sets the time that N takes to double.
    event = {"when": "N >= 1", "set": {"N": "N / 2", "P": "P * exp(r - P)"}}
    model = with_events(ode({"r": 2}, N="N / P", P="0"), cull=event)
    found = regimes(model, parameters={"r": [1.5, 2.3, 2.6]}, initial={"N": 0.5, "P": 1})
    assert found.peaks_per_period.values.tolist() == [1, 2, 4]
    assert found.period.values == pytest.approx(math.log(2) * np.array([1.5, 2 * 2.3, 4 * 2.6]), rel=1e-6)


def test_a_condition_on_the_time_fires_before_the_sample_of_that_time():
    model = HARVESTED | {"events": {"harvest": {"when": "mod(t, T) < T / 2", "set": {"N": "(1 - p) * N"}}}}
    found = orbit(model, parameters={"r": 0}, initial={"N": 1}, record=3, sample_every=1)
    assert found.N.values == pytest.approx([1, 0.5, 0.25, 0.125]) and found.duration == 3
    assert regimes(model, initial={"N": 1}).forcing_cycles == 1


def test_a_trough_below_the_range_of_float64_outlasts_events():
    crash, arrival = {"at": [1, 2], "set": {"N": "N * exp(-500)"}}, {"at": 3, "set": {"N": "N + c"}}
    model = with_events(ode({"c": 0}, N="N"), crash=crash, arrival=arrival)
    found = orbit(model, parameters={"c": [0, 1e-6]}, initial={"N": 1}, transient=10, record=0)
    assert found.N_log10.values[:, 0] == pytest.approx([-990 / math.log(10), 7 / math.log(10) - 6], rel=1e-9)


def test_an_event_may_take_a_density_to_zero_and_below():
    found = orbit(HARVESTED, parameters={"r": 0, "p": [1, 3]}, initial={"N": 1}, record=2, sample_every=1)
    assert found.N.values.tolist() == [[1, 0, 0], [1, -2, 4]]


@pytest.mark.parametrize(("new", "total"), [("x + 0.1 * y", 1), ("x", 0)])
def test_a_total_that_repels_is_held_only_if_the_events_keep_it(new, total):
    model = ode(x="x * (y - 2 - 2 * (x * y - x - y))", y="y * (x - 2 - 2 * (x * y - x - y))")
    model = with_events(model, mutation={"every": 1, "set": {"x": new, "y": "0.9 * y"}})
    found = orbit(model, initial={"x": 0.3, "y": 0.7})
    assert found.x[-1] + found.y[-1] == pytest.approx(total, abs=1e-9)


def test_a_threshold_is_passed_by_a_jump():
    found = orbit(HARVESTED, parameters={"r": 0}, initial={"N": 1}, record=9, extinction_threshold=0.1)
    assert found.N_extinction_time == 4


def test_an_event_that_is_still_to_come_is_waited_for():
    late = with_events(ode(N="N * (1 - N) * (N - 0.3)"), crash={"at": 5000, "set": {"N": 0.1}})
    assert meanings(regimes(late, initial={"N": 0.9}).regime) == ["extinct"]
    restocked = with_events(ode({"m": 1}, N="-m * N"), stock={"when": "N < 1e-100", "set": {"N": 1}})
    found = regimes(restocked, parameters={"m": [0.002, 0.1]}, initial={"N": 1})
    assert meanings(found.regime) == ["undecided", "periodic"]
    assert found.period[1] == pytest.approx(1000 * math.log(10), rel=1e-6)


@pytest.mark.parametrize("condition", ["h < ground", "h <= ground"])
def test_a_bouncing_ball_fails_when_its_bounces_pile_up(condition):
    model = BALL | {"events": {"bounce": BALL["events"]["bounce"] | {"when": condition}}}
    parameters = {"e": [0.01, 0.5, 0.99], "ground": [0, 1000]}
    found = orbit(model, parameters=parameters, initial={"h": "ground + 5", "v": 0}, record=300)
    assert set(meanings(found.outcome)) == {"events_pile_up"}
    assert (abs(found.duration / ((1 + found.e) / (1 - found.e)) - 1) < 1e-3).all()
    assert (found.bounce_count < 5000).all() and not (found.h < found.ground - 1e-6).any()


def test_events_that_retrigger_without_end_fail():
    capped = with_events(ode(N="N"), cap={"when": "N > 3", "set": {"N": 3}})
    found = regimes(capped, initial={"N": [1, 3]})
    assert meanings(found.regime) + meanings(found.outcome) == ["failed"] * 2 + ["events_pile_up"] * 2
    events = {"down": {"when": "x > 1", "set": {"x": -2}}, "up": {"when": "x < -1", "set": {"x": 2}}}
    found = orbit(with_events(ode(x="1"), **events), initial={"x": 0})
    assert meanings(found.outcome) == ["events_pile_up"] and found.duration == pytest.approx(1)


def test_pulses_leave_an_allee_effect_two_attractors():
    model = with_events(ode(N="N * (1 - N) * (N - 0.2)"), harvest={"every": 2, "set": {"N": "0.9 * N"}})
    found = attractors(model, initial={"N": {"from": 0.05, "to": 1, "points": 20}})
    assert found.n_attractors == 2
    assert sorted(meanings(found.attractor_regime[:2])) == ["extinct", "periodic"]


def test_a_points_bits_do_not_depend_on_its_neighbours():
    settings = {"initial": {"N": 0.3, "P": 0.1}, "exponents": 2}
    together = regimes(PEST, parameters={"release": {"from": 0.05, "to": 0.45, "points": 21}}, **settings)
    alone = regimes(PEST, parameters={"release": 0.25}, **settings)
    for name in ("period", "spectrum", "P_mean"):
        assert together[name].sel(release=0.25).values.tobytes() == alone[name].values.tobytes()

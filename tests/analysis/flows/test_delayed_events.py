"""Events of delay equations, whose jumps come back after each delay."""

import itertools
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.analysis.flows.support import delay, meanings, orbit, regimes

CULLED = delay({"tau": 0.7}, N="N * (1 - N(t - tau))") | {
    "events": {"cull": {"when": "N > 0.8", "set": {"N": "N - 0.3 * N(t - tau)"}}}
}


def culls(tau, count):
    """The times of CULLED's events from the history 0.5, by the method of steps."""
    pieces, times, time, state = [(0.0, lambda _: [0.5])], [], 0.0, 0.5

    def reaches(_, u):
        return u[0] - 0.8

    reaches.terminal, reaches.direction = True, 1
    while len(times) < count:
        end, past = next(piece for piece in pieces if piece[0] + tau > time + 1e-12)
        rate = lambda t, u, past=past: u * (1 - past(t - tau)[0])  # noqa: E731
        options = {"rtol": 1e-13, "atol": 1e-13, "events": reaches, "dense_output": True}
        run = solve_ivp(rate, (time, end + tau), [state], "DOP853", **options)
        time, state = run.t[-1], run.y[0, -1]
        pieces.append((time, run.sol))
        if run.status == 1:
            times.append(time)
            state -= 0.3 * past(time - tau)[0]
    return np.array(times)


def test_pulses_come_back_after_each_delay():
    # A unit pulse at time s adds the sum of (t - s - k tau)^k / k! for t - s > k tau.
    model = delay({"tau": 1}, x="x(t - tau)") | {"events": {"pulse": {"every": 0.3, "set": {"x": "x + 1"}}}}
    found = orbit(
        model, parameters={"tau": [0, 0.01, 0.3, 0.9, 1]}, initial={"x": 0}, record=4, sample_every=4
    )
    for tau in found.tau.values:
        ages = itertools.product(4 - 0.3 * np.arange(1, 14), range(30))
        expected = sum((age - k * tau) ** k / math.factorial(k) for age, k in ages if age > k * tau)
        assert found.x.sel(tau=tau)[-1] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("tau", [0.3, 1.2])
def test_a_cull_at_a_threshold_agrees_with_the_method_of_steps(tau):
    found = regimes(CULLED, parameters={"tau": tau}, initial={"N": 0.5}, exponents=2)
    gaps = np.diff(culls(tau, 30))
    assert meanings(found.regime) == ["periodic"]
    assert found.period.item() == pytest.approx(gaps[-1], rel=1e-6)
    assert found.spectrum[0] == pytest.approx(0, abs=1e-4)
    if tau < 1:
        # The leading multiplier is real here, and is the ratio by which the gaps close in.
        changes = np.diff(gaps)
        assert found.spectrum[1] == pytest.approx(math.log(abs(changes[2] / changes[1])) / gaps[-1], rel=1e-3)


def test_a_jump_in_the_past_can_turn_a_condition_true():
    events = {
        "arrival": {"at": 0.1, "set": {"x": 1}},
        "response": {"when": "x(t - 0.2) > 0.5", "set": {"y": "t"}},
    }
    found = orbit(
        delay(x="0", y="0") | {"events": events}, initial={"x": 0, "y": 0}, record=0.4, sample_every=0.1
    )
    assert found.y.values == pytest.approx([0, 0, 0, 0.3, 0.3])

"""Maps that depend on the step."""

import numpy as np
import pytest

from popflow import StudyError
from popflow.engines.outcome import Outcome
from popflow.engines.stepped.forcing import read_forcing
from popflow.equations.parser import parse
from tests.analysis.maps.scans import names, orbit, regimes

HARVESTED = {
    "kind": "map",
    "equations": {"x": "x * exp(r * (1 - x) + s * sin(w * n)) * (1 - h * (mod(n, p) == 0) * (n >= onset))"},
    "parameters": {"r": 1.5, "h": 0, "p": 5, "s": 0, "w": 1, "onset": -1},
}


def harvested(forcing_period=None, **parameters):
    model = HARVESTED | {"parameters": HARVESTED["parameters"] | {"p": forcing_period or 5}}
    if forcing_period:
        model |= {"forcing_period": forcing_period}
        model["parameters"] |= {"w": 2 * np.pi / forcing_period}
    return regimes(model, parameters=parameters, initial={"x": 0.3})


def plain_orbit(steps, r, h=0, p=5, s=0, w=1):
    x = [0.3]
    for n in range(steps):
        x.append(x[-1] * np.exp(r * (1 - x[-1]) + s * np.sin(w * n)) * (1 - h * (n % p == 0)))
    return np.array(x)


@pytest.mark.parametrize("period", [3, 7, 365])
def test_forcing_of_any_period(period):
    found = harvested(period, r=[1.5, 2.2], h=[0, 0.01])
    assert found.period.sel(h=0).values.tolist() == [1, 2]
    cycle = plain_orbit(20 * 365, 1.5, 0.01, period)[-period:]
    forced = found.sel(r=1.5, h=0.01)
    assert forced.period == period
    assert forced.x_mean == pytest.approx(cycle.mean(), rel=1e-9)
    slopes = np.roll(cycle, -1) / cycle * (1 - 1.5 * cycle)
    assert forced.lyapunov == pytest.approx(np.log(abs(slopes)).mean(), abs=1e-8)
    assert found.period.sel(r=2.2, h=0.01) == 2 * period


def test_forced_chaos():
    assert names(harvested(365, r=2.9, s=0.05)) == "chaotic"


def test_a_period_that_is_not_declared_is_still_found():
    found = harvested(r=1.5, h=[0, 0.2])
    assert names(found) == ["equilibrium", "periodic"]
    assert found.period.values.tolist() == [1, 5]
    assert found.lyapunov[1] == pytest.approx(float(harvested(5, r=1.5, h=0.2).lyapunov), abs=1e-8)


def test_a_late_change_is_not_missed():
    found = harvested(r=1.5, h=0.2, p=1, onset=1500)
    assert found.x_mean == pytest.approx(1 + np.log(0.8) / 1.5)


def test_a_change_after_the_record_is_waited_for_or_named():
    found = harvested(r=1.5, h=0.2, p=1, onset=[5000, 1e9])
    assert names(found) == ["equilibrium", "undecided"]
    assert found.x_mean[0] == pytest.approx(1 + np.log(0.8) / 1.5)
    assert found.outcome.values.tolist() == [Outcome.COMPLETED, Outcome.FORCING_STILL_TO_COME]


def test_a_slow_trend_is_no_equilibrium():
    assert names(harvested(r=1, s=1, w=[1e-7, 1e-10, 1e-13])) == ["undecided"] * 3


def test_rare_pulses_give_their_period_or_no_answer():
    found = harvested(r=1, h=0.5, p=700, onset=[-1, 100])
    assert names(found) == ["periodic", "undecided"]
    assert found.period[0] == 700


@pytest.mark.parametrize(
    ("text", "period", "is_quasiperiodic", "last_switch"),
    [
        ("sin(2 * pi * (n - 3) / 365.25)", 1461, False, -1),
        ("cos(x + pi * n / 3) + (-1)^(n + 1) * (mod(n, 5) < 2)", 30, False, -1),
        ("zero * sin(n) + x", 1, False, -1),
        ("sin(n)", 0, True, -1),
        ("sin(n * x) + mod(n * n, 7)", 0, False, -1),
        ("n * (-1)^n", 0, False, -1),
        ("(n > 10 and 2 * n < 500) * x", 0, False, 250),
    ],
)
def test_the_forcing_is_read_from_the_equations(text, period, is_quasiperiodic, last_switch):
    found = read_forcing([parse(text)], {"zero": np.zeros(1)}, 1)
    assert (found.period, found.is_quasiperiodic, found.last_change) == (
        period,
        is_quasiperiodic,
        last_switch,
    )


def test_forcing_that_never_repeats():
    found = harvested(r=[-0.5, 1.5, 2.9], s=0.1)
    assert names(found) == ["extinct", "quasiperiodic", "chaotic"]
    assert found.lyapunov[0] == pytest.approx(-0.5, abs=1e-3)


def test_an_orbit_sees_the_true_step():
    found = orbit(HARVESTED, parameters={"s": 0.1, "h": 0.2}, initial={"x": 0.3}, transient=300, record=20)
    np.testing.assert_allclose(found.x, plain_orbit(320, 1.5, h=0.2, s=0.1)[300:], rtol=1e-12)


def test_an_axis_may_not_change_the_declared_period():
    model = HARVESTED | {"forcing_period": 5, "parameters": HARVESTED["parameters"] | {"w": 2 * np.pi / 5}}
    with pytest.raises(StudyError, match="does not repeat"):
        regimes(model, parameters={"h": 0.1, "p": [5, 7]}, initial={"x": 0.3})

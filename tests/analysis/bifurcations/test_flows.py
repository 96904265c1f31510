"""Equilibria of ordinary and delay equations against closed forms."""

import numpy as np
import pytest
from scipy.special import lambertw

from tests.analysis.bifurcations.diagrams import CUBIC, close, diagram, event_types, events, names, span

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RICHARDS = {
    "kind": "ode",
    "equations": {"x": "x * (1 - x^theta) - q * x - where(x > 0.6, h, 0) * x"},
    "parameters": {"theta": 1, "q": 0, "h": 0},
}
TWO_DELAYS = {
    "kind": "delay",
    "equations": {"N": "r * N * (1 - (N(t - s) + N(t - u)) / 2)"},
    "parameters": {"r": 1, "s": 1, "u": 2},
}


def cubic(**parameters):
    return diagram(CUBIC, parameters, {"x": 0})


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        ("fold", {"a": span(-1, 2), "c": -1}),
        ("transcritical", {"b": span(-1, 2), "c": -1}),
        ("pitchfork", {"b": span(-1, 2), "d": -1}),
        ("pitchfork", {"b": span(-1, 2), "d": 1}),
    ],
)
def test_normal_forms(kind, parameters):
    found = cubic(**parameters)
    assert event_types(found) == [kind]
    close(found[f"event_{found.continued}"], [0])
    close(found.event_x, [0])
    assert found.sizes["branch"] == (1 if kind == "fold" else 2)


def test_a_barely_broken_pitchfork_is_a_fold():
    found = cubic(a=1e-6, b=span(-1, 1), d=-1)
    assert event_types(found) == ["fold"]
    close(found.event_b, [3 * (1e-6 / 2) ** (2 / 3)], 1e-12)


def test_a_curve_of_folds_passes_its_cusp():
    found = cubic(a=span(-1, 1), b=span(-1, 1), d=-1)
    close(27 * found.event_a**2, 4 * found.event_b**3)
    assert found.sizes["curve"] == 1
    close(np.sort(found.event_a[[0, -1]]), np.array([-2, 2]) / np.sqrt(27))


def test_a_closed_branch_is_followed_once():
    model = {"kind": "ode", "equations": {"x": "0.03^2 - (x - 5)^2 - (p - 0.513)^2"}, "parameters": {"p": 0}}
    found = diagram(model, {"p": span(0, 1)}, {"x": 1})
    assert names(found.branch_stop).tolist() == [["closed", "closed"]]
    close(found.event_p, [0.483, 0.543])


def test_a_branch_that_runs_away_says_so():
    found = cubic(a=1, b=span(-1, 1))
    assert names(found.branch_stop).tolist() == [["boundary", "unbounded"], ["unbounded", "boundary"]]
    assert event_types(found) == []


def test_a_branch_that_cannot_be_continued_is_kept_with_the_reason():
    # Harvest sets in abruptly above 0.6, and the equilibrium 1 - h runs into that.
    with pytest.warns(RuntimeWarning, match="could not be continued"):
        found = diagram(RICHARDS, {"h": span(0, 1)}, {"x": 1})
    assert names(found.branch_stop)[1].tolist() == ["boundary", "stalled"]
    close(found.branch_h[1].max(), 0.4, 1e-6)
    assert not found.complete


@pytest.mark.parametrize("theta", [0.5, 1.5, 2.55])
def test_fractional_powers_at_extinction(theta):
    found = diagram(RICHARDS, {"q": span(0, 2), "theta": theta}, {"x": 1})
    assert event_types(found) == ["transcritical"]
    close(found.event_q, [1])
    assert names(found.branch_stop).tolist() == [["boundary", "boundary"], ["boundary", "undefined"]]


def test_a_curve_through_all_fractional_powers():
    found = diagram(RICHARDS, {"q": span(0, 2), "theta": span(0.3, 3)}, {"x": 1})
    assert set(event_types(found)) == {"transcritical"}
    close(found.event_q, 1)
    close(np.sort(found.event_theta[[0, -1]]), [0.3, 3])


def test_finding_nothing_is_reported():
    with pytest.warns(RuntimeWarning, match="no isolated steady state"):
        found = cubic(a=span(1, 2), c=1)
    assert found.sizes["branch"] == found.sizes["event"] == 0


def test_symmetry_and_kinks_are_not_taken_for_simple_events():
    model = {
        "kind": "ode",
        "equations": {
            "x": "x * (where(kink > 0, where(p > 0.3, 1, -1), p) - x)",
            "y": "y * (p - 2 * kink - y)",
        },
        "parameters": {"p": 0, "kink": 0},
    }
    twins = diagram(model, {"p": span(-1, 1)}, {"x": 1, "y": 1})
    assert event_types(twins) == ["branch_point"]
    close(twins.event_p, [0], 1e-6)
    with pytest.warns(RuntimeWarning, match="could not be continued"):
        jump = diagram(model, {"p": span(-1, 1), "kink": 1}, {"x": 1, "y": 1})
    assert set(event_types(jump)) == {"nonsmooth"}
    close(jump.event_p, 0.3, 4e-6)


def test_the_paradox_of_enrichment():
    found = diagram("rosenzweig_macarthur", {"K": span(0.1, 6), "m": span(0.01, 0.45)}, {"N": 1, "P": 1})
    for kind, threshold in (("transcritical", lambda prey: prey), ("hopf", lambda prey: 1 + 2 * prey)):
        curve = events(found, kind, stable=True)
        close(curve.event_K, threshold(curve.event_m / (0.5 - curve.event_m)), 1e-7)
        assert curve.event_K.max() == 6


def test_lorenz():
    sigma, beta = 10, 8 / 3
    found = diagram("lorenz", {"rho": span(0, 30)}, {"x": 1, "y": 1, "z": 1})
    assert event_types(found) == ["pitchfork", "hopf", "hopf"]
    hopf = sigma * (sigma + beta + 3) / (sigma - beta - 1)
    close(found.event_rho, [1, hopf, hopf])
    close(found.event_frequency[1:], np.sqrt(beta * (sigma + hopf)))
    close(np.sort(found.event_x[1:]), np.array([-1, 1]) * np.sqrt(beta * (hopf - 1)))


def test_a_conserved_total_comes_from_the_start():
    model = {
        "kind": "ode",
        "equations": {"S": "g * I - beta * S * I", "I": "beta * S * I - g * I"},
        "parameters": {"beta": 1, "g": 0.2},
        "observables": {"total": "S + I"},
    }
    found = diagram(model, {"beta": span(1e-9, 1e-6, scale="log")}, {"S": 9e6, "I": 1e6})
    assert event_types(found) == ["transcritical"]
    close(found.event_beta * 1e7, [0.2])
    close(found.event_total / 1e7, [1])
    assert found.branch_stable.any("point").all()


def test_hutchinson_hopf_points_and_roots():
    found = diagram("hutchinson", {"r": span(0, 10), "tau": 1, "K": 15000}, {"N": 10})
    close(found.event_r, [np.pi / 2, 5 * np.pi / 2])
    assert found.event_stable.values.tolist() == [True, False]
    branch = found.sel(branch=1).dropna("point", subset=["branch_r"])
    branch = branch.isel(point=branch.branch_r.values > 0.5)
    roots = branch.branch_root_real + 1j * abs(branch.branch_root_imag)
    close(roots, lambertw(-branch.branch_r.values[:, None], [0, 0, 1, 1, 2, 2]))


def test_every_hopf_point_of_a_long_delay_is_found():
    found = diagram("hutchinson", {"r": 1, "tau": span(0, 30)}, {"N": 0.5})
    assert found.complete
    close(found.event_tau, np.pi / 2 + 2 * np.pi * np.arange(5))


def test_more_unstable_roots_than_can_be_computed_leave_a_diagram_incomplete():
    with pytest.warns(RuntimeWarning, match="too many unstable roots"):
        assert not diagram("hutchinson", {"r": 1, "tau": span(400, 420)}, {"N": 0.5}, step=0.05).complete


def test_hutchinson_hopf_curve_in_a_plane_that_touches_zero_delay():
    found = diagram("hutchinson", {"r": span(0, 4), "tau": span(0, 4)}, {"N": 0.5}, follow="stable")
    close(found.event_r * found.event_tau, np.pi / 2)
    assert found.event_r.max() == found.event_tau.max() == 4


def test_the_harvested_gompertz_equation_is_damped_at_every_harvest():
    found = diagram("harvested_gompertz", {"q": span(0, 0.02), "r": 0.017, "tau": 48}, {"N": 10})
    assert event_types(found) == []
    close(found.branch_growth, -0.009568477, 1e-9)
    close(abs(found.branch_root_imag.sel(root=0)), 0.025151455, 1e-9)


def test_the_hopf_point_of_the_outbreak_threshold():
    parameters = {"r": span(1e-6, 2e-5), "tau": 48, "Xi": 5000, "K": 15000}
    found = events(diagram("outbreak_threshold", parameters, {"N": 4000}), "hopf", stable=True)
    close(found.event_r * 5000 * 48, [3 * np.pi / 4])


def test_mackey_glass_with_its_delay_as_the_parameter():
    # u' = -0.1 u - 0.4 u(t - tau)
    found = diagram("mackey_glass", {"tau": span(0, 30)}, {"x": 0.5}, nonnegative=True)
    frequency = np.sqrt(0.4**2 - 0.1**2)
    close(found.event_tau, (np.arccos(-1 / 4) + np.array([0, 2 * np.pi])) / frequency)
    close(found.event_frequency, frequency)


def test_two_delays():
    found = events(diagram(TWO_DELAYS, {"s": span(0, 6), "u": span(0, 6)}, {"N": 0.5}), "hopf", stable=True)
    s, u, frequency = found.event_s, found.event_u, found.event_frequency
    close(frequency, np.pi / (s + u))
    close(frequency, np.cos(frequency * (s - u) / 2))
    assert s.max() == u.max() == 6


def test_stability_returns_when_a_longer_delay_kills_more_young():
    model = {
        "kind": "delay",
        "equations": {"N": "50 * exp(-tau / 10 - N(t - tau)) * N(t - tau) - N"},
        "parameters": {"tau": 1},
    }
    found = diagram(model, {"tau": span(0, 50)}, {"N": 1}, follow="stable", nonnegative=True)
    assert event_types(found) == ["hopf", "hopf", "transcritical"]
    tau = found.event_tau.values
    feedback = np.log(50) - tau[:2] / 10 - 1
    close(tau[:2] * np.sqrt(feedback**2 - 1), np.arccos(-1 / feedback), 1e-7)
    close(tau[2], 10 * np.log(50))

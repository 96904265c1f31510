"""Narrow starts, switches and slow or lost species: the answer is right, or it is said to be open."""

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.analysis.bifurcations.diagrams import close, diagram, span
from tests.analysis.taxis.support import meanings, orbit, regimes

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot show a pattern")

HEAT = {"equations": {"u": "0 * u"}, "diffusion": {"u": 1}, "parameters": {"c": 50}}


def mixed(equations, initial, parameters=None, **settings):
    model = {"equations": equations, "diffusion": dict.fromkeys(equations, 1)}
    model["parameters"] = dict.fromkeys(parameters or {}, 1)
    return regimes(model, initial=initial, parameters=parameters or {}, **settings)


@pytest.mark.filterwarnings("error:.*cannot show a pattern")
@pytest.mark.parametrize(
    ("start", "mean"),
    [
        ("100 * (abs(x - c) < 0.5)", 1),
        ("1 + cos(pi * x / length) + 1e7 * (x > c and x < c + 1e-5)", 2),
        ("1e6 * exp(-((x - c) / 1e-4)^2)", np.sqrt(np.pi)),
        ("1000 * (mod(x + c, 10) < 0.001)", 0.1),
    ],
)
def test_a_start_keeps_its_total_however_narrow(start, mean):
    settings = {"space": {"length": 100}, "parameters": {"c": [50, 50.5]}, "record": 20, "sample_every": 2}
    found = orbit(HEAT, initial={"u": start}, **settings)
    np.testing.assert_allclose([found.u_mean, found.u.mean("x")], mean, rtol=1e-6)
    assert found.u.min() >= 0


def test_a_point_release_spreads_as_the_heat_kernel_in_a_box():
    start = {"u": "((x - 3.3)^2 + (y - 4.1)^2 < 1e-6) / (pi * 1e-6)"}
    found = orbit(HEAT, initial=start, space={"box": [8, 8]}, transient=1, record=0)
    assert found.u_mean == pytest.approx(1 / 64, rel=1e-5)
    kernel = np.exp(-((found.x - 3.3) ** 2 + (found.y - 4.1) ** 2) / 4) / (4 * np.pi)
    assert abs(found.u[0] - kernel).max() < 0.1 * kernel.max()


def test_a_narrow_start_gives_a_diagram_its_conserved_total():
    start = {"N": 0.5, "P": "500 * (abs(x - 0.3) < 0.0005)"}
    found = diagram("inertial_predators", {"kappa": span(0, 6), "delta_P": 0.2}, start, space={"length": 1})
    close(found.event_kappa, [2.358795669], 1e-6)


def test_a_source_that_is_narrower_than_a_cell_gives_its_whole_influx():
    model = {"equations": {"u": "(x > 0.3) * (2 + 0 * u) * (x < 0.3001) - u"}, "diffusion": {"u": 1}}
    found = orbit(model, initial={"u": 1e-4}, transient=30, record=0, tolerance=1e-4)
    assert found.u_mean == pytest.approx(2e-4, rel=1e-4)


def test_no_stored_density_is_negative():
    parameters = {"Pc": 0.65, "kappa": 6, "delta_P": 0.2}
    found = orbit(parameters=parameters, space={"length": 4, "cells": 50}, record=250)
    assert meanings(found.outcome) == ["completed"]
    assert 0 <= found.smallest_density <= min(found.P.min(), found.N.min())
    np.testing.assert_allclose(found.P.mean("x"), 0.65, rtol=1e-12)


def test_a_small_influx_is_no_extinction():
    found = mixed({"N": "a - N"}, {"N": 1}, {"a": [0, 1e-30, 1e-12]})
    assert meanings(found.regime) == ["extinct", "equilibrium", "equilibrium"]
    np.testing.assert_allclose(found.N_mean[1:], [1e-30, 1e-12], rtol=1e-6)


def test_a_heteroclinic_cycle_kills_no_species():
    rotations = ("abc", "bca", "cab")
    equations = {u: f"{u} * (1 - {u} - 0.8 * {v} - g * {w})" for u, v, w in rotations}
    found = mixed(equations, {"a": 0.6, "b": 0.3, "c": 0.1}, {"g": [2, 4]})
    assert meanings(found.regime) == ["undecided"] * 2
    assert found.a_alive.all() and found.b_alive.all() and found.c_alive.all()


def test_a_species_that_runs_out_leaves_the_others_to_go_on():
    found = mixed({"N": "N * (1 - N) - 0.3 * (N > 0)", "M": "M * (1 - M - N / 2)"}, {"N": 1, "M": 0.2})
    assert meanings(found.regime) == ["equilibrium"]
    assert (found.N_mean, found.N_alive, found.M_mean) == (0, False, pytest.approx(1))


def test_sliding_along_a_switch_fails_with_a_reason():
    found = mixed({"N": "N * (1 - N) - 0.8 * N * (N > 0.5)"}, {"N": 0.1}, max_steps=20_000)
    assert (meanings(found.regime), meanings(found.outcome)) == (["failed"], ["too_many_steps"])


def test_a_relay_has_its_exact_period_and_claims_no_exponent():
    found = mixed({"a": "(c < 0.5) - a", "b": "a - b", "c": "b - c"}, {"a": 0.3, "b": 0.1, "c": 0.1})
    # The half period h of a symmetric relay cycle solves [(1 + exp(A h))^-1 (exp(A h) - 1) A^-1 B]_c = 0.
    matrix = np.eye(3, k=-1) - np.eye(3)

    def miss(half):
        flow = np.exp(-half) * (np.eye(3) + half * np.eye(3, k=-1) + half**2 / 2 * np.eye(3, k=-2))
        return np.linalg.solve(np.eye(3) + flow, (flow - np.eye(3)) @ np.linalg.inv(matrix))[2, 0]

    assert meanings(found.regime) == ["periodic"]
    assert found.period == pytest.approx(2 * brentq(miss, 1, 3), rel=1e-5)
    assert np.isnan(found.lyapunov)


def test_every_species_must_repeat():
    equations = {}
    for p, q, frequency in (("p", "q", 1), ("r", "s", "omega")):
        growth = f"(1 - ({p} - 2)^2 - ({q} - 2)^2)"
        equations[p] = f"({p} - 2) * {growth} - {frequency} * ({q} - 2)"
        equations[q] = f"({q} - 2) * {growth} + {frequency} * ({p} - 2)"
    found = mixed(equations, {"p": 3, "q": 2, "r": 3, "s": 2}, {"omega": [2 / 3, 0.618034]})
    assert meanings(found.regime) == ["periodic", "quasiperiodic"]
    assert found.period[0] == pytest.approx(6 * np.pi, rel=1e-5)


def test_a_cycle_beside_a_species_that_creeps_is_not_yet_the_long_run():
    equations = {"u": "1 - 4 * u + u^2 * v", "v": "3 * u - u^2 * v", "b": "r * b * (1 - b)"}
    found = mixed(equations, {"u": 1.5, "v": 3, "b": 0.1}, {"r": [1e-11, 1e-8, 1]})
    assert meanings(found.regime) == ["undecided", "undecided", "periodic"]


def test_an_instability_beyond_the_last_mode_is_no_equilibrium():
    start = {"u": "1 + 0.01 * cos(pi * x / length)", "v": 0.9}
    found = regimes("schnakenberg", parameters={"d": [5, 20]}, initial=start, space={"length": 1000})
    assert meanings(found.outcome) == ["completed", "unresolved"]

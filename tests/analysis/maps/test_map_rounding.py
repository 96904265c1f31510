"""Orbits on which a Jacobian or float64 misleads, in maps and in lattices alike."""

import numpy as np
import pytest

import popflow
from popflow.engines.outcome import Outcome
from popflow.engines.stepped.angles import find_angles
from popflow.equations.parser import parse
from tests.analysis.maps.scans import names
from tests.textbook import lattices, maps

MODELS = {case.name: case.model for case in maps.CASES + lattices.CASES}
RIVALS = {
    "kind": "map",
    "equations": {x: f"{x} * exp(r * (1 - {x} - a * {y} - b * {z}))" for x, y, z in ("xyz", "yzx", "zxy")},
    "parameters": {"r": 1, "a": 0.8, "b": 2},
}
BOTH = pytest.mark.parametrize("kind", ["map", "lattice"])

pytestmark = pytest.mark.filterwarnings("ignore:.*a uniform start")


def run(model, initial, kind="map", analysis="regimes", **parameters):
    scan = {"model": "m", "analysis": analysis, "initial": initial, "parameters": parameters}
    scan |= {"space": {"shape": 3}} if kind == "lattice" else {}
    return popflow.compute({"models": {"m": model | {"kind": kind}}, "scans": {"s": scan}}, "s", cores=1)


def ricker(kind, r, x=0.3):
    if kind == "map":
        return run(MODELS["Ricker"], {"x": x}, r=r)
    return run(MODELS["Ricker metapopulation"], {"x": x}, kind, r=r, m=0)


@BOTH
def test_a_slow_drift_is_no_equilibrium(kind):
    assert set(names(ricker(kind, [1e-6, 1e-10, 1e-12, 1e-14]))) == {"undecided"}


@BOTH
def test_a_slow_decline_has_its_exponent(kind):
    found = ricker(kind, [-2e-3, -2e-4], x=1e-4)
    assert names(found) == ["extinct", "undecided"]
    np.testing.assert_allclose(found.lyapunov, found.r, rtol=1e-3)


@BOTH
def test_steady_growth_and_deep_troughs(kind):
    growing = ricker(kind, 0.02, x=1e-60)
    assert (names(growing), growing.x_mean) == ("equilibrium", pytest.approx(1))
    assert set(names(ricker(kind, [5.5, 6, 6.5]))) <= {"chaotic", "undecided"}


@BOTH
def test_an_orbit_that_rounding_ends_has_no_verdict(kind):
    for found in (ricker(kind, 9), run(MODELS["tent"], {"x": 0.3}, kind, s=2)):
        assert (names(found), found.outcome) == ("undecided", Outcome.LOST_TO_ROUNDING)


def test_an_exact_landing_on_a_repelling_point_is_unstable():
    scan = {"model": "logistic", "analysis": "regimes", "parameters": {"r": 4}, "initial": {"x": [0.5, 0.25]}}
    assert names(popflow.compute({"scans": {"s": scan}}, "s", cores=1)) == ["unstable"] * 2


def test_a_repelling_point_away_from_the_kink_is_unstable():
    assert names(run(MODELS["tent"], {"x": "s / (1 + s)"}, s=[1.005, 1.5])) == ["unstable"] * 2


@BOTH
def test_a_heteroclinic_cycle_is_named_and_all_its_species_live(kind):
    """The cycle through the three monocultures attracts where a < 1 < b and a + b > 2."""
    found = run(RIVALS, {"x": 0.6, "y": 0.3, "z": 0.1}, kind, r=[0.2, 1], b=[1.1, 1.3, 2])
    assert (
        np.transpose(names(found.transpose("r", "b"))).tolist()
        == [["equilibrium"] * 2] + [["undecided"] * 2] * 2
    )
    assert (found.outcome.sel(b=[1.3, 2]) == Outcome.HETEROCLINIC_CYCLE).all()
    assert found.x_alive.all() and found.y_alive.all() and found.z_alive.all()


@BOTH
def test_chaos_that_an_empty_cohort_could_invade_is_unstable(kind):
    assert names(run(MODELS["three year classes"], {"a": 1, "b": 0, "c": 0}, kind, f=40)) == "unstable"


def test_a_torus_that_patches_share_only_exactly_is_no_chaos():
    """A difference between the patches is multiplied by a further 1 - 2 m in each step."""
    grown = {x: f"{x} * exp(r * (1 - {x}) + 0.1 * sin(n))" for x in "xy"}
    equations = {x: f"{grown[x]} + m * ({x} - {y})" for x, y in ("xy", "yx")}
    model = {"equations": equations, "parameters": {"r": 1, "m": 0}}
    found = run(model, {"x": 0.5, "y": 0.5}, r=[0.5, 3], m=[0, 0.4]).transpose("r", "m")
    assert names(found)[0] == ["quasiperiodic", "unstable"]
    assert names(found)[1][0] == "chaotic"


def test_frequencies_keep_their_total_in_an_orbit():
    scan = {"model": "m", "analysis": "orbit", "initial": {"x": [0.25, 0.2], "y": 0.75}, "record": 5000}
    study = {"models": {"m": MODELS["hawks and doves"]}, "scans": {"s": scan | {"parameters": {"h": 0.1}}}}
    last = popflow.compute(study, "s", cores=1).isel(time=-1)
    np.testing.assert_allclose(last.x + last.y, [1, 0], atol=1e-12)


def test_both_ends_of_an_angle_are_one_point():
    starts = {"x": {"from": 0.06, "to": 0.94, "points": 8}}
    found = run(MODELS["circle"], starts, analysis="attractors", w=[0, 0.5], k=[0.1, 0.5, 0.9])
    assert (found.n_attractors == 1).all()
    assert (found.attractor_period.isel(attractor=0).transpose("k", "w") == [1, 2]).all()


@pytest.mark.parametrize(
    ("text", "origin", "turn"),
    [
        ("mod(2 * x, 1)", 0, 1),
        ("mod(x / 2, 1)", 0, 0),
        ("mod(x + sin(x) + pi, 2 * pi) - pi", -np.pi, 2 * np.pi),
    ],
)
def test_which_variables_are_angles(text, origin, turn):
    found = find_angles({"x": parse(text)}, {}, 1)
    assert (found.origin, found.turn) == (origin, turn)

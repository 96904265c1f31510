"""Published and independently computed values of the two bundled maps and of the classics."""

import numpy as np
import pytest

from benchmarks.plain_maps import PREDATOR_PREY, RICKER, numpy_batch
from popflow.algorithms.regime import Regime
from popflow.settings.grid import Points
from tests.analysis.maps.scans import names, orbit, regimes, scan

PAPER = {"transient": 4500, "record": 500}
START = {"x": 1.5, "y": 1.5, "z": 0.5}


def predator_prey(r, v, rho, gamma, **settings):
    parameters = {"r": r, "v": v, "rho": rho, "gamma": gamma}
    return regimes("two_age_predator_prey", parameters=parameters, initial=START, **PAPER | settings)


def ricker(rho, alpha, x=1):
    return regimes("periodic_ricker", parameters={"rho": rho, "alpha": alpha}, initial={"x": x}, **PAPER)


@pytest.mark.parametrize(
    ("rho", "alpha", "period", "exponent"),
    [
        (2.7, 10.5, 4, -0.03291),
        (7.37, 10.5, 4, -0.50793),
        (10, 10.5, 4, -0.06642),
        (5.68, 10.5, 8, -0.27156),
        (6.5, 12, 8, -0.08409),
        (8.7, 10.5, 8, -0.1215),
        (0, 18.59, 10, -0.03631),
        (5.7, 12, 10, -0.47112),
    ],
)
def test_rickers_time_series(rho, alpha, period, exponent):
    found = ricker(rho, alpha)
    assert (names(found), found.period) == ("periodic", period)
    assert found.lyapunov == pytest.approx(exponent, abs=1e-5)


def test_rickers_cascade_and_windows_without_forcing():
    doublings = [np.e**2, 12.50924193, 14.24424927]
    either_side = [alpha + step for alpha in doublings for step in (-0.01, 0.01)]
    found = ricker(0, [*either_side, 16, 18.52, 22.5])
    assert found.period.values.tolist() == [1, 2, 2, 4, 4, 8, 6, 5, 3]
    assert {16, 32, 64, 128, 256} <= set(
        ricker(0, {"from": 14.6, "to": 14.768, "points": 1681}).period.values
    )


@pytest.mark.parametrize(
    ("rho", "alpha", "share", "cycles"),
    [
        (0.3, 9.5, 0.10, [(2, -0.73587, 0.91139, 3.5902), (2, -0.51235, 1.1528, 3.34878)]),
        (1, 12, 0.06, [(4, -0.60995), (2, -0.75603, 0.92737, 4.03547)]),
    ],
)
def test_rickers_coexisting_cycles(rho, alpha, share, cycles):
    top = float(np.log(alpha + rho))
    found = ricker(rho, alpha, {"from": top / 1000, "to": top, "points": 1000})
    table = np.stack([found.period, found.lyapunov, found.x_min, found.x_max], axis=1)
    shares = [(np.abs(table[:, : len(cycle)] - cycle) < 1e-4).all(axis=1).mean() for cycle in cycles]
    assert sum(shares) == pytest.approx(1)
    assert shares[1] == pytest.approx(share, abs=0.006)


def test_ricker_dies_out_exactly_where_two_years_do_not_replace_it():
    found = ricker({"from": 0, "to": 3, "points": 31}, {"from": 0.03, "to": 3.03, "points": 31})
    growth = found.alpha**2 - found.rho**2
    assert ((found.regime == Regime.EXCLUDED) == (found.rho >= found.alpha)).all()
    assert ((found.regime == Regime.EXTINCT) == ((growth < 1) & (found.rho < found.alpha))).all()
    exponent = np.log(growth.where(found.regime == Regime.EXTINCT)) / 2
    assert abs(found.lyapunov - exponent).max() < 1e-9


@pytest.mark.parametrize(
    ("point", "regime", "spectrum"),
    [
        ((23.38, 0.204, 0.11, 0.33), "chaotic", [0.028, -0.069]),
        ((14.63, 0.052, 0.11, 1.5), "quasiperiodic", [0, -0.042]),
        ((54.99, 0.56, 1.5, 0.33), "quasiperiodic", [0, -0.0105, -0.102]),
    ],
)
def test_predator_prey_attractors(point, regime, spectrum):
    brief, long = predator_prey(*point), predator_prey(*point, record=100_000, exponents=3)
    assert names(brief) == names(long) == regime
    assert brief.period == 0
    assert brief.z_alive
    np.testing.assert_allclose(long.spectrum[: len(spectrum)], spectrum, atol=0.003)
    assert long.lyapunov == long.spectrum[0]


def test_predator_and_prey_die_out():
    found = predator_prey(0.5, 0.3, 0.11, 0.33)
    assert names(found) == "extinct"
    assert not (found.x_alive or found.y_alive or found.z_alive)


def test_prey_alone():
    found = predator_prey(2, 0.3, 0.11, 0.33, exponents=3)
    x, y = 1.7210198762, 0.8605099381
    assert (names(found), found.period, found.x_alive, found.z_alive) == ("equilibrium", 1, True, False)
    np.testing.assert_allclose([found.x_mean, found.y_mean, found.z_max], [x, y, 0], atol=2e-9)
    jacobian = [[0, 2, 0], [0.35 * (1 - 0.11 * x), 0.3 - 0.35 * x, 0], [0, 0, 0.9 * 2 * y * 0.33]]
    np.testing.assert_allclose(
        found.spectrum, np.sort(np.log(abs(np.linalg.eigvals(jacobian))))[::-1], atol=1e-8
    )


def test_henon():
    found = regimes("henon", initial={"x": 0, "y": 0}, record=200_000, exponents=2)
    assert names(found) == "chaotic"
    np.testing.assert_allclose(found.spectrum, [0.419, -1.623], atol=0.005)
    assert found.spectrum.sum() == pytest.approx(np.log(0.3), abs=1e-10)


def test_the_spectrum_of_a_long_cycle_keeps_its_smallest_exponent():
    a = {"from": 0.3, "to": 1.058, "points": 1517}
    found = regimes("henon", parameters={"a": a}, initial={"x": 0, "y": 0}, exponents=2)
    cycles = found.where(found.period > 0, drop=True)
    assert cycles.period.max() >= 64
    np.testing.assert_allclose(cycles.spectrum.sum("exponent"), np.log(0.3), atol=1e-9)


def test_the_stated_uncertainty_covers_the_error():
    starts = {"from": 0.01, "to": 0.1, "points": 500}
    found = regimes("henon", initial={"x": starts, "y": 0}, exponents=2)
    errors = (found.lyapunov - 0.41922) / found.lyapunov_error
    assert 0.6 < errors.std() < 1.3


def test_the_logistic_map_at_4_has_exponent_ln_2():
    found = regimes("logistic", parameters={"r": 4}, initial={"x": 0.3}, record=20_000)
    assert names(found) == "chaotic"
    assert found.lyapunov == pytest.approx(np.log(2), abs=1e-3)
    assert found.x_mean == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("model", "equilibrium"),
    [
        ("ricker", {"x": 1}),
        ("logistic", {"x": 1 - 1 / 3.5}),
        ("beverton_holt", {"x": 1}),
        ("hassell", {"x": 20**0.25 - 1}),
        ("nicholson_bailey", {"H": 2 * np.log(2) / 0.05, "P": np.log(2) / 0.05}),
        ("delayed_logistic", {"x": 1 - 1 / 2.1, "y": 1 - 1 / 2.1}),
        ("lpa", {"A": 0, "L": 0, "P": 0}),
    ],
)
def test_the_classics_have_their_textbook_equilibria(model, equilibrium):
    found = scan(model, initial=equilibrium).model
    assert found.source
    for name, formula in found.equations.items():
        assert formula.evaluate(found.parameters | equilibrium) == pytest.approx(equilibrium[name])


@pytest.mark.parametrize("plain", [RICKER, PREDATOR_PREY], ids=lambda plain: plain.name)
def test_periods_agree_with_a_numpy_run_20_times_longer(plain):
    """The benchmark does the same for 10,000 points."""
    values = plain.draw(np.random.default_rng(0), 1000)
    found = scan(plain.model, initial=plain.start, **PAPER).compute(Points(1000, values))
    with np.errstate(all="ignore"):
        period, exponent = numpy_batch(plain, values, 96_000, 4_000)
    decided = found["regime"] != Regime.UNDECIDED
    assert decided.mean() > 0.99
    assert (found["period"] == period)[decided].mean() >= 0.995
    assert (exponent[found["regime"] == Regime.QUASIPERIODIC] < 0.005).all()
    assert (exponent[found["regime"] == Regime.CHAOTIC] > 0).mean() > 0.97


@pytest.mark.parametrize("plain", [RICKER, PREDATOR_PREY], ids=lambda plain: plain.name)
def test_orbits_follow_the_equations(plain):
    found = orbit(plain.model, initial=plain.start, transient=3, record=21, sample_every=3)
    states = [tuple(plain.start.values())]
    for n in range(24):
        states.append(plain.bare(states[-1], tuple(plain.model["parameters"].values()), n))
    assert found.time.values.tolist() == list(range(3, 25, 3))
    np.testing.assert_allclose(np.stack([found[name] for name in plain.start], 1), states[3::3], rtol=1e-12)

"""What `attractors` finds at one parameter point of a map."""

import numpy as np
import pytest
from pytest import approx

from popflow.analysis.attractors.outputs import LOST_FRACTIONS, NoBasin
from tests.analysis.attractors.scans import attractors, axis, found, regimes, uniform


def ricker(alpha, rho, starts=2000):
    top = float(np.log(alpha + rho))
    initial = {"x": axis(top / starts, top, starts)}
    return attractors("periodic_ricker", parameters={"alpha": alpha, "rho": rho}, initial=initial)


def test_the_two_ricker_2_cycles():
    point = found(ricker(9.5, 0.3))
    # The shares are those of 200,000 starts iterated in NumPy.
    assert point.attractor_period.values.tolist() == [2, 2]
    assert point.basin_fraction.values == approx([0.90565, 0.09435], abs=0.001)
    assert point.attractor_lyapunov.values == approx([-0.73587, -0.51235], abs=5e-6)
    assert point.attractor_x_min.values == approx([0.91139, 1.1528], abs=5e-6)
    assert point.attractor_x_max.values == approx([3.5902, 3.34878], abs=5e-6)
    # Samples are taken at even steps, where the two are in opposite phases.
    assert point.attractor_x_samples.values[:, 0] == approx([0.91139, 3.34878], abs=1e-5)


def test_each_start_is_labelled_as_plain_iteration_finds():
    point = ricker(12, 1)
    x = point.x_initial.values
    for n in range(2000):
        x = x * (12 + (-1) ** n) * np.exp(-x)
    assert point.attractor_period.values[:3].tolist() == [4, 2, 0]
    assert point.basin_fraction.values[:3] == approx([0.94, 0.06, 0], abs=0.005)
    assert point.attractor_lyapunov.values[:2] == approx([-0.60995, -0.75603], abs=5e-6)
    np.testing.assert_array_equal(point.basin, abs(x - 4.03547) < 1e-4)


@pytest.mark.parametrize(("rho", "count"), [(0, 1), (1e-9, 2)])
def test_phase_tells_cycles_apart_only_under_forcing(rho, count):
    assert found(ricker(9.5, rho, 50)).attractor_period.values.tolist() == [2] * count


def test_a_start_on_the_unstable_ricker_fixed_point_is_no_attractor():
    point = ricker(9.5, 0, 50)
    assert point.basin.values.tolist() == [0] * 49 + [NoBasin.UNSTABLE]


def test_tanh_has_two_attractors_and_zero_is_none():
    point = attractors("line", parameters={"h": 1, "g": 2}, initial={"x": axis(-1, 1, 21)})
    assert point.basin.values.tolist() == [0] * 10 + [NoBasin.UNSTABLE] + [1] * 10
    assert found(point).attractor_x_mean.values == approx([-0.9575040241, 0.9575040241])
    assert point.unstable_fraction == approx(1 / 21)


def test_extinction_is_an_attractor_with_family_zero():
    # 2.5 x^2 / (1 + x^2) has its threshold at 1/2, and its equilibrium at 2.
    point = attractors("line", parameters={"e": 2.5}, initial={"x": axis(0.05, 1.95, 20)})
    assert regimes(point) == ["equilibrium", "extinct"]
    assert found(point).attractor_family.values.tolist() == [1, 0]
    np.testing.assert_array_equal(point.basin, point.x_initial < 0.5)


def test_henon_has_one_attractor_and_the_rest_escape():
    point = attractors("henon", initial={"x": axis(-2, 2, 100), "y": axis(-2, 2, 100)})
    assert regimes(point) == ["chaotic"]
    assert point.basin_fraction[0] == approx(0.43, abs=0.005)
    assert point.diverged_fraction == approx(1 - point.basin_fraction[0])
    assert point.attractor_lyapunov[0] == approx(0.419, abs=0.003)
    assert set(np.unique(point.basin)) == {0, NoBasin.DIVERGED}


def test_a_point_from_which_everything_escapes():
    point = attractors("henon", initial={"x": [3, 4, 5], "y": 0})
    assert (point.n_attractors, point.diverged_fraction) == (0, 1)
    assert (point.attractor_family == -1).all()


def one_site(rho, side):
    initial = {"x": axis(0.01, 45, side), "y": axis(0.01, 24, side)}
    return attractors("two_age", parameters={"rho": rho}, initial=initial, transient=3000, record=2000)


def test_a_4_cycle_beside_chaos():
    point = found(one_site(0.6, 40))
    assert sorted(regimes(point)) == ["chaotic", "periodic"]
    cycle, chaos = (point.isel(attractor=int(point.basin[0, column])) for column in (0, 24))
    assert cycle.attractor_period == 4
    assert np.unique(cycle.attractor_y_samples.round(5)) == approx(
        [1.28753, 1.30407, 3.80834, 3.92574], abs=2e-5
    )
    assert cycle.attractor_lyapunov == approx(-0.00546, abs=5e-6)
    assert chaos.attractor_lyapunov == approx(0.1345, abs=0.003)


def test_two_chaotic_attractors_stay_apart_however_many_starts_there_are():
    point = found(one_site(0.8, 200))
    assert regimes(point) == ["chaotic", "chaotic"]
    assert point.attractor_lyapunov.values == approx([0.44, 0.12], abs=0.01)
    np.testing.assert_array_equal(point.basin, point.x_max > 20)


def test_mirror_images_of_chaos_are_two_attractors_until_their_crisis():
    # The two halves of a x - x^3 merge at a = sqrt(27) / 2 = 2.598.
    parameters = {"a": [2.45, 2.55, 2.595, 2.6, 2.62, 2.9], "b": -1}
    scan = attractors("line", parameters=parameters, initial={"x": uniform(-1, 1)}, members=64)
    assert scan.n_attractors.values.tolist() == [2, 2, 2, 1, 1, 1]


def test_chaos_in_bands_is_never_split():
    # With one hump and a negative Schwarzian derivative there is one attractor at most (Singer 1978).
    parameters = {"alpha": axis(14.7, 25, 1000), "rho": 0}
    scan = attractors("periodic_ricker", parameters=parameters, initial={"x": uniform(0, 4)}, members=24)
    assert scan.n_attractors.max() == 1
    assert scan.undecided_fraction.mean() < 0.01


@pytest.mark.parametrize(
    ("alpha", "rho"), [(13.196994991652755, 1.3363408521303257), (14.786310517529216, 1.2275689223057644)]
)
def test_transient_chaos_round_a_long_cycle_is_no_third_attractor(alpha, rho):
    # Two steps make a map with two turning points, and each attractor draws one of them.
    settings = {"initial": {"x": axis(0.01, 3, 200)}, "transient": 4500, "record": 500}
    point = attractors("periodic_ricker", parameters={"alpha": alpha, "rho": rho}, **settings)
    assert regimes(point) == ["periodic"] * 2


@pytest.mark.parametrize("angle", [1, 2 * np.pi / 5 + 1e-4, np.pi + 3e-4])
def test_nested_tori_are_told_apart_and_not_split_next_to_a_resonance(angle):
    initial = {"x": uniform(0.5, 1.7), "y": uniform(0.5, 1.7)}
    point = attractors("rings", parameters={"angle": angle}, initial=initial, members=64)
    assert regimes(point) == ["quasiperiodic"] * 2
    radii = np.hypot(found(point).attractor_x_samples, found(point).attractor_y_samples)
    assert sorted(radii.mean("sample").values) == approx([1, 2], abs=1e-5)


def test_tori_closer_together_than_their_samples():
    point = attractors("rings", parameters={"gap": 0.05}, initial={"x": axis(0.98, 1.07, 30), "y": 0})
    assert sorted(found(point).attractor_x_max.values) == approx([1, 1.05], abs=1e-3)


@pytest.mark.parametrize(("m", "diagonal"), [(0.1, NoBasin.UNSTABLE), (0.4, 0)])
def test_synchronous_chaos_is_an_attractor_only_if_it_attracts(m, diagonal):
    # The transverse exponent is about 0.5 + ln(1 - 2 m).
    side = axis(0.11, 0.47, 6)
    point = attractors("patches", parameters={"m": m}, initial={"u": side, "w": side})
    assert np.diag(point.basin).tolist() == [diagonal] * 6


def test_more_attractors_than_there_is_room_for():
    # x + sin(x) / 2 draws each start to the nearest odd multiple of pi.
    initial = {"x": axis(0.1, 10 * np.pi - 0.1, 100)}
    point = attractors("line", parameters={"a": 1, "c": 0.5}, initial=initial, max_attractors=3)
    assert (point.n_attractors, point.sizes["attractor"]) == (5, 3)
    assert point.overflow_fraction == approx(0.4) == (point.basin == NoBasin.OVERFLOW).mean()
    assert point.basin_fraction.sum() + sum(point[name] for name, _ in LOST_FRACTIONS.values()) == approx(1)


def test_entropies_of_a_grid():
    # The border at 0 halves one box of the five.
    settings = {"parameters": {"h": 1, "g": 2}, "entropy_box": 4}
    point = attractors("line", initial={"x": axis(-1, 1, 20)}, **settings)
    assert point.basin_entropy == approx(np.log(2) / 5)
    assert point.boundary_entropy == approx(np.log(2))
    assert "basin_entropy" not in attractors("line", initial={"x": uniform(-1, 1)}, members=4, **settings)


def test_entropies_of_a_plane_against_a_plain_loop():
    point = attractors("henon", initial={"x": axis(-2, 2, 32), "y": axis(-2, 2, 27)})
    boxes = [point.basin.values[i : i + 5, j : j + 5] for i in range(0, 30, 5) for j in range(0, 25, 5)]
    shares = [np.unique(box, return_counts=True)[1] / 25 for box in boxes]
    entropy = np.array([-(p * np.log(p)).sum() for p in shares])
    assert point.basin_entropy == approx(entropy.mean())
    assert point.boundary_entropy == approx(entropy[entropy > 0].mean())

"""Cycles of maps against closed forms and values from high-precision root finding."""

import numpy as np
import pytest
from scipy import ndimage

import popflow
from popflow.algorithms.regime import Regime
from tests.analysis.bifurcations.diagrams import close, diagram, event_types, events, names, span
from tests.support import assert_same_bits

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PLANE = {"alpha": span(0.5, 17), "rho": span(0.1, 6.2)}


def ricker(parameters, **settings):
    return diagram("periodic_ricker", parameters, {"x": 1}, **settings)


@pytest.fixture(scope="module")
def ricker_curves():
    return ricker(PLANE, period=2)


def test_the_unforced_ricker_map_doubles_three_times():
    found = ricker({"alpha": span(2, 14.5), "rho": 0}, period=4)
    assert event_types(found) == ["flip"] * 3
    close(found.event_alpha, [np.exp(2), 12.50924193, 14.24424927])
    assert found.event_period.values.tolist() == [1, 2, 4]


@pytest.mark.parametrize(("alpha", "rho"), [(9.5, 0.53851888), (12, 1.72010131)])
def test_folds_of_the_second_series(alpha, rho):
    fold = events(ricker({"alpha": alpha, "rho": span(0, 3)}, period=2), "fold")
    close(fold.event_rho, [rho])
    if alpha == 9.5:
        close(fold.event_x.sel(phase=0), [2.99915334])


def test_the_isolated_second_series_is_found_from_one_start():
    found = ricker({"alpha": span(2, 17), "rho": 1}, period=2)
    flips, fold = events(found, "flip"), events(found, "fold")
    close(flips.event_alpha, [10.8973525, 14.00311829], 1e-7)
    assert flips.event_branch[0] != flips.event_branch[1] == fold.event_branch[0]
    assert found.complete


def test_a_forced_map_has_cycles_without_being_given_a_period():
    close(events(ricker({"alpha": 9.5, "rho": span(0.1, 1)}), "fold").event_rho, [0.53851888])


def test_ricker_curves_satisfy_their_definitions(ricker_curves):
    alpha, rho = ricker_curves.event_alpha.values, ricker_curves.event_rho.values
    kinds = names(ricker_curves.event_type)
    x = ricker_curves.event_x.values[:, 0]
    y = x * (alpha + rho) * np.exp(-x)
    multiplier = (alpha**2 - rho**2) * np.exp(-x - y) * (1 - x) * (1 - y)
    close(y * (alpha - rho) * np.exp(-y), x)
    close(multiplier, np.where(kinds == "flip", -1, 1), 1e-7)
    _, first = np.unique(ricker_curves.event_curve, return_index=True)
    assert sorted(kinds[first]) == ["flip", "flip", "fold", "transcritical"]
    assert set(names(ricker_curves.curve_stop).ravel()) == {"boundary"}


def test_curves_are_the_borders_of_the_map_of_attractors(ricker_curves):
    scan = {
        "model": "periodic_ricker",
        "analysis": "attractors",
        "parameters": {"alpha": PLANE["alpha"] | {"points": 67}, "rho": PLANE["rho"] | {"points": 31}},
        "initial": {"x": span(0.02, 4, points=100)},
    }
    plane = popflow.compute({"scans": {"plane": scan}}, "plane").transpose("alpha", "rho", ...)
    is_valid = (plane.alpha > plane.rho).values
    is_known = is_valid & (plane.undecided_fraction == 0).values
    assert is_known.sum() > 0.98 * is_valid.sum()
    # Extinction is -1, and else the number of 2-cycles. It is all that a 2-cycle's curves can change.
    is_extinct = (plane.attractor_regime == Regime.EXTINCT).any("attractor")
    cycles = np.where(is_extinct, -1, (plane.attractor_period == 2).sum("attractor"))
    assert set(cycles[is_known]) == {-1, 0, 1, 2}

    on_curve = np.zeros(cycles.shape, bool)
    stable = ricker_curves.isel(event=ricker_curves.event_stable.values)
    cells = [np.abs(stable[f"event_{name}"] - plane[name]).argmin(name).values for name in PLANE]
    on_curve[tuple(cells)] = True
    highest = ndimage.maximum_filter(np.where(is_known, cycles, -9), 3)
    lowest = ndimage.minimum_filter(np.where(is_known, cycles, 9), 3)
    # Along the excluded edge, the strip of extinction is narrower than a cell.
    is_beside_unknown = ndimage.binary_dilation(~is_known, np.ones((3, 3)))
    assert ((highest > lowest) | is_beside_unknown)[on_curve].all()
    assert (highest > lowest)[on_curve].mean() > 0.8

    is_near_curve = ndimage.binary_dilation(on_curve, np.ones((3, 3)))
    for first, second in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        is_border = (cycles[first] != cycles[second]) & is_known[first] & is_known[second]
        assert (is_near_curve[first] & is_near_curve[second])[is_border].all()


def test_henon_fold_and_flips():
    b = 0.3
    found = diagram("henon", {"a": span(-0.5, 1), "b": b}, {"x": 0, "y": 0}, period=2)
    assert event_types(found) == ["fold", "flip", "flip"]
    close(found.event_a, [-((1 - b) ** 2) / 4, 3 * (1 - b) ** 2 / 4, (1 - b) ** 2 + (1 + b) ** 2 / 4])
    # The Jacobian's determinant is -b at every step.
    product = (found.branch_multiplier_real + 1j * found.branch_multiplier_imag).prod("multiplier")
    error = abs(product - (-b) ** found.branch_period).where(abs(found.branch_x).max("phase") < 10)
    assert error.max() < 1e-10


def test_henon_curves():
    found = diagram("henon", {"a": span(-0.5, 2), "b": span(-0.5, 0.5)}, {"x": 0, "y": 0})
    for kind, factor in (("fold", -1 / 4), ("flip", 3 / 4)):
        curve = events(found, kind)
        close(curve.event_a, factor * (1 - curve.event_b) ** 2)
        assert np.ptp(curve.event_b.values) > 0.9


def test_the_delayed_logistic_map_has_its_neimark_sacker_point_at_2():
    found = diagram("delayed_logistic", {"r": span(0.5, 2.5)}, {"x": 0.3, "y": 0.3})
    assert event_types(found) == ["transcritical", "neimark_sacker"]
    close(found.event_r, [1, 2])
    close(found.event_frequency, [0, np.pi / 3])


def test_the_logistic_3_cycle_is_born_out_of_nowhere():
    found = diagram("logistic", {"r": span(3.2, 4)}, {"x": 0.3}, period=3)
    assert event_types(found) == ["fold", "flip"]
    close(found.event_r, [1 + np.sqrt(8), 3.8414990075])
    assert found.event_period.values.tolist() == [3, 3]


def test_stability_along_the_logistic_branches():
    found = diagram("logistic", {"r": span(0.5, 3.6)}, {"x": 0.3}, period=2)
    assert found.branch_period.values.tolist() == [1, 1, 2]
    r = found.branch_r.values
    multipliers = np.array([r[0], 2 - r[1], 4 + 2 * r[2] - r[2] ** 2])
    close(found.branch_multiplier_real.isel(multiplier=0), multipliers)
    np.testing.assert_array_equal(found.branch_stable, np.abs(multipliers) < 1 - 1e-9)
    assert sorted(names(found.branch_stop)[2]) == ["boundary", "merged"]


def test_branches_beyond_the_limit_are_reported():
    with pytest.warns(RuntimeWarning, match="max_branches"):
        found = diagram("logistic", {"r": span(3, 4)}, {"x": 0.3}, period=8, max_branches=5)
    assert found.sizes["branch"] == 5
    assert not found.complete


def test_a_branch_ends_at_the_edge_of_validity_and_at_zero():
    found = ricker({"alpha": span(0, 5), "rho": 1}, nonnegative=True)
    assert names(found.branch_stop).tolist() == [["excluded", "boundary"], ["negative", "boundary"]]
    close(found.branch_alpha.min("point"), [1, np.sqrt(2)], 1e-4)


def test_a_narrow_valid_part_of_the_interval_is_searched():
    found = ricker({"alpha": 12, "rho": span(-1500, 100)})
    close(events(found, "fold").event_rho, [-1.72010131, 1.72010131])


def test_a_wholly_excluded_diagram_is_empty():
    found = ricker({"alpha": span(1, 3), "rho": [0.5, 5]})
    assert found.branch_x.notnull().any(["branch", "point", "phase"]).values.tolist() == [True, False]


def test_a_diagram_does_not_depend_on_the_others_of_its_scan():
    together = ricker({"alpha": span(2, 13), "rho": [1, 0.1]}, period=2).sel(rho=[0.1])
    alone = ricker({"rho": [0.1], "alpha": span(2, 13)}, period=2)
    assert_same_bits(together.isel({dim: slice(size) for dim, size in alone.sizes.items()}), alone)

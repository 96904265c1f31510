"""Families across parameters, and what labels must not depend on."""

import numpy as np
import pytest
import xarray

from popflow.analysis.attractors import scan as attractors_scan
from popflow.analysis.attractors.outputs import AttractorRegime, NoBasin
from popflow.errors import StudyError
from popflow.study.loading import load
from tests.analysis.attractors.scans import attractors, axis, study, uniform
from tests.support import assert_same_bits, opened

PLANE = {
    "parameters": {"alpha": axis(0.4, 15.4, 31), "rho": axis(0, 2.4, 13)},
    "initial": {"x": axis(0.1, 5.5, 20)},
}


@pytest.fixture(scope="module")
def plane():
    return attractors("periodic_ricker", **PLANE)


def test_each_ricker_series_is_one_family_through_its_doublings(plane):
    forced = plane.sel(rho=slice(0.1, None))
    alive = forced.attractor_regime > AttractorRegime.EXTINCT
    # Series 2 is high in good years, and series 1 is low.
    expected = xarray.where(forced.attractor_x_samples.mean("sample") > forced.attractor_x_mean, 2, 1)
    np.testing.assert_array_equal(forced.attractor_family.values[alive], expected.values[alive])
    for family, periods in ((1, {0, 2, 4, 8}), (2, {2, 4})):
        assert periods <= set(forced.attractor_period.values[forced.attractor_family == family])


@pytest.mark.parametrize(("last", "points"), [(15.4, 31), (17, 75)])
def test_the_unforced_cascade_belongs_to_series_1(last, points):
    # At rho = 0 the two series are one attractor, and past alpha = 16.9 only series 2 is left beside it.
    parameters = {"alpha": axis(1.4, last, points), "rho": axis(0, 2.4, 21)}
    scan = attractors("periodic_ricker", parameters=parameters, initial=PLANE["initial"], keep_basins=False)
    unforced = scan.sel(rho=0, alpha=slice(14.7)).isel(attractor=0)
    assert {1, 2, 4} <= set(unforced.attractor_period.values)
    assert (unforced.attractor_family[unforced.n_attractors > 0] == 1).all()


def test_excluded_points_say_so(plane):
    point = plane.sel(alpha=0.4, rho=2.4)
    assert (point.basin == NoBasin.EXCLUDED).all()
    assert point.n_attractors == 0
    assert point.basin_fraction.isnull().all()


def test_a_family_does_not_follow_the_rank_of_its_basin():
    # Of 2.5 x^2 / (1 + x^2) + a x, the basin of extinction shrinks as a grows.
    parameters = {"a": axis(0, 0.5, 11), "e": 2.5}
    scan = attractors("line", parameters=parameters, initial={"x": axis(0.01, 0.8, 40)})
    assert scan.attractor_family[0, :2].values.tolist() == [0, 1]
    assert scan.attractor_family[-1, :2].values.tolist() == [1, 0]
    family = scan.attractor_family.isel(attractor=scan.basin.clip(0)).where(scan.basin >= 0)
    np.testing.assert_array_equal(family, scan.x_alive)


def test_a_family_outlasts_patches_of_bistability():
    initial = {"x": uniform(-1, 1), "y": uniform(-0.3, 0.3)}
    scan = attractors("henon", parameters={"a": axis(1.2, 1.3, 201)}, initial=initial, members=64)
    assert scan.n_attractors.max() > 1
    assert (scan.attractor_family[:, 0] == 1).mean() > 0.98


def test_chaos_beside_the_fold_of_series_2_stays_in_series_1():
    parameters = {"alpha": axis(14, 17, 100), "rho": axis(2.5, 5.5, 150)}
    initial = {"x": axis(0.5, 5.5, 6)}
    scan = attractors("periodic_ricker", parameters=parameters, initial=initial, keep_basins=False)
    chaos = scan.attractor_family.values[scan.attractor_regime == AttractorRegime.CHAOTIC]
    two_cycles = scan.attractor_family.values[scan.attractor_period == 2]
    assert (chaos == 1).mean() > 0.99
    assert (two_cycles == 2).all()


@pytest.mark.parametrize("changes", [{"tile": 777}, {"tile": 3001, "cores": 2}])
def test_labels_do_not_depend_on_tiles_or_workers(plane, changes):
    assert_same_bits(attractors("periodic_ricker", **PLANE, **changes), plane)


def test_labels_do_not_depend_on_the_order_of_axes_or_of_their_values(plane):
    parameters = {name: plane[name].values[::-1].tolist() for name in ("rho", "alpha")}
    initial = {"x": plane.x_initial.values[::-1].tolist()}
    turned = attractors("periodic_ricker", parameters=parameters, initial=initial)
    turned = turned.sortby(["alpha", "rho", "x_initial"]).transpose("alpha", "rho", ...)
    for name in ("basin", "n_attractors", "attractor_family", "attractor_period", "basin_fraction"):
        np.testing.assert_array_equal(turned[name], plane[name], name)


def test_labels_do_not_depend_on_how_many_signatures_are_in_memory(monkeypatch):
    settings = {"parameters": {"rho": [0.6, 0.8]}, "initial": {"x": axis(1, 45, 15), "y": axis(1, 24, 15)}}
    whole = attractors("two_age", **settings)
    monkeypatch.setattr(attractors_scan, "BLOCK_BYTES", 10_000)
    assert_same_bits(attractors("two_age", **settings), whole)


def test_without_basins_the_results_are_the_same_and_do_not_grow_with_the_starts(plane):
    small = attractors("periodic_ricker", **PLANE, keep_basins=False, tile=50)
    assert "x_initial" not in small.dims
    assert_same_bits(small, plane[list(small.data_vars)])


def test_a_parameter_that_only_places_the_starts_is_an_axis_of_starts():
    parameters = {"tau": 2, "level": [-1, 0.5, 1]}
    model = {"kind": "map", "equations": {"x": "tanh(tau * x)"}, "parameters": {"tau": 1, "level": 0}}
    own = study("own", parameters=parameters, initial={"x": "level"}) | {"models": {"own": model}}
    outputs = load(own).scan("scan").summary_outputs()
    assert (outputs["basin"].dims, outputs["n_attractors"].dims) == (("level",), ())


@pytest.mark.parametrize("keep_basins", [True, False])
def test_matching_is_redone_from_a_store_without_any_orbit(update, tmp_path, keep_basins):
    settings = {
        "parameters": {"h": 1, "g": [1.1, 1.2, 5]},
        "initial": {"x": [-1, 1]},
        "keep_basins": keep_basins,
    }
    store = tmp_path / "study" / "scan.zarr"
    assert update(study("line", **settings, match_distance=0.9), "scan") > 0
    assert len(np.unique(opened(store).attractor_family[:, :2])) == 2
    assert update(study("line", **settings), "scan") == 0
    assert len(np.unique(opened(store).attractor_family[:, :2])) == 4
    assert_same_bits(opened(store), attractors("line", **settings))


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ("line", {"initial": {"x": 1}}, "needs many starts"),
        ("line", {"initial": {"x": [1, 2]}, "samples": 40}, "multiple of 32"),
        ("line", {"initial": {"x": [1, 2]}, "max_attractors": 0}, "max_attractors"),
        ("mackey_glass", {"initial": {"x": [1, 2]}, "peaks": 8}, "set `samples`"),
        ("mackey_glass", {"initial": {"x": [1, 2]}, "tolerance": 1e-4}, "lower `tolerance`"),
    ],
)
def test_mistakes_are_refused(model, settings, message):
    with pytest.raises(StudyError, match=message):
        attractors(model, **settings)

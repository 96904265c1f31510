"""A release that raises a method's version: its points and the old ones never meet in a store."""

import json

import numpy as np
import pytest

import popflow
from popflow.analysis.maps import MapRegimes
from popflow.scan import environment
from popflow.scan.journal import Journal
from popflow.scan.state import ScanState
from popflow.scan.store_set import StoreSet
from popflow.study.loading import load
from popflow.workflow import maintenance
from popflow.workflow.plan import Plan
from tests.support import assert_same_bits, logistic, opened

NOW = MapRegimes.method_version


@pytest.fixture
def install(monkeypatch):
    """Switch to a method that signs each of its points, in `x_min`, with its version."""
    compute = MapRegimes.compute

    def switch(version):
        monkeypatch.setattr(MapRegimes, "method_version", version)
        monkeypatch.setattr(MapRegimes, "compute", lambda *given: compute(*given) | {"x_min": version})

    switch(NOW)
    return switch


def methods_in(path):
    found = opened(path)
    return {found.attrs["method_version"], *found.x_min.values.tolist()}


def stores_beside(final):
    return sorted(path.name.split("-")[0] for path in final.parent.glob("*.zarr"))


def state_of(study, final, **options):
    return ScanState(load(study).scans["chart"], StoreSet(final.parent, "chart"), **options)


def test_a_store_is_kept_until_it_is_refreshed_and_then_only_once(update, install, final):
    update(logistic())
    assert update(logistic(), refresh=True) == 0
    install(NOW + 1)
    assert update(logistic(tile=7)) == 0 and methods_in(final) == {NOW}
    assert "--refresh" in state_of(logistic(), final).notice
    assert state_of(logistic(), final, refresh=True).reason == "made by an older method"
    assert update(logistic(), refresh=True) == 21 and methods_in(final) == {NOW + 1}
    assert update(logistic(), refresh=True) == 0 and state_of(logistic(), final).notice is None
    assert stores_beside(final) == ["chart.zarr"]


def test_a_newer_methods_store_outlives_a_refresh_by_an_older_release(update, install, final):
    update(logistic())
    install(NOW - 1)
    assert update(logistic(), refresh=True) == 0 and methods_in(final) == {NOW}
    assert "a newer popflow" in state_of(logistic(), final).notice


@pytest.mark.parametrize("step", [1, -1])
def test_a_wider_scan_takes_no_point_of_another_method(update, install, final, capsys, step):
    update(logistic())
    install(NOW + step)
    assert state_of(logistic(points=41), final).new_points == 41
    assert update(logistic(points=41)) == 41 and methods_in(final) == {NOW + step}
    assert "not reused" in capsys.readouterr().out


def test_a_stopped_scan_is_not_resumed_by_another_method(update, stopped, install, final):
    stopped(logistic())
    install(NOW + 1)
    assert update(logistic()) == 21 and methods_in(final) == {NOW + 1}
    assert stores_beside(final) == ["chart.zarr"]


def test_a_damaged_tile_is_not_mended_by_another_method(update, install, final):
    update(logistic())
    install(NOW + 1)
    (final / "period" / "c.1").unlink()
    assert update(logistic()) == 21 and methods_in(final) == {NOW + 1}


def test_a_stopped_refresh_loses_neither_the_result_nor_its_own_tiles(update, stopped, install, final):
    update(logistic())
    before = opened(final)
    install(NOW + 1)
    stopped(logistic(), refresh=True)
    assert update(logistic()) == 0
    maintenance.clean(Plan(load(logistic()), final.parents[1]), print, dry=False)
    assert_same_bits(opened(final), before)
    assert update(logistic(), refresh=True) == 21 - 12 and methods_in(final) == {NOW + 1}


@pytest.mark.parametrize("renames", [0, 1])
def test_a_refresh_that_stops_just_before_taking_its_place_is_taken_up(
    update, install, final, monkeypatch, renames
):
    def crash(stores, _):
        if renames:
            final.rename(final.with_name("chart.previous-0123abcd.zarr"))
        raise OSError("power cut")

    update(logistic())
    install(NOW + 1)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="power cut"):
        patch.setattr(StoreSet, "promote", crash)
        update(logistic(), refresh=True)
    assert update(logistic()) == 0 and methods_in(final) == {NOW + 1}
    assert stores_beside(final) == ["chart.zarr"]


def test_a_draft_does_not_cost_an_older_methods_result(update, install, final):
    study = logistic(points=161, tile=50)
    update(study)
    install(NOW + 1)
    assert update(study, draft=True, refresh=True) == 21 and methods_in(final) == {NOW + 1}
    assert update(study) == 0 and methods_in(final) == {NOW}


def test_a_scan_carries_on_in_tiles_of_another_size(update, stopped, final):
    stopped(logistic())
    assert update(logistic(tile=5)) == 21 - 12
    assert_same_bits(opened(final), popflow.compute(logistic(), "chart"))


def test_a_store_names_every_processor_and_library_that_had_a_part(update, stopped, final, monkeypatch):
    here = environment.of_this_process()
    elsewhere = here | {"processor": "another", "numpy": "2.0.0"}
    with monkeypatch.context() as patch:
        patch.setattr(environment, "of_this_process", lambda: elsewhere)
        stopped(logistic())
    update(logistic())
    tiles = Journal.read(final).tiles
    assert [tiles[number]["environments"] for number in range(6)] == [[elsewhere]] * 3 + [[here]] * 3
    update(logistic(points=41))
    found = json.loads(opened(final).attrs["environments"])
    assert len(found) == 2 and here in found and elsewhere in found
    assert here["numpy"] == np.__version__

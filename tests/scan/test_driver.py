"""Stores: what is written, reused, resumed, repaired and left alone."""

import json
import shutil
import threading

import numpy as np
import pytest
import zarr

import popflow
from popflow.locks import locked
from popflow.scan import journal, tasks
from popflow.scan.state import ScanState
from popflow.scan.store_set import StoreSet
from popflow.study.loading import load
from popflow.workflow import maintenance
from popflow.workflow.plan import Plan
from tests.support import ROOT, assert_same_bits, logistic, opened

R = {"from": 2.5, "to": 4.5, "points": 21}


def state_of(study, final):
    return ScanState(load(study).scans["chart"], StoreSet(final.parent, "chart"))


def test_a_store_equals_the_dataset_in_memory_and_says_what_made_it(update, final):
    assert update(logistic()) == 21
    found = opened(final)
    assert_same_bits(found, popflow.compute(logistic(), "chart"))
    assert all(variable.attrs["long_name"] for variable in found.variables.values())
    assert found.attrs["popflow_format_version"] == 1
    assert found.attrs["equations"] == "x: r * x * (1 - x)"
    assert json.loads(found.attrs["scan"])["parameters"]["r"]["points"] == 21
    assert json.loads(found.attrs["library_versions"])["numpy"] == np.__version__
    # Whole tiles have escaped, and are no less finished for that.
    assert np.isnan(found.lyapunov[-5:]).all()
    assert update(logistic()) == 0


@pytest.mark.parametrize(
    ("changes", "new"),
    [
        ({"parameters": {"r": R | {"points": 41}}}, 20),
        ({"parameters": {"r": R | {"from": 2, "points": 26}}}, 5),
        ({"parameters": {"r": [4.1, 3.33, 2.5]}}, 1),
        ({"parameters": {"r": R | {"from": 4.5, "to": 2.5}}, "tile": 5}, 0),
        ({"record": 777}, 21),
        ({"initial": {"x": 0.4}}, 21),
        ({"model": {"kind": "map", "equations": {"x": "r * x * exp(-x)"}, "parameters": {"r": 2}}}, 21),
    ],
)
def test_only_new_points_are_computed(update, final, changes, new):
    update(logistic())
    assert state_of(logistic(**changes), final).new_points == new
    assert update(logistic(**changes)) == new
    assert_same_bits(opened(final), popflow.compute(logistic(**changes), "chart"))
    assert [path.name for path in final.parent.glob("*.zarr")] == ["chart.zarr"]


def test_points_are_found_again_in_another_order_of_axes(update, final):
    def henon(**parameters):
        return logistic(model="henon", parameters=parameters, initial={"x": [0, 0.1], "y": 0})

    update(henon(a=[1, 1.2, 1.4], b=[0.2, 0.3]))
    assert update(henon(b=[0.2, 0.3], a=[1, 1.2, 1.4])) == 0
    wider = henon(b=[0.3, 0.1, 0.2], a=[1, 1.2, 1.4])
    assert update(wider) == 6
    assert_same_bits(opened(final), popflow.compute(wider, "chart"))


def test_more_members_and_more_cases_reuse_the_old_ones(update, final):
    def ensemble(members, *rs):
        return logistic(
            parameters={}, cases=[{"r": r} for r in rs], initial={"x": {"uniform": [0, 1]}}, members=members
        )

    update(ensemble(3, 3.9, 3.2))
    assert update(ensemble(5, 3.5, 3.2, 3.9)) == 15 - 6
    assert_same_bits(opened(final), popflow.compute(ensemble(5, 3.5, 3.2, 3.9), "chart"))


def test_a_stopped_scan_keeps_the_old_result_and_carries_on(update, stopped, final):
    update(logistic())
    before = opened(final)
    stopped(logistic(record=777))
    assert_same_bits(opened(final), before)

    (partial,) = final.parent.glob("chart.partial-*.zarr")
    so_far = opened(partial)
    assert so_far.attrs["status"] == "unfinished"
    assert (so_far.regime[:12] >= 0).all() and so_far.regime[-1] == -1 and np.isnan(so_far.x_min[12:]).all()
    with (partial / journal.JOURNAL_NAME).open("a") as file:
        file.write('\n{"entry": "tile", "number": 3, "fil')

    assert state_of(logistic(record=777), final).reason == "unfinished"
    assert update(logistic(record=777)) == 21 - 12
    assert_same_bits(opened(final), popflow.compute(logistic(record=777), "chart"))


def test_a_stopped_scan_lends_its_points_to_a_wider_one(update, stopped):
    stopped(logistic())
    assert update(logistic(points=41)) == 41 - 12


def test_a_crash_between_the_two_renames_costs_nothing(update, final):
    update(logistic())
    final.rename(state_of(logistic(), final).partial)
    assert update(logistic()) == 0
    assert opened(final).attrs["status"] == "complete"


def _flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("name", "harm", "fault", "recomputed"),
    [
        ("lyapunov/c.1", lambda path: path.unlink(), "missing", 4),
        ("lyapunov/c.1", lambda path: path.write_bytes(path.read_bytes()[:-3]), "cut", 4),
        ("lyapunov/c.1", _flip, "altered", 4),
        ("x_alive/c.0", lambda path: shutil.copy(path.with_name("c.4"), path), "altered", 4),
        ("r/c.0", _flip, "altered", 0),
        ("period/zarr.json", lambda path: path.unlink(), "missing", 0),
    ],
)
def test_verify_finds_damage_and_only_that_is_computed_again(update, final, name, harm, fault, recomputed):
    update(logistic())
    before, said = opened(final), []
    assert maintenance.verify(final, said.append)
    harm(final / name)
    assert not maintenance.verify(final, said.append)
    assert f"{name} is {fault}" in said[-1]
    assert update(logistic()) == recomputed
    assert_same_bits(opened(final), before)
    assert maintenance.verify(final, said.append)


def test_a_flipped_bit_is_never_read_as_a_number_nor_reused(update, final):
    update(logistic())
    _flip(final / "lyapunov" / "c.1")
    with pytest.raises(ValueError, match="checksum"):
        opened(final)
    assert update(logistic(points=41)) == 20 + 4


def test_a_users_files_survive_replacement_and_cleaning(update, stopped, final):
    update(logistic())
    notes = [final / "notes.txt", final / "regime" / "mine.txt", final.parent / "mine.zarr" / "zarr.json"]
    for path in notes:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    update(logistic(record=777))
    shutil.copytree(final, final.with_name("backup.zarr"))
    stopped(logistic(record=999))
    maintenance.clean(Plan(load(logistic(record=999)), final.parents[1]), print, dry=False)
    assert list(final.parent.glob("*.partial-*")), "the next run still needs it"

    renamed = {"scans": {"other": logistic()["scans"]["chart"]}}
    maintenance.clean(Plan(load(renamed), final.parents[1]), print, dry=False)
    assert [path.read_text() for path in notes] == ["mine"] * 3
    assert sorted(path.name for path in final.rglob("*")) == ["mine.txt", "notes.txt", "regime"]
    assert sorted(path.name for path in final.parent.glob("*.zarr")) == [
        "backup.zarr",
        "chart.zarr",
        "mine.zarr",
    ]


def test_a_store_that_is_not_popflows_is_not_replaced(update, final):
    zarr.create_group(final)
    with pytest.raises(popflow.PopflowError, match="in the way"):
        update(logistic())


def test_a_newer_format_is_refused_untouched(update, final):
    update(logistic())
    root = final / "zarr.json"
    root.write_text(root.read_text().replace('"popflow_format_version": 1', '"popflow_format_version": 2'))
    before = {path: path.read_bytes() for path in final.rglob("*") if path.is_file()}
    for action in (lambda: update(logistic(record=777)), lambda: maintenance.verify(final, print)):
        with pytest.raises(popflow.PopflowError, match="format version 2"):
            action()
    assert before == {path: path.read_bytes() for path in final.rglob("*") if path.is_file()}


def test_a_draft_does_not_cost_the_full_result(update, final):
    study = logistic(points=161, tile=50)
    update(study)
    assert update(study, draft=True) == 0
    assert opened(final).sizes["r"] == 21
    assert update(study) == 0
    assert [path.name for path in final.parent.glob("*.zarr")] == ["chart.zarr"]


def test_a_second_writer_waits(update, final, capsys):
    second = threading.Thread(target=update, args=[logistic()])
    with locked(StoreSet(final.parent, "chart").lock, print):
        second.start()
        second.join(2)
        assert second.is_alive() and not list(final.parent.glob("*.zarr"))
    second.join()
    assert "waiting" in capsys.readouterr().out
    assert opened(final).attrs["status"] == "complete"


def test_a_worker_with_other_numerics_refuses(update, monkeypatch):
    monkeypatch.setattr(tasks, "fingerprint", type("Other", (), {"numerics": lambda scan: "other"}))
    with pytest.raises(popflow.PopflowError, match="another version"):
        update(logistic())


def test_a_store_of_format_1_opens_whole_and_can_be_drawn_and_replaced(update, final):
    shutil.copytree(ROOT / "tests" / "fixtures" / "format_1.zarr", final)
    old = opened(final)
    assert old.period.sel(x_initial=0.3).values.tolist() == [1, 2, 4, 0, 0]
    assert old.regime.sel(x_initial=0.3).values.tolist() == [1, 2, 2, 4, 6]
    assert old.x_mean.sel(r=2.5).values == pytest.approx(1 - 1 / 2.5)
    assert maintenance.verify(final, print)
    assert popflow.plot(final, "regime_map").get_xlabel() == "$r$"
    assert update(logistic()) == 21

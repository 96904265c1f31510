"""Every kind and analysis resumes and reuses, to the bits of a run from scratch."""

import pytest

import popflow
from popflow.scan import store
from popflow.study import registry
from popflow.study.loading import load
from tests.kinds import EXAMPLES, INTERVALS, bifurcations
from tests.support import assert_same_bits, opened

TILED = [
    (kind, analysis)
    for kind, offered in registry.ANALYSES.items()
    for analysis in offered
    if analysis != "bifurcations"
]


def study_of(scan):
    return {"scans": {"chart": scan}}


@pytest.mark.parametrize(("kind", "analysis"), TILED)
def test_a_scan_is_resumed_and_then_widened(update, monkeypatch, tmp_path, kind, analysis):
    scan, changes, added = EXAMPLES[kind][analysis]
    size, write, final = (
        load(study_of(scan)).scans["chart"].size,
        store.write_tile,
        tmp_path / "study/chart.zarr",
    )

    def failing_last(path, arrays, tiling, number, values):
        if number == size - 1:
            raise OSError(28, "No space left on device")
        return write(path, arrays, tiling, number, values)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(store, "write_tile", failing_last)
        update(study_of(scan))
    assert not final.exists()
    assert update(study_of(scan)) == 1
    assert_same_bits(opened(final), popflow.compute(study_of(scan | {"tile": None}), "chart"))

    assert update(study_of(scan | changes | {"tile": 3})) == added
    assert_same_bits(opened(final), popflow.compute(study_of(scan | changes | {"tile": None}), "chart"))


@pytest.mark.parametrize("kind", INTERVALS)
def test_bifurcations_are_stored_whole(update, tmp_path, kind):
    study = study_of(bifurcations(kind))
    assert (update(study), update(study)) == (1, 0)
    found = opened(tmp_path / "study/chart.zarr")
    assert found.sizes["event"] >= 1
    assert_same_bits(found, popflow.compute(study, "chart"))


def test_matching_is_redone_without_the_orbits(update, tmp_path):
    scan = EXAMPLES["map"]["attractors"].scan
    update(study_of(scan))
    strict = study_of(scan | {"match_distance": 1e-3})
    assert update(strict) == 0
    assert_same_bits(opened(tmp_path / "study/chart.zarr"), popflow.compute(strict, "chart"))

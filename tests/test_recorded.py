"""Results do not move unless the version of their method does."""

import pytest

from popflow.analysis.maps import MapOrbit
from popflow.study import registry
from popflow.study.loading import load
from tests import recorded


@pytest.mark.parametrize("name", recorded.PROBES)
def test_results_are_those_recorded_for_their_method(name):
    before, after = recorded.recorded(name), recorded.computed(name)
    assert recorded.complaint(name, before, after) is None
    assert after["method_version"] == before["method_version"], "record again: python -m tests.recorded"


def test_every_analysis_is_recorded():
    scans = load({"scans": {name: probe.scan for name, probe in recorded.PROBES.items()}}).scans.values()
    offered = {(kind, analysis) for kind, analyses in registry.ANALYSES.items() for analysis in analyses}
    assert {(scan.model.kind, scan.analysis) for scan in scans} == offered


def test_moved_results_are_recorded_only_under_a_higher_version(monkeypatch, tmp_path):
    monkeypatch.setattr(recorded, "PROBES", {"map_orbit": recorded.PROBES["map_orbit"]})
    monkeypatch.setattr(recorded, "FOLDER", tmp_path)
    assert recorded.record(False) == []
    before, compute = recorded.recorded("map_orbit"), MapOrbit.compute

    monkeypatch.setattr(MapOrbit, "compute", lambda *given: {"x": compute(*given)["x"] * (1 + 1e-12)})
    assert recorded.record(False) == []
    monkeypatch.setattr(MapOrbit, "compute", lambda *given: {"x": compute(*given)["x"] * (1 + 1e-5)})
    assert recorded.record(False) == ["map_orbit: x moved, so raise the analysis's method_version"]
    assert recorded.recorded("map_orbit") == before

    monkeypatch.setattr(MapOrbit, "method_version", MapOrbit.method_version + 1)
    assert recorded.record(False) == []
    assert recorded.recorded("map_orbit")["method_version"] == before["method_version"] + 1

"""A results folder that the first release wrote, in the hands of this one."""

import csv
import re
import shutil
import tarfile

import pytest
from matplotlib.figure import Figure

import popflow as library
from popflow.report.page import write_report
from popflow.settings.attributes import FIRST_METHOD
from popflow.study import registry
from popflow.study.document import from_file
from popflow.study.loading import load
from popflow.workflow.plan import Plan
from tests.support import ROOT, assert_same_bits, opened, popflow, save

RELEASE = ROOT / "tests" / "fixtures" / "first_release"
SCANS = load(RELEASE / "study.yaml").scans
OUTDATED = [name for name, scan in SCANS.items() if scan.method_version > FIRST_METHOD]

PLOTS = [
    ("basin_fractions", "map_attractors", {"select": {"b": 0.3}}),
    ("basin_fractions", "forced_attractors", {}),
    ("basin_fractions", "ode_attractors", {}),
    ("basin_map", "map_attractors", {"select": {"a": 0.5, "b": 0.3}}),
    ("branch_diagram", "map_bifurcations", {}),
    ("branch_diagram", "ode_bifurcations", {}),
    ("branch_diagram", "taxis_bifurcations", {}),
    ("cluster_map", "lattice_patterns", {"select": {"m": 0.1, "member": 0}}),
    ("curve_plot", "delay_regimes", {"y": "period"}),
    ("curve_plot", "taxis_regimes", {"y": "N_mean"}),
    ("curves", "delay_bifurcations", {}),
    ("delay_portrait", "delay_orbit", {}),
    ("gallery", "lattice_patterns", {"select": {"m": 0.1}}),
    ("kernels", "lattice_orbit", {}),
    ("multistability_map", "map_attractors", {}),
    ("orbit_diagram", "map_orbit", {}),
    ("orbit_diagram", "forced_regimes", {"select": {"a": 0.5}}),
    ("pair_portrait", "lattice_orbit", {"pairs": [[[0, 0], [1, 1]]]}),
    ("pattern_shares", "lattice_patterns", {}),
    ("period_map", "lattice_patterns", {"select": {"m": 0.1, "member": 0}}),
    ("phase_portrait", "ode_orbit", {}),
    ("poincare_section", "ode_orbit", {"variables": "P", "section": "N"}),
    ("power_spectrum", "ode_orbit", {"variable": "N"}),
    ("profiles", "taxis_orbit", {}),
    ("regime_map", "map_regimes", {}),
    ("regime_map", "forced_regimes", {}),
    ("scalar_map", "forced_regimes", {"variable": "period"}),
    ("snapshots", "lattice_orbit", {"select": {"time": 5}}),
    ("space_time", "taxis_orbit", {}),
    ("time_series", "ode_orbit", {}),
]


def unpacked(folder):
    with tarfile.open(RELEASE / "results.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    shutil.copy(RELEASE / "study.yaml", folder)
    return folder / "results" / "study"


@pytest.fixture(scope="module")
def untouched(tmp_path_factory):
    return unpacked(tmp_path_factory.mktemp("release"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.glob("*.zarr/**/*") if path.is_file()}


def only(name, **sections):
    """The release's study, cut down to one scan."""
    data = from_file(RELEASE / "study.yaml").data
    return {"scans": {name: data["scans"][name]}, **sections}


def test_no_store_is_to_be_computed_unless_a_refresh_is_asked_for(untouched):
    study = load(RELEASE / "study.yaml")
    assert {type(scan) for scan in SCANS.values()} >= {
        registry.analysis_class(kind, analysis)
        for kind, offered in registry.ANALYSES.items()
        for analysis in offered
        # The first release did not have these.
        if (kind, analysis) not in (("lattice", "attractors"), ("taxis", "attractors"))
    }
    assert {state.reason for state in Plan(study, untouched.parent).states.values()} == {"up to date"}
    refreshed = Plan(study, untouched.parent, refresh=True).states
    assert [name for name, state in refreshed.items() if state.new_points] == OUTDATED


@pytest.mark.parametrize(
    ("plot", "scan", "options"), PLOTS, ids=[f"{plot}-{scan}" for plot, scan, _ in PLOTS]
)
def test_each_plot_draws_the_releases_stores(untouched, plot, scan, options):
    axes = library.plot(untouched / f"{scan}.zarr", plot, Figure().add_subplot(), **options)
    assert any(part.has_data() for part in (axes, *axes.child_axes))


def test_a_run_keeps_every_store_and_says_which_are_by_an_older_method(tmp_path):
    folder = unpacked(tmp_path)
    before = contents(folder)
    shutil.rmtree(folder / "figures")
    printed = popflow("run", "study.yaml", cwd=tmp_path)
    assert "\n0 points computed, 69 reused" in printed
    assert [line.split(": ")[1] for line in printed.splitlines() if "--refresh" in line] == [
        f"scan {name}" for name in OUTDATED
    ]
    assert (folder / "figures" / "seasons.png").exists()
    with (folder / "checks.csv").open(encoding="utf-8-sig") as file:
        assert [row["status"] for row in csv.DictReader(file)] == ["agrees"] * 4
    page = (folder / "index.html").read_text(encoding="utf-8")
    assert page.count("--refresh") == len(OUTDATED)
    assert "4 periodic, 2 extinct, 2 equilibrium, 2 chaotic, 2 diverged" in page

    assert popflow("verify", "study.yaml", cwd=tmp_path).count("intact") == len(SCANS)
    assert popflow("clean", "study.yaml", cwd=tmp_path) == ""
    assert contents(folder) == before


def test_what_an_old_store_lacks_points_to_the_refresh_that_brings_it(tmp_path):
    folder = unpacked(tmp_path)
    store = folder / "map_regimes.zarr"
    figure = {"plot": "scalar_map", "scan": "map_regimes", "variable": "outcome", "dpi": 30}
    check = {"scan": "map_regimes", "select": {"r": 2.5}, "quantity": "outcome", "value": "completed"}
    check |= {"source": "the orbit is bounded"}

    study = save(
        tmp_path / "study.yaml",
        only("map_regimes", figures={"f": figure}, checks={"whole": check}),
    )

    with pytest.raises(library.StudyError, match=r"(?s)outcome.*--refresh"):
        library.plot(store, "scalar_map", variable="outcome")
    (failure,) = write_report(load(study), folder, {})["failures"]
    assert failure.startswith("whole: ") and "--refresh" in failure
    (folder / "index.html").unlink()
    assert re.search("figure f: .*--refresh", popflow("run", study, cwd=tmp_path, status=1))
    page = (folder / "index.html").read_text(encoding="utf-8")
    assert re.search("<b>f</b> is not drawn: .*--refresh", page) and "<img" not in page

    printed = popflow("run", study, "--refresh", cwd=tmp_path).splitlines()
    assert printed[-1] == "12 points computed, 0 reused" and "--refresh" not in "".join(printed)
    assert printed[0].endswith(" s: 4 periodic, 2 extinct, 2 equilibrium, 2 chaotic, 2 diverged")
    assert "--refresh" not in (folder / "index.html").read_text(encoding="utf-8")
    assert_same_bits(opened(store), library.compute(study, "map_regimes"))
    assert not list(folder.glob("*.p*.zarr"))


@pytest.mark.parametrize(("version", "computed"), [(FIRST_METHOD, 1), (FIRST_METHOD + 1, 4)])
def test_an_old_store_lends_its_points_to_its_own_method_only(
    update, tmp_path, monkeypatch, version, computed
):
    unpacked(tmp_path).rename(tmp_path / "study")
    monkeypatch.setattr(type(SCANS["map_orbit"]), "method_version", version)
    study = only("map_orbit")
    study["scans"]["map_orbit"]["parameters"]["a"].append(0.7)
    assert update(study, "map_orbit") == computed

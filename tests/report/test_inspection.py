import numpy as np
import pytest
from PIL import Image

import popflow
from popflow.report.inspection import inspect_point
from popflow.study.loading import load
from tests import support
from tests.kinds import EXAMPLES, INTERVALS, bifurcations
from tests.support import logistic

SCANS = {(kind, analysis): example.scan for kind in EXAMPLES for analysis, example in EXAMPLES[kind].items()}
SCANS |= {(kind, "bifurcations"): bifurcations(kind) for kind in INTERVALS}
#: A point off the grid of each example, and its regime.
POINTS = {
    "map": ("r=3.2", "periodic"),
    "ode": ("K=1.5", "equilibrium"),
    "delay": ("tau=1.1", "periodic"),
    "lattice": ("m=0.2", ""),
    "taxis": ("Pc=0.45", "periodic"),
}


def inspected(study, folder, *assignments):
    said = []
    inspect_point(load(study), "chart", assignments, folder, said.append)
    return dict(line.strip().split(": ") for line in said if line.startswith(" "))


@pytest.mark.parametrize(("kind", "analysis"), SCANS)
def test_a_point_of_any_scan_is_named_and_drawn(tmp_path, monkeypatch, kind, analysis):
    scan, (assignment, regime) = SCANS[kind, analysis], POINTS[kind]
    member = ["member=1"] if "members" in scan and analysis not in ("attractors", "bifurcations") else []
    said = inspected({"scans": {"chart": scan}}, tmp_path, assignment, *member)
    verdict = said.get("pattern") or said.get("attractor_regime") or said["regime"]
    assert verdict and (analysis == "orbit" or verdict.startswith(regime))
    (picture,) = tmp_path.glob("*.png")
    assert np.asarray(Image.open(picture)).std() > 0


def test_it_repeats_the_scans_own_numbers(tmp_path):
    study = logistic(
        parameters={}, cases=[{"r": 2}, {"r": 3.9}], initial={"x": {"uniform": [0, 1]}}, members=4
    )
    expected = popflow.compute(study, "chart").isel(case=1, member=3)
    said = inspected(study, tmp_path, "case=1", "member=3")
    assert (said["regime"], said["lyapunov"]) == ("chaotic", f"{float(expected.lyapunov):.7g}")


def test_the_compiled_arithmetic_is_listed_in_the_models_own_names(tmp_path):
    support.save(tmp_path / "study.yaml", logistic())
    printed = support.popflow("inspect", "study.yaml", "chart", "r=3.2", "--code", cwd=tmp_path)
    assert "r * (x * (1 - x))" in printed


def test_an_escape_is_drawn_up_to_where_it_ends(tmp_path):
    assert inspected(logistic(), tmp_path, "r=4.4")["regime"] == "diverged"
    assert list(tmp_path.glob("*.png"))


@pytest.mark.parametrize(
    ("assignments", "cause"),
    [
        ([], "give a value for each axis: r=..."),
        (["rr=3"], "did you mean 'r'"),
        (["r=3", "r=4"], "give each name once"),
        (["r=[3, 4]"], "expected a number"),
    ],
)
def test_a_mistake_is_explained(tmp_path, assignments, cause):
    with pytest.raises(popflow.StudyError, match=cause):
        inspected(logistic(), tmp_path, *assignments)

import json

import pytest

from popflow.study import registry
from tests.support import popflow, run_in_memory


@pytest.mark.parametrize("kind", registry.KINDS)
def test_a_new_study_of_each_kind_runs(tmp_path, kind):
    assert f"popflow run {kind}_study.yaml" in popflow("new", "--kind", kind, cwd=tmp_path)
    study = run_in_memory(tmp_path / f"{kind}_study.yaml", tmp_path)
    assert {scan.model.kind for scan in study.scans.values()} == {kind}
    assert study.figures and len(list(tmp_path.glob("*.png"))) == len(study.figures)


def test_new_overwrites_nothing(tmp_path):
    (tmp_path / "mine.yaml").write_text("mine")
    assert "exists already" in popflow("new", "mine", cwd=tmp_path, status=1)
    assert (tmp_path / "mine.yaml").read_text() == "mine"


def test_the_catalogue_and_the_schema_are_shown(tmp_path):
    assert "mackey_glass" in popflow("models", cwd=tmp_path)
    assert "x: r * x * (1 - x)" in popflow("models", "logistic", cwd=tmp_path)
    assert "did you mean 'henon'" in popflow("models", "hennon", cwd=tmp_path, status=2)
    assert json.loads(popflow("schema", cwd=tmp_path))["required"] == ["scans"]

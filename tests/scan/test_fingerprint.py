"""What counts as the same scan, whichever release wrote it down."""

import ast
import copy
import json

import pytest

from popflow.equations import sources
from popflow.scan import fingerprint
from popflow.settings.attributes import reread, resolved
from popflow.study import bundled, registry
from popflow.study.loading import load
from tests.support import ROOT, logistic

ANALYSES = [(kind, analysis) for kind, offered in registry.ANALYSES.items() for analysis in offered]


@pytest.mark.parametrize(("kind", "analysis"), ANALYSES)
def test_each_analysis_declares_its_own_method_version(kind, analysis):
    assert vars(registry.analysis_class(kind, analysis))["method_version"] >= 1


@pytest.mark.parametrize(
    "path", [*bundled.studies().values(), *bundled.templates().values()], ids=lambda p: p.stem
)
def test_a_scan_is_read_back_from_its_settings_with_or_without_their_defaults(path):
    for name, scan in load(path).scans.items():
        for defaults in (True, False):
            again = reread(json.loads(json.dumps(resolved(scan, defaults=defaults))), scan)
            assert fingerprint.of_scan(again) == fingerprint.of_scan(scan), name
            assert fingerprint.of_points(again) == fingerprint.of_points(scan), name


def test_a_key_that_a_store_lacks_means_its_default_and_no_other_value():
    plain, other = (load(study).scans["chart"] for study in (logistic(), logistic(max_period=7)))
    stored = resolved(plain)
    del stored["max_period"], stored["model"]["forcing_period"]
    stored["model"]["equations"]["x"] = "r*x*(1.0-x)"
    assert resolved(reread(stored, plain)) == resolved(plain)
    assert resolved(reread(stored, other)) == resolved(plain) != resolved(other)


def test_neither_source_nor_titles_nor_tiles_are_part_of_a_scan(monkeypatch):
    def hashes(study):
        scan = load(study).scans["chart"]
        return fingerprint.of_scan(scan), fingerprint.of_points(scan)

    study = logistic(model={"kind": "map", "equations": {"x": "r * x * (1 - x)"}, "parameters": {"r": 2}})
    before, reworded = hashes(study), copy.deepcopy(study)
    reworded["scans"]["chart"]["model"] |= {"title": "Logistic", "source": "May (1976)"}
    reworded["scans"]["chart"]["tile"] = 9
    monkeypatch.setattr(fingerprint, "code_hash", lambda modules: "reworded")
    monkeypatch.setattr(sources, "digest", lambda modules: "reworded")
    assert hashes(reworded) == before


def test_the_hash_of_code_sees_every_line_but_docstrings_and_comments():
    """Figures and compiled kernels are known by it. Python's own parser says where the docstrings are."""
    for path in (ROOT / "popflow").rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        strings = [n for n in ast.walk(ast.parse(text)) if isinstance(n, ast.Expr) and _is_text(n.value)]
        described = {number for node in strings for number in range(node.lineno, node.end_lineno + 1)}
        lines = [line for number, line in enumerate(text.splitlines(), 1) if number not in described]
        expected = "\n".join(line for line in lines if line.strip() and line.lstrip()[0] != "#")
        assert sources.code(".".join(path.relative_to(ROOT).with_suffix("").parts)) == expected, path


def _is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)

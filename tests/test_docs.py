"""The examples in the docs run, and their links lead somewhere."""

import re
import shlex

import pytest
from ruamel.yaml import YAML

from popflow.study import registry
from tests.support import ROOT, popflow, run_in_memory

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


STUDIES = [
    pytest.param(text, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, (language, text) in enumerate(blocks(page))
    if page != TUTORIAL and language == "yaml" and re.search("^scans:", text, re.MULTILINE)
]


@pytest.mark.parametrize("text", STUDIES)
def test_an_example_study_runs_and_its_checks_hold(tmp_path, text):
    (tmp_path / "example.yaml").write_text(text, encoding="utf-8")
    study = run_in_memory(tmp_path / "example.yaml", tmp_path)
    assert len(list(tmp_path.glob("*.png"))) == len(study.figures)


def test_the_tutorial_can_be_followed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    yaml, study, printed = YAML(), {}, ""
    for language, text in blocks(TUTORIAL):
        if language == "yaml":
            for section, entries in yaml.load(text).items():
                study[section] = {**study[section], **entries} if section in study else entries
            yaml.dump(study, tmp_path / "allee.yaml")
        elif language == "sh":
            printed += "".join(popflow(*shlex.split(line)[1:], cwd=tmp_path) for line in text.splitlines())
        else:
            exec(text, {})
    assert f"{180 * 121:,} computed and {181 * 121:,} reused" in printed
    assert ",agrees," in (tmp_path / "results/allee/checks.csv").read_text()
    assert (tmp_path / "mine.png").exists()


def test_the_architectures_analysis_and_plot_work(monkeypatch):
    from matplotlib.figure import Figure

    import popflow as library
    from tests.support import logistic

    added = {"__name__": __name__}
    for _, text in blocks(ROOT / "docs" / "architecture.md"):
        exec(text, added)
    monkeypatch.setattr(registry, "analysis_class", lambda kind, name: added["MapSpread"])
    monkeypatch.setattr(registry, "plot_class", lambda name: added["Histogram"])
    found = library.compute(logistic(parameters={"r": [2.5, 4]}, transient=100, record=100_000), "chart")
    assert found.x_spread.values == pytest.approx([0, 8**-0.5], abs=3e-3)
    axes = library.plot(found, "histogram", Figure().add_subplot(), variable="x_spread")
    assert sum(bar.get_height() for bar in axes.patches) == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_key_and_plot_is_documented():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    classes = [registry.model_class(kind) for kind in registry.KINDS]
    classes += [registry.analysis_class(kind, a) for kind in registry.KINDS for a in registry.ANALYSES[kind]]
    classes += map(registry.plot_class, registry.plot_names())
    names = {*registry.plot_names(), *(key for found in classes for key in found.model_fields)}
    assert sorted(name for name in names if not re.search(f"`{name}[`:]", text)) == []

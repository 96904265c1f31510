"""A change to the numerics of one kind recomputes the scans of that kind, with nothing to remember."""

import grimp
import pytest

from popflow.equations import sources
from popflow.scan import fingerprint
from popflow.study import registry

PACKAGES = {"map": "maps", "ode": "flows", "delay": "flows", "lattice": "lattice", "taxis": "taxis"}
ANALYSES = [(kind, analysis) for kind, offered in registry.ANALYSES.items() for analysis in offered]


@pytest.fixture(scope="module")
def graph():
    return grimp.build_graph("popflow", cache_dir=None)


def modules_of(kind, analysis):
    scan = registry.analysis_class(kind, analysis).model_construct(
        model=registry.model_class(kind).model_construct()
    )
    return fingerprint.numerics_modules(scan)


@pytest.mark.parametrize(("kind", "analysis"), ANALYSES)
def test_the_hash_covers_all_that_an_analysis_imports(graph, kind, analysis):
    covered = set(sources.closure(modules_of(kind, analysis)))
    assert {
        imported for module in covered for imported in graph.find_modules_directly_imported_by(module)
    } <= covered


def test_no_numerical_code_is_outside_every_hash(graph):
    covered = {module for pair in ANALYSES for module in sources.closure(modules_of(*pair))}
    packages = ("popflow.dynamics", "popflow.analysis", "popflow.equations")
    numerical = {module for package in packages for module in graph.find_descendants(package)}
    assert {module for module in numerical - covered if not graph.find_children(module)} == set()


@pytest.mark.parametrize("package", sorted(set(PACKAGES.values())))
@pytest.mark.parametrize(("addition", "matters"), [("\nSTEP = 2\n", True), ("\n# A remark.\n\n", False)])
def test_an_edit_changes_the_hash_of_its_own_kind_alone(monkeypatch, package, addition, matters):
    def hashes():
        return {kind: sources.digest(sources.closure(modules_of(kind, "regimes"))) for kind in PACKAGES}

    before, read = hashes(), sources.source
    prefix = f"popflow.dynamics.{package}."
    monkeypatch.setattr(sources, "source", lambda module: read(module) + addition * module.startswith(prefix))
    changed = {kind for kind, digest in hashes().items() if digest != before[kind]}
    assert changed == {kind for kind in PACKAGES if matters and PACKAGES[kind] == package}

"""A study file or mapping -> a Study whose every part has been checked."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from popflow.errors import StudyError
from popflow.figures.figure import Figure
from popflow.figures.panel import Panel
from popflow.settings.attributes import resolved
from popflow.settings.base import KeyPath, Spec, SpecError, check_known, unknown
from popflow.settings.check import Check
from popflow.settings.definitions import read_definitions
from popflow.settings.layout import Layout
from popflow.settings.model import Model
from popflow.settings.scan import Scan
from popflow.settings.values import Vocabulary, check_label, reading
from popflow.study import bundled, changes, limits, registry
from popflow.study.advice import advising, powers_of_e, refuse_left_sides
from popflow.study.document import Document, from_file, from_mapping
from popflow.study.scope import Scope
from popflow.study.spelling import respell
from popflow.study.table_files import read_table_files
from popflow.study.validation import located, mapping

StudySource = str | os.PathLike[str] | Mapping[str, Any]
Part = TypeVar("Part")


class Outline(Spec):
    """The top level of a study file."""

    title: str = ""
    """The heading of the report."""
    description: str = ""
    """A paragraph for the report."""
    models: dict[str, Any] = {}
    """The study's own models, by name."""
    scans: dict[str, Any]
    """What to compute, by name. Each leaves `<name>.zarr`."""
    figures: dict[str, Any] = {}
    """What to draw, by name. Each leaves `figures/<name>.png` and `.pdf`."""
    checks: dict[str, Any] = {}
    """What the results are expected to show, by name. They leave `checks.csv`."""


@dataclass(frozen=True)
class Study:
    name: str
    title: str
    description: str
    scans: dict[str, Scan]
    figures: dict[str, Figure]
    checks: dict[str, Check]
    #: The scans that `--draft` has changed.
    drafted: frozenset[str]
    document: Document

    def scan(self, name: str) -> Scan:
        if name not in self.scans:
            raise StudyError(f"{self.document.origin}: {unknown('scan', name, self.scans)}")
        return self.scans[name]

    def warnings_of(self, scans: Iterable[str]) -> list[str]:
        """What is doubtful in these scans, their models, checks and figures, each with its file and line."""
        found: list[tuple[KeyPath, Iterable[SpecError]]] = []
        for name in scans:
            scan, given = self.scan(name), self.document.data["scans"][name]["model"]
            model_path = ("scans", name, "model") if isinstance(given, dict) else ("models", str(given))
            parts: dict[KeyPath, Spec] = {model_path: scan.model, ("scans", name): scan}
            parts |= {("checks", key): check for key, check in self.checks.items() if check.scan == name}
            for key, figure in self.figures.items():
                if any(panel.scan == name for panel in figure.panels):
                    parts["figures", key] = figure
            found += [(path, powers_of_e(part, scan.model)) for path, part in parts.items()]
            found.append((("scans", name), scan.warnings()))
        messages = (self.document.message((*path, *w.path), str(w)) for path, group in found for w in group)
        return list(dict.fromkeys(messages))


def load(source: StudySource, *, draft: bool = False, overrides: Iterable[str] = ()) -> Study:
    """Read and check a study: a path, the name of a bundled one, or a mapping."""
    if isinstance(source, Mapping):
        name, document, folder = "study", from_mapping(source), Path()
    else:
        path = bundled.find_study(Path(source))
        name, document, folder = path.stem, from_file(path), path.parent
    if not isinstance(document.data, dict):
        raise StudyError(document.message((), "a study is a mapping with at least the key `scans`"))
    for assignment in overrides:
        changes.override(document, assignment)
    for key in list(document.data):
        if key not in Outline.model_fields and (key in document.anchored or key.startswith("x-")):
            del document.data[key]
    read_table_files(document, folder)
    respell(document)
    return build(name, document, draft)


def build(name: str, document: Document, draft: bool) -> Study:
    with located(document):
        outline = Outline.model_validate(mapping(document.data))
        if not outline.scans:
            raise SpecError("a study needs at least one scan", "scans")
    models = _each(document, "models", outline.models, lambda _, given: build_model(given))
    scan = partial(_scan, document, models)
    scans = full = _each(document, "scans", outline.scans, scan)
    if draft:
        thinned = {key: changes.drafted(mapping(given)) for key, given in outline.scans.items()}
        scans = _each(document, "scans", thinned, scan)
    drafted = frozenset(key for key in scans if resolved(scans[key]) != resolved(full[key]))
    figures = _each(document, "figures", outline.figures, partial(_figure, document, scans))
    checks = _each(document, "checks", outline.checks, lambda _, given: _check(full, given))
    return Study(name, outline.title or name, outline.description, scans, figures, checks, drafted, document)


def build_model(given: Any) -> Model:
    settings = mapping(given)
    kind, scope = registry.model_class(settings.get("kind")), Scope.of(settings)
    refuse_left_sides(settings, scope)
    with advising(scope):
        return kind.model_validate(settings)


@cache
def _in_catalogue(name: str) -> Document:
    return from_file(bundled.models()[name])


def catalogue_model(name: str) -> Model:
    check_known("model", name, bundled.models())
    document = _in_catalogue(name)
    with located(document):
        return build_model(document.data)


def build_scan(model: Model, given: Mapping[str, Any]) -> Scan:
    settings = {key: value for key, value in given.items() if key != "draft"} | {"model": model}
    with advising(Scope.of(model)):
        scan = registry.analysis_class(model.kind, given.get("analysis")).model_validate(settings)
    limits.check_size(scan)
    if model.tables:
        scan.check_tables()
    limits.check_names(scan)
    return scan


def model_settings(document: Document, scan: Any) -> dict[str, Any]:
    """The model of a scan that has been checked, as it was typed. Empty if the document has no such scan."""
    model = document.data.get("scans", {}).get(str(scan), {}).get("model", {})
    if not isinstance(model, dict):
        own = document.data.get("models") or {}
        model = own[str(model)] if str(model) in own else _in_catalogue(model).data
    return mapping(model)


def build_panel(document: Document, path: KeyPath, given: Any, scan: str | None = None) -> Panel:
    """A panel and those drawn over it, which read its scan unless they name another."""
    with located(document, *path):
        settings = ({"scan": scan} if scan else {}) | mapping(given)
        over = settings.get("over", [])
        settings["over"] = [
            build_panel(document, (*path, "over", i), entry, settings.get("scan"))
            for i, entry in enumerate(over if isinstance(over, list) else [over])
        ]
        model = model_settings(document, settings.get("scan"))
        with reading(read_definitions(model)[1]) if model else nullcontext():
            return registry.plot_class(settings.get("plot")).model_validate(settings)


def build_figure(document: Document, name: str) -> Figure:
    path = ("figures", name)
    settings = mapping(document.data["figures"][name])
    if "panels" not in settings:
        own = {key: settings.pop(key) for key in list(settings) if key in Figure.model_fields}
        return Figure.model_validate(own | {"panels": [build_panel(document, path, settings)]})
    if not isinstance(settings["panels"], list):
        raise SpecError("expected a list of panels", "panels")
    panels = [build_panel(document, (*path, "panels", i), own) for i, own in enumerate(settings["panels"])]
    return Figure.model_validate(settings | {"panels": panels})


def _each(
    document: Document, section: str, entries: dict[str, Any], make: Callable[[str, Any], Part]
) -> dict[str, Part]:
    parts: dict[str, Part] = {}
    for name, given in entries.items():
        with located(document, section, name):
            if section in ("scans", "figures"):
                check_label(name)
                if name.casefold() in map(str.casefold, parts):
                    raise SpecError("another name differs only in case, which some file systems ignore")
            parts[name] = make(name, given)
    return parts


def _scan(document: Document, models: dict[str, Model], name: str, given: Any) -> Scan:
    """A model of the catalogue is added to `models` when a scan first names it."""
    settings = mapping(given)
    mapping(settings.get("draft", {}), "draft")
    if (model := settings.get("model")) is None:
        raise SpecError("the key 'model' is missing")
    if isinstance(model, dict):
        with located(document, "scans", name, "model"):
            own = build_model(model)
        return build_scan(own, settings)
    if (model := str(model)) not in models:
        check_known("model", model, {*models, *bundled.models()}, "model")
        models[model] = catalogue_model(model)
    return build_scan(models[model], settings)


def _layout(scans: dict[str, Scan], name: str) -> Layout:
    check_known("scan", name, scans, "scan")
    return Layout.of(scans[name])


def _scope(scans: dict[str, Scan], name: Any) -> Scope:
    return Scope.of(scans[str(name)].model) if str(name) in scans else Scope()


def _figure(document: Document, scans: dict[str, Scan], name: str, given: Any) -> Figure:
    figure = build_figure(document, name)
    for position, panel in enumerate(figure.panels):
        path = ("figures", name, "panels", position) if "panels" in given else ("figures", name)
        with located(document, *path), advising(_scope(scans, panel.scan)):
            panel.check_against(_layout(scans, panel.scan))
        for depth, layer in enumerate(panel.over):
            with located(document, *path, "over", depth):
                layer.check_against(_layout(scans, layer.scan), beneath=panel)
    return figure


def _check_vocabulary(scans: dict[str, Scan], name: Any) -> Vocabulary:
    """In a check an output or a category goes before a definition of its name, as before a parameter."""
    if (scan := scans.get(str(name))) is None:
        return Vocabulary()
    if not scan.model.definitions:
        return scan.model.vocabulary
    layout = Layout.of(scan)
    return scan.model.vocabulary.without({*layout.variables, *chain(*layout.flags.values())})


def _check(scans: dict[str, Scan], given: Any) -> Check:
    settings = mapping(given)
    with (
        advising(_scope(scans, settings.get("scan"))),
        reading(_check_vocabulary(scans, settings.get("scan"))),
    ):
        check = Check.model_validate(settings)
        check.check_against(_layout(scans, check.scan))
    return check

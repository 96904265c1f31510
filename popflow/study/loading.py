"""A study file or mapping -> a Study whose every part has been checked."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from popflow.errors import StudyError
from popflow.figures.figure import Figure
from popflow.figures.panel import Panel
from popflow.settings.attributes import resolved
from popflow.settings.base import KeyPath, Spec, SpecError, unknown
from popflow.settings.check import Check
from popflow.settings.layout import Layout
from popflow.settings.model import Model
from popflow.settings.scan import Scan
from popflow.settings.values import check_label
from popflow.study import bundled, changes, limits, registry
from popflow.study.advice import advising, powers_of_e, refuse_left_sides
from popflow.study.document import Document, from_file, from_mapping
from popflow.study.scope import Scope
from popflow.study.spelling import respell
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
            parts |= {
                ("figures", key): figure
                for key, figure in self.figures.items()
                if any(panel.scan == name for panel in figure.panels)
            }
            found += [(path, powers_of_e(part, scan.model)) for path, part in parts.items()]
            found.append((("scans", name), scan.warnings()))
        messages = (self.document.message((*path, *w.path), str(w)) for path, group in found for w in group)
        return list(dict.fromkeys(messages))


def load(source: StudySource, *, draft: bool = False, overrides: Iterable[str] = ()) -> Study:
    """Read and check a study: a path, the name of a bundled one, or a mapping."""
    if isinstance(source, Mapping):
        name, document = "study", from_mapping(source)
    else:
        path = bundled.find_study(Path(source))
        name, document = path.stem, from_file(path)
    if not isinstance(document.data, dict):
        raise StudyError(document.message((), "a study is a mapping with at least the key `scans`"))
    for assignment in overrides:
        changes.override(document, assignment)
    for key in list(document.data):
        if key not in Outline.model_fields and (key in document.anchored or key.startswith("x-")):
            del document.data[key]
    respell(document)
    return build(name, document, draft)


def build(name: str, document: Document, draft: bool) -> Study:
    with located(document):
        outline = Outline.model_validate(mapping(document.data))
        if not outline.scans:
            raise SpecError("a study needs at least one scan", "scans")
    builder = _Builder(document)
    builder.models = builder.each("models", outline.models, lambda _, given: build_model(given))
    full = builder.scans = builder.each("scans", outline.scans, builder.scan)
    if draft:
        builder.scans = builder.each("scans", outline.scans, builder.draft_of_scan)
    drafted = frozenset(
        name for name, scan in builder.scans.items() if resolved(scan) != resolved(full[name])
    )
    figures = builder.each("figures", outline.figures, builder.figure)
    scans, builder.scans = builder.scans, full
    checks = builder.each("checks", outline.checks, builder.check)
    return Study(name, outline.title or name, outline.description, scans, figures, checks, drafted, document)


def build_model(given: Any) -> Model:
    settings = mapping(given)
    kind, scope = registry.model_class(settings.get("kind")), Scope.of(settings)
    refuse_left_sides(settings, scope)
    with advising(scope):
        return kind.model_validate(settings)


def catalogue_model(name: str) -> Model:
    if name not in bundled.models():
        raise unknown("model", name, bundled.models())
    document = from_file(bundled.models()[name])
    with located(document):
        return build_model(document.data)


def build_scan(model: Model, given: Mapping[str, Any]) -> Scan:
    settings = {key: value for key, value in given.items() if key != "draft"} | {"model": model}
    with advising(Scope.of(model)):
        scan = registry.analysis_class(model.kind, given.get("analysis")).model_validate(settings)
    limits.check_size(scan)
    limits.check_names(scan)
    return scan


def build_panel(
    document: Document, path: tuple[str | int, ...], given: Any, scan: str | None = None
) -> Panel:
    """A panel and those drawn over it, which read its scan unless they name another."""
    with located(document, *path):
        settings = ({"scan": scan} if scan else {}) | mapping(given)
        over = settings.get("over", [])
        settings["over"] = [
            build_panel(document, (*path, "over", i), entry, settings.get("scan"))
            for i, entry in enumerate(over if isinstance(over, list) else [over])
        ]
        return registry.plot_class(settings.get("plot")).model_validate(settings)


def build_figure(document: Document, name: str) -> Figure:
    path = ("figures", name)
    settings = mapping(document.data["figures"][name])
    if "panels" not in settings:
        own = {key: settings.pop(key) for key in list(settings) if key in Figure.model_fields}
        return Figure.model_validate(own | {"panels": [build_panel(document, path, settings)]})
    if not isinstance(settings["panels"], list):
        raise SpecError("expected a list of panels", "panels")
    panels = [
        build_panel(document, (*path, "panels", i), entry) for i, entry in enumerate(settings["panels"])
    ]
    return Figure.model_validate(settings | {"panels": panels})


class _Builder:
    """Builds the sections in order; each may refer to those before it."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.models: dict[str, Model] = {}
        self.scans: dict[str, Scan] = {}

    def each(
        self, section: str, entries: dict[str, Any], make: Callable[[str, Any], Part]
    ) -> dict[str, Part]:
        parts: dict[str, Part] = {}
        for name, given in entries.items():
            with located(self.document, section, name):
                if section in ("scans", "figures"):
                    check_label(name)
                    if name.casefold() in map(str.casefold, parts):
                        raise SpecError("another name differs only in case, which some file systems ignore")
                parts[name] = make(name, given)
        return parts

    def model(self, given: Any, scan: str) -> Model:
        if given is None:
            raise SpecError("the key 'model' is missing")
        if isinstance(given, dict):
            with located(self.document, "scans", scan, "model"):
                return build_model(given)
        if str(given) not in self.models:
            if str(given) not in bundled.models():
                raise unknown("model", given, {*self.models, *bundled.models()}, "model")
            self.models[str(given)] = catalogue_model(str(given))
        return self.models[str(given)]

    def scan(self, name: str, given: Any) -> Scan:
        settings = mapping(given)
        mapping(settings.get("draft", {}), "draft")
        return build_scan(self.model(settings.get("model"), name), settings)

    def draft_of_scan(self, name: str, given: Any) -> Scan:
        return self.scan(name, changes.drafted(mapping(given)))

    def layout(self, scan: str) -> Layout:
        if scan not in self.scans:
            raise unknown("scan", scan, self.scans, "scan")
        return Layout.of(self.scans[scan])

    def scope(self, scan: Any) -> Scope:
        return Scope.of(self.scans[str(scan)].model) if str(scan) in self.scans else Scope()

    def figure(self, name: str, given: Any) -> Figure:
        figure = build_figure(self.document, name)
        for position, panel in enumerate(figure.panels):
            path = ("figures", name, "panels", position) if "panels" in given else ("figures", name)
            with located(self.document, *path), advising(self.scope(panel.scan)):
                panel.check_against(self.layout(panel.scan))
            for depth, layer in enumerate(panel.over):
                with located(self.document, *path, "over", depth):
                    layer.check_against(self.layout(layer.scan), beneath=panel)
        return figure

    def check(self, name: str, given: Any) -> Check:
        settings = mapping(given)
        with advising(self.scope(settings.get("scan"))):
            check = Check.model_validate(settings)
            check.check_against(self.layout(check.scan))
        return check

"""A study's `index.html` and `checks.csv`, and the page over all studies. A user's text is escaped."""

from __future__ import annotations

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from ruamel.yaml import YAML

from popflow.errors import PopflowError
from popflow.report import checks, mathml, table
from popflow.scan import counting
from popflow.scan.files import write_atomically
from popflow.scan.progress import duration, size
from popflow.scan.state import ScanState
from popflow.scan.store import open_dataset
from popflow.scan.store_set import StoreSet
from popflow.settings.attributes import resolved
from popflow.settings.layout import Layout
from popflow.settings.model import Model
from popflow.study.loading import Study
from popflow.study.outdated import explaining_what_is_lacking, undrawable

#: In the head of every page, so that popflow can tell its pages from a user's.
_GENERATOR = '<meta name="generator" content="popflow">'


def write_report(study: Study, folder: Path, readouts: Mapping[str, Any]) -> dict[str, Any]:
    """Returns a summary for the overview page, with a line for each check that failed."""
    datasets = {name: open_dataset(folder / f"{name}.zarr") for name in study.scans}
    states = {name: ScanState(scan, StoreSet(folder, name)) for name, scan in study.scans.items()}
    rows = [
        table.row(_result(study, name, states[check.scan], datasets[check.scan]))
        for name, check in study.checks.items()
    ]
    write_atomically(folder / "checks.csv", table.as_csv(rows))

    missing = undrawable(study.figures, states)
    summary = {
        "title": study.title,
        "description": study.description,
        "is_draft": bool(study.drafted),
        "figures": [name for name in study.figures if name not in missing],
        "scans": len(study.scans),
        **table.counts(rows),
        "failures": [_failure(row) for row in rows if row["status"] == "failed"],
    }
    scans = [_scan(states[name], dataset) for name, dataset in datasets.items()]
    _write_page(
        folder / "index.html",
        "study.html",
        study=study,
        summary=summary,
        models=_models(study),
        equations=mathml.equations,
        symbols=mathml.symbols,
        rows=rows,
        scans=scans,
        readouts={name: panels for name, panels in readouts.items() if name not in missing},
        missing=missing,
    )
    return summary


def write_overview(results: Path, summaries: Mapping[str, Mapping[str, Any]]) -> None:
    """The page over all studies, from what `write_report` gave for each. A user's own is left alone."""
    page = results / "index.html"
    if not page.exists() or _GENERATOR.encode() in page.read_bytes():
        _write_page(page, "overview.html", studies={name: s for name, s in summaries.items() if s})


def _write_page(path: Path, template: str, **values: Any) -> None:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    write_atomically(path, environment.get_template(template).render(generator=_GENERATOR, **values))


def _result(study: Study, name: str, state: ScanState, dataset: xarray.Dataset) -> checks.CheckResult:
    check = study.checks[name]
    if check.scan in study.drafted:
        return checks.CheckResult(name, check, "skipped", remark="a draft is too coarse to check")
    if state.is_outdated:
        try:
            with explaining_what_is_lacking({check.scan: str(state.notice)}):
                check.check_against(Layout.of_dataset(dataset))
        except PopflowError as error:
            return checks.CheckResult(name, check, "failed", agrees=False, remark=str(error))
    return checks.evaluate(name, check, dataset)


def _failure(row: dict[str, str]) -> str:
    if not row["computed"]:
        return f"{row['check']}: {row['explanation']}"
    expected = row["expected_instead"] or f"{row['expected']} within {row['tolerance']}"
    return f"{row['check']}: expected {expected}, but found {row['computed']}"


def _models(study: Study) -> dict[str, Model]:
    """Each by its name, or by that of the scan in which it is written out."""
    found: dict[str, Model] = {}
    for name, scan in study.scans.items():
        given = study.document.data["scans"][name]["model"]
        found.setdefault(given if isinstance(given, str) else name, scan.model)
    return found


def _scan(state: ScanState, dataset: xarray.Dataset) -> dict[str, Any]:
    scan, journal = state.scan, state.finished
    assert journal is not None
    settings = {key: value for key, value in resolved(scan).items() if value not in (None, [], {})}
    del settings["model"]
    writer, text = YAML(typ="safe", pure=True), io.StringIO()
    writer.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    writer.dump(settings, text)
    return {
        "name": state.stores.name,
        "analysis": scan.analysis,
        "axes": " × ".join(f"{len(axis):,} {axis.name}" for axis in scan.axes()) or "one point",
        "time": duration(journal.seconds),
        "size": size(sum(length for length, _ in journal.receipts.values())),
        "counts": counting.of_store(scan, journal),
        "method": journal.method,
        "notice": state.notice,
        "environments": journal.environments([*journal.tiles.values(), journal.closing]),
        "warning": dataset.attrs.get("warning"),
        "settings": text.getvalue(),
        "variables": {name: (v.dims, v.attrs.get("long_name", "")) for name, v in dataset.data_vars.items()},
    }

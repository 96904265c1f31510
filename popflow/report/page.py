"""A study's `index.html` and `checks.csv`."""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from ruamel.yaml import YAML

from popflow.report import checks, mathml, table
from popflow.report.blocks import blocks
from popflow.report.html import filled
from popflow.scan.files import write_atomically
from popflow.scan.journal import Journal
from popflow.scan.progress import duration, size
from popflow.scan.store import open_dataset
from popflow.spec.attributes import resolved
from popflow.spec.model import Model
from popflow.study.loading import Study

_DOUBTS = ("undecided", "failed")


def write_report(study: Study, folder: Path, readouts: Mapping[str, Any]) -> dict[str, Any]:
    """Returns a summary for the overview page, with a line for each check that failed."""
    datasets = {name: open_dataset(folder / f"{name}.zarr") for name in study.scans}
    rows = [
        table.row(
            checks.Outcome(name, check, "skipped", remark="a draft is too coarse to check")
            if check.scan in study.drafted
            else checks.evaluate(name, check, datasets[check.scan])
        )
        for name, check in study.checks.items()
    ]
    write_atomically(folder / "checks.csv", table.as_csv(rows))

    summary = {
        "title": study.title,
        "description": study.description,
        "is_draft": bool(study.drafted),
        "figures": list(study.figures),
        "scans": len(study.scans),
        "checks": dict(Counter(row["status"] for row in rows)),
        "failures": [_failure(row) for row in rows if row["status"] == "failed"],
    }
    scans = [_scan(study, name, folder, dataset) for name, dataset in datasets.items()]
    page = filled(
        "study.html",
        study=study,
        summary=summary,
        models=_models(study),
        rows=rows,
        scans=scans,
        readouts=readouts,
    )
    write_atomically(folder / "index.html", page)
    return summary


def _failure(row: dict[str, str]) -> str:
    expected = row["expected_instead"] or f"{row['expected']} within {row['tolerance']}"
    return f"{row['check']}: expected {expected}, but found {row['computed'] or row['explanation']}"


def _models(study: Study) -> list[dict[str, Any]]:
    found: dict[str, Model] = {}
    for name, scan in study.scans.items():
        given = study.document.data["scans"][name]["model"]
        found.setdefault(given if isinstance(given, str) else name, scan.model)
    return [
        {"name": name, "model": model, "equations": mathml.equations(model)} for name, model in found.items()
    ]


def _scan(study: Study, name: str, folder: Path, dataset: xarray.Dataset) -> dict[str, Any]:
    scan, journal = study.scans[name], Journal.read(folder / f"{name}.zarr")
    assert journal is not None
    settings = {key: value for key, value in resolved(scan).items() if value not in (None, [], {})}
    del settings["model"]
    writer, text = YAML(typ="safe", pure=True), io.StringIO()
    writer.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    writer.dump(settings, text)
    return {
        "name": name,
        "analysis": scan.analysis,
        "axes": " × ".join(f"{len(axis):,} {axis.name}" for axis in scan.axes()) or "one point",
        "time": duration(journal.seconds),
        "size": size(sum(length for length, _ in journal.receipts.values())),
        "doubts": [f"{share:.2%}" if share is not None else "" for share in _doubtful_shares(dataset)],
        "warning": dataset.attrs.get("warning"),
        "settings": text.getvalue(),
        "variables": {name: (v.dims, v.attrs.get("long_name", "")) for name, v in dataset.data_vars.items()},
    }


def _doubtful_shares(dataset: xarray.Dataset) -> list[float | None]:
    """The shares of undecided and of failed points among those that are not excluded."""
    verdict = next((name for name in ("regime", "pattern", "outcome") if name in dataset), None)
    if verdict is not None:
        codes = dict(zip(dataset[verdict].flag_meanings.split(), dataset[verdict].flag_values, strict=True))
        counts = sum(np.bincount(block[verdict], minlength=128) for block in blocks(dataset, [verdict]))
        by_name = {flag: int(np.asarray(counts)[code]) for flag, code in codes.items()}
        included = max(1, sum(by_name.values()) - by_name.get("excluded", 0))
        return [by_name[doubt] / included if doubt in by_name else None for doubt in _DOUBTS]
    fractions = [f"{doubt}_fraction" for doubt in _DOUBTS]
    return [float(dataset[name].mean()) if name in dataset else None for name in fractions]

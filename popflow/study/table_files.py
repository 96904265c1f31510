"""Putting the numbers of a study's CSV files into its document, so that nothing later needs the files."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from popflow.settings.base import KeyPath, SpecError, check_known
from popflow.settings.tables import MAX_ROWS, MAX_TABLES
from popflow.settings.values import describe
from popflow.study.document import Document
from popflow.study.sheets import Sheet, read_sheet
from popflow.study.validation import located, mapping


def read_table_files(document: Document, folder: Path) -> None:
    """Each table's `x` and `y` become lists, and its `file` says which lines they came from."""

    @cache
    def sheet(name: str) -> Sheet:
        return read_sheet(folder / name.replace("\\", "/"), name, MAX_ROWS)

    for path, model in _models(document.data):
        tables = _entries(model, "tables")
        # The model's own validation refuses more.
        for name, table in tables.items() if len(tables) <= MAX_TABLES else ():
            if isinstance(table, dict) and (file := table.get("file")) is not None:
                with located(document, *path, "tables", name):
                    if not isinstance(file, str | os.PathLike) or "\0" in str(file):
                        raise SpecError(f"expected the path of a CSV file, not {describe(file)}", "file")
                    tables[name] = table | _columns(sheet(str(file)), mapping(table))


def _models(study: dict[str, Any]) -> Iterator[tuple[KeyPath, Any]]:
    for name, model in _entries(study, "models").items():
        yield ("models", name), model
    for name, scan in _entries(study, "scans").items():
        yield ("scans", name, "model"), _entries(scan, "model")
        yield ("scans", name, "draft", "model"), _entries(_entries(scan, "draft"), "model")


def _entries(settings: Any, key: str) -> dict[str, Any]:
    return settings[key] if isinstance(settings, dict) and isinstance(settings.get(key), dict) else {}


def _columns(sheet: Sheet, table: dict[str, Any]) -> dict[str, Any]:
    for key in "xy":
        if not isinstance(table.get(key), str | int | float):
            raise SpecError(f"`{key}` must name a column of {sheet.name}", key)
    decimal = str(table["decimal"]) if "decimal" in table else None
    check_known("decimal mark", decimal, ("point", "comma"), "decimal")
    rows, columns = sheet.below_header([str(table["x"]), str(table["y"])])
    if not 2 <= len(rows) <= MAX_ROWS:
        raise SpecError(f"{sheet.name}: a table has between 2 and {MAX_ROWS:,} rows, not {len(rows):,}")
    numbers = sheet.numbers(rows, columns, decimal)
    x, y = numbers[0], numbers[-1]
    for row, before, value in zip(rows[1:], x, x[1:], strict=False):
        if value <= before:
            cause = f"the column {table['x']} must increase, but {value:.10g} follows {before:.10g}"
            raise sheet.error(row, cause)
    return {"file": f"{sheet.name}, lines {rows[0].line} to {rows[-1].line}", "x": x, "y": y}

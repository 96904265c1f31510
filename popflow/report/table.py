"""The results of checks as rows of text, and as `checks.csv`."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Mapping
from typing import Any

from popflow.equations.expression import Number
from popflow.report.checks import CheckResult
from popflow.settings.check import Check, Expectation
from popflow.settings.selection import Choice
from popflow.settings.values import Interval

COLUMNS = (
    "check", "statement", "source", "scan", "quantity", "expected", "tolerance", "computed",
    "confidence_interval", "agrees", "status", "expected_instead", "explanation", "regression",
)  # fmt: skip


def _expected(expectation: Expectation) -> str:
    if expectation.range is None:
        value = expectation.value
        is_formula = value is not None and value.is_constant and not isinstance(value, Number)
        return f"{value} = {value.evaluate({}):.10g}" if value is not None and is_formula else str(value)
    low, high = (None if end is None else f"{end:.10g}" for end in expectation.range)
    if low is None:
        return f"at most {high}"
    return f"at least {low}" if high is None else f"from {low} to {high}"


def _tolerance(expectation: Expectation) -> str:
    return f"{expectation.tolerance:g}{' relative' * expectation.relative}"


def _chosen(name: str, choice: Choice) -> str:
    if isinstance(choice, Interval):
        return f"{name} from {choice.start:.10g} to {choice.stop:.10g}"
    values = choice if isinstance(choice, tuple) else (choice,)
    return f"{name} = " + " or ".join(v if isinstance(v, str) else f"{v:.10g}" for v in values)


def _quantity(check: Check) -> str:
    quantity = check.quantity.written
    words = [str(quantity) if check.reduce == "all" else f"{check.reduce} of {quantity}"]
    if check.where is not None:
        words.append(f"where {check.where.written}")
    if check.select:
        words.append("at " + ", ".join(_chosen(name, choice) for name, choice in check.select.items()))
    return " ".join(words)


def row(result: CheckResult) -> dict[str, str]:
    check, differs = result.check, result.check.differs
    instead = ""
    if differs is not None:
        instead = _expected(differs) + (f" within {_tolerance(differs)}" if differs.tolerance else "")
    cells = (
        result.name,
        check.statement,
        check.source,
        check.scan,
        _quantity(check),
        _expected(check),
        _tolerance(check),
        result.computed,
        "{:.3f} to {:.3f}".format(*result.confidence) if result.confidence else "",
        {True: "yes", False: "no", None: ""}[result.agrees],
        result.status,
        instead,
        "; ".join(filter(None, [result.remark, differs.because.strip() if differs else ""])),
        "yes" if check.regression else "no",
    )
    return dict(zip(COLUMNS, cells, strict=True))


def counts(rows: Iterable[dict[str, str]]) -> dict[str, dict[str, int]]:
    """How many rows have each status: under `regressions` the regression checks, under `checks` the rest."""
    found: dict[str, dict[str, int]] = {"checks": {}, "regressions": {}}
    for cells in rows:
        group = found["regressions" if cells["regression"] == "yes" else "checks"]
        group[cells["status"]] = group.get(cells["status"], 0) + 1
    return found


def checks_summary(summary: Mapping[str, Any]) -> str:
    """The `counts` in a summary as one line, or '' if there are none."""
    words = {"agrees": "agree", "differs": "differ as explained", "failed": "failed", "skipped": "skipped"}
    return "; ".join(
        f"{title}: " + ", ".join(f"{group[status]} {words[status]}" for status in words if status in group)
        for title, group in (("checks", summary["checks"]), ("regression checks", summary["regressions"]))
        if group
    )


def _as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    is_number = re.fullmatch(r"-([0-9.]+(e[-+]?[0-9]+)?|inf)", cell)
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) and not is_number else cell


def as_csv(rows: Iterable[dict[str, str]]) -> str:
    text = io.StringIO()
    # Without a byte-order mark Excel reads the file in a legacy code page.
    text.write("\ufeff")
    writer = csv.writer(text)
    writer.writerow(COLUMNS)
    writer.writerows([_as_text(cells[column]) for column in COLUMNS] for cells in rows)
    return text.getvalue()

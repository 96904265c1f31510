"""The page over all studies in a results folder."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from popflow.report.html import GENERATOR, filled
from popflow.scan.files import write_atomically


def write_overview(results: Path, summaries: Mapping[str, Mapping[str, Any]]) -> None:
    """`summaries` is what `write_report` gave for each study. A user's own index.html is left alone."""
    page = results / "index.html"
    if not page.exists() or GENERATOR.encode() in page.read_bytes():
        write_atomically(page, filled("overview.html", studies={n: s for n, s in summaries.items() if s}))

"""Writing HTML pages from the templates. Everything that a user wrote is escaped."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from popflow.scan.files import write_atomically

#: In the head of every page, so that popflow can tell its pages from a user's.
_GENERATOR = '<meta name="generator" content="popflow">'


def write_page(path: Path, template: str, **values: Any) -> None:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    write_atomically(path, environment.get_template(template).render(generator=_GENERATOR, **values))


def write_overview(results: Path, summaries: Mapping[str, Mapping[str, Any]]) -> None:
    """The page over all studies, from what `write_report` gave for each. A user's own is left alone."""
    page = results / "index.html"
    if not page.exists() or _GENERATOR.encode() in page.read_bytes():
        write_page(page, "overview.html", studies={name: s for name, s in summaries.items() if s})

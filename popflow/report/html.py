"""Filling the templates. Everything that a user wrote is escaped."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

#: In the head of every page, so that popflow can tell its pages from a user's.
GENERATOR = '<meta name="generator" content="popflow">'


def filled(template: str, **values: Any) -> str:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return environment.get_template(template).render(generator=GENERATOR, **values)

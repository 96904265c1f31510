"""The specification of a figure: lettered panels and a caption."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from pydantic import Field, SerializeAsAny

from popflow.figures.panel import MAX_PANELS, Panel
from popflow.settings.base import Spec
from popflow.settings.values import Count, Number

Inches = Annotated[Number, Field(ge=1, le=40)]


class Figure(Spec):
    panels: tuple[SerializeAsAny[Panel], ...] = Field(min_length=1, max_length=MAX_PANELS)
    """The plots, row by row. A figure of one plot may give that plot's keys in its own place."""
    caption: str = ""
    """Shown in the report, and kept in the files' metadata."""
    columns: Count | None = None
    """The number of panels in a row."""
    size: tuple[Inches, Inches] | None = None
    """Width and height in inches."""
    dpi: Annotated[Count, Field(ge=30, le=1200)] = 300
    """The resolution of the PNG file, and of maps inside the PDF file."""

    @property
    def scans(self) -> list[str]:
        return sorted({layer.scan for panel in self.panels for layer in (panel, *panel.over)})

    @property
    def is_animated(self) -> bool:
        return any(panel.animate for panel in self.panels)

    def files(self, stem: Path) -> list[Path]:
        endings = ["png", "pdf"] + ["gif"] * self.is_animated
        return [Path(f"{stem}.{ending}") for ending in endings]

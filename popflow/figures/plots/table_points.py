"""The rows of a model's table, as points."""

from __future__ import annotations

from popflow.figures import lines, style
from popflow.figures.panel import Panel
from popflow.settings.attributes import settings_of
from popflow.settings.base import check_known
from popflow.settings.layout import Layout
from popflow.type_names import Axes, Dataset

_MOST_LARGE_POINTS = 150


class TablePoints(Panel):
    """The rows of one of the model's tables, usually `over` another plot."""

    aspect = 0.55

    table: str
    """The table to draw."""
    label: str | None = None
    """The name of these points in the legend; by default that of the table."""

    def check(self, layout: Layout) -> None:
        check_known("table", self.table, layout.tables, "table")

    def draw(self, axes: Axes, dataset: Dataset) -> None:
        rows, is_alone = settings_of(dataset)["model"]["tables"][self.table], not axes.has_data()
        size = 3.2 if len(rows["x"]) <= _MOST_LARGE_POINTS else 1.4
        label = style.text(self.label) if self.label else None if is_alone else style.symbol(self.table)
        # Rows beyond the plot beneath do not widen it.
        look = {"marker": "o", "markersize": size, "markeredgewidth": size / 5, **lines.HOLLOW}
        axes.set_xlim(axes.get_xlim(), auto=is_alone)
        axes.plot(rows["x"], rows["y"], label=label, **look)
        if is_alone:
            axes.set_ylabel(style.label(self.table))

"""Outputs of a scan against one of its axes, beside curves that are given by a formula."""

from __future__ import annotations

from typing import Any

import numpy as np

from popflow.figures import lines, style
from popflow.figures.panel import Names, Panel
from popflow.figures.plane import scale_of
from popflow.settings.attributes import settings_of
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout
from popflow.settings.model import check_formula
from popflow.settings.values import Formula
from popflow.type_names import Axes, Dataset

_MAX_MARKED_POINTS, _REFERENCE_POINTS = 60, 512
_REFERENCE_DASHES = ((0, (4, 2)), (0, (1, 1.5)), (0, (5, 1.5, 1, 1.5)))


class CurvePlot(Panel):
    """Any outputs against an axis. One further dimension gives a curve for each of its values."""

    aspect = 0.7

    y: Names
    """The outputs to draw."""
    x: str | None = None
    """The horizontal axis, or a parameter of the listed cases; by default the scan's first axis."""
    reference: dict[str, Formula] = {}
    """Dashed curves to compare with: for each label, an expression in the parameters."""
    label: str | None = None
    """The name of these curves in the legend."""

    def _along(self, layout: Layout) -> tuple[str, str]:
        """The coordinate on the horizontal axis, and its dimension."""
        if not self.y or not (dims := layout.dims(self.y[0], "y")):
            raise SpecError("this plot needs an output that varies along an axis", "y")
        name = self.x or dims[0]
        return name, layout.dimension_of(name, "x")

    def check(self, layout: Layout) -> None:
        x, dimension = self._along(layout)
        for name in self.y:
            if dimension not in layout.dims(name, "y"):
                raise SpecError(f"{name} does not vary along {x}", "y")
            layout.expect(name, 2, "y", or_fewer=True)
        for label, formula in self.reference.items():
            check_formula(formula, {*layout.parameters, *layout.labels}, "reference", label)
            for name in sorted(formula.names):
                if layout.variables.get(name, ()) not in ((), (dimension,)):
                    raise SpecError(
                        f"{name} has several values here; fix it with `select`", "reference", label
                    )

    def draw(self, axes: Axes, dataset: Dataset) -> None:
        x, dimension = self._along(Layout.of_dataset(dataset))
        data = dataset[list(self.y)].load()
        if data[x].dtype.kind in "fi":
            data = data.sortby(x)
        for name, part, look in lines.curves(axes, data, self.y, self.label, dimension):
            heights = part[name].values.astype(float)
            if name.endswith("period"):
                heights[heights <= 0] = np.nan
            marker = "o" if len(heights) <= _MAX_MARKED_POINTS else None
            axes.plot(part[x].values, heights, linewidth=1.0, marker=marker, markersize=2.4, **look)
        if scale_of(data, x) == "log":
            axes.set_xscale("log")
        self._draw_references(axes, data, x)
        axes.set(xlabel=style.label(x), ylabel=lines.axis_label(self.y))

    def _draw_references(self, axes: Axes, data: Dataset, x: str) -> None:
        for position, (label, formula) in enumerate(self.reference.items()):
            values: dict[str, Any] = settings_of(data)["parameters"]
            values |= {str(name): coordinate.values for name, coordinate in data.coords.items()}
            # Between the points too, unless other parameters of listed cases change along with x.
            if values[x].dtype.kind == "f" and not any(np.ndim(values[name]) for name in formula.names - {x}):
                spaced = np.geomspace if axes.get_xscale() == "log" else np.linspace
                values[x] = spaced(values[x][0], values[x][-1], _REFERENCE_POINTS)
            axes.plot(
                values[x],
                np.broadcast_to(formula.evaluate(values), values[x].shape),
                color="#333333",
                linewidth=0.9,
                linestyle=_REFERENCE_DASHES[position % len(_REFERENCE_DASHES)],
                label=style.text(label),
            )

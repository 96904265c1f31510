"""How often each pattern arises, over one or two axes of a scan."""

from __future__ import annotations

from typing import Any

import numpy as np

from popflow.algorithms.patterns.pattern import Pattern
from popflow.figures import fields, style
from popflow.figures.plane import Plane, swatch
from popflow.settings.base import SpecError, unknown
from popflow.settings.layout import Layout
from popflow.type_names import Artist, Axes, DataArray, Dataset

_MAX_TICKS = 13


class PatternShares(Plane):
    """A bar for each point of one or two axes, divided among the patterns that its members reach."""

    def check(self, layout: Layout) -> None:
        if "pattern" not in layout.flags:
            raise SpecError("this plot needs a scan with `analysis: patterns`", "scan")
        layout = layout.without("member")
        if len(layout.dims("pattern")) != 1:
            self.check_plane(layout, "pattern", "scan")
        elif self.y is not None or self.x not in (None, *layout.dims("pattern")):
            raise unknown("axis", self.y or self.x, layout.dims("pattern"), "y" if self.y else "x")

    def draw(self, axes: Axes, dataset: Dataset) -> list[Artist]:
        from matplotlib.collections import PolyCollection

        pattern = dataset["pattern"].load()
        x, *others = self.oriented([str(dim) for dim in pattern.dims if dim != "member"])
        y = next(iter(others), None)
        codes = pattern.transpose(x, *others, ...).values
        codes = codes.reshape(pattern.sizes[x], pattern.sizes[y] if y else 1, -1)

        # The axes need not be evenly spaced, so each point gets a cell of the same size.
        left, bottom = np.indices(codes.shape[:2]) + 0.0
        width, height = (0.9 if codes.shape[0] <= 2 * _MAX_TICKS else 1.0), (0.9 if y else 1.0)
        left, bottom = left - width / 2, bottom - (height / 2 if y else 0)
        handles: list[Artist] = []
        for kind, colour in fields.PATTERN_COLOURS.items():
            top = bottom + height * (codes == kind).mean(axis=2)
            corners = np.array([(left, bottom), (left + width, bottom), (left + width, top), (left, top)])
            if (bars := corners.transpose(2, 3, 0, 1)[top > bottom]).size:
                edge = "#555555" if kind == Pattern.UNCLASSIFIED else colour
                axes.add_collection(
                    PolyCollection(list(bars), facecolor=colour, edgecolor=edge, linewidth=0.2)
                )
                handles.append(swatch(kind.name.lower(), colour, kind))
            bottom = top

        _label(axes, "x", pattern[x])
        if y:
            _label(axes, "y", pattern[y])
        else:
            axes.set(ylim=(0, 1), ylabel="share of runs")
        return handles


def _label(axes: Any, name: str, labels: DataArray) -> None:
    """Its ticks are round numbers along a long even axis, and else some of its points."""
    from matplotlib.ticker import MaxNLocator

    values = labels.values
    positions = np.arange(0, len(values), -(-len(values) // _MAX_TICKS))
    shown = values[positions]
    is_long = len(values) > _MAX_TICKS and values.dtype.kind in "fi"
    if is_long and np.allclose(np.diff(values), step := values[1] - values[0], atol=0):
        shown = np.array(MaxNLocator(steps=[1, 2, 5]).tick_values(values.min(), values.max()))
        positions = (shown - values[0]) / step
    getattr(axes, f"{name}axis").set_ticks(positions, [style.number(value) for value in shown])
    axes.set(**{f"{name}label": style.label(labels.name), f"{name}lim": (-0.5, labels.size - 0.5)})

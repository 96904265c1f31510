"""The points at which an orbit passes upwards through a level."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.figures import lines, style
from popflow.figures.panel import Names, Panel
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout
from popflow.settings.values import Number
from popflow.type_names import Axes, Dataset

_FEW_POINTS = 40
# The axes span at least this share of the orbit, so that the error of a cycle is not blown up into a shape.
_LEAST_SPAN = 0.1


class PoincareSection(Panel):
    """An `orbit` each time that it rises through a level: a few points for a cycle, a curve for a torus."""

    aspect = 0.95

    variables: Names
    """The two quantities to draw; or one, to draw each of its values against the one before."""
    section: str
    """The quantity whose level makes the section."""
    level: Number | None = None
    """That level; by default the quantity's mean over time."""

    def check(self, layout: Layout) -> None:
        if len(self.variables) not in (1, 2):
            raise SpecError("a section needs one or two variables", "variables")
        for name in self.variables:
            lines.check_series(layout, name, "variables")
        lines.check_series(layout, self.section, "section")
        if self.section in self.variables:
            raise SpecError(
                f"{self.section} is constant on its own section; draw another quantity", "variables"
            )

    def crossings(self, orbit: Dataset) -> NDArray[np.float64]:
        """The `variables` at each crossing, in columns, from cubic splines through the samples."""
        from scipy.interpolate import CubicSpline

        columns = np.column_stack([orbit[name].values for name in (self.section, *self.variables)])
        known = np.isfinite(columns).all(axis=1)
        times, columns = orbit["time"].values[known], columns[known]
        if len(times) < 2:
            return np.empty((0, len(self.variables)))
        height = CubicSpline(
            times, columns[:, 0] - (columns[:, 0].mean() if self.level is None else self.level)
        )
        roots = height.roots(extrapolate=False)
        return CubicSpline(times, columns[:, 1:])(roots[height(roots, 1) > 0])

    def draw(self, axes: Axes, dataset: Dataset) -> None:
        for _, orbit, look in lines.curves(axes, dataset, [self.section]):
            found = self.crossings(orbit).T
            points = found if len(found) == 2 else (found[0, :-1], found[0, 1:])
            size = 3.5 if lines.distinct_points(*points) < _FEW_POINTS else 1.3
            axes.plot(*points, markersize=size, **lines.DOTS, **look)
        names = self.variables if len(self.variables) == 2 else self.variables * 2
        turns = ("", "") if len(self.variables) == 2 else (", crossing $k$", ", crossing $k + 1$")
        for axis, name, turn in zip((axes.xaxis, axes.yaxis), names, turns, strict=True):
            axis.set_label_text(style.label(name) + turn)
            _widen(axes, axis, dataset[name].values)


def _widen(axes: Axes, axis: Any, values: NDArray[Any]) -> None:
    finite = values[np.isfinite(values)]
    low, high = axis.get_view_interval()
    if finite.size and (missing := _LEAST_SPAN * np.ptp(finite) - (high - low)) > 0:
        axes.set(**{f"{axis.axis_name}lim": (low - missing / 2, high + missing / 2)})

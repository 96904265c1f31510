"""An orbit in the space of two or three of its variables."""

from __future__ import annotations

from typing import Any

from popflow.figures import lines, style
from popflow.figures.panel import Names, Panel
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout
from popflow.settings.values import Number
from popflow.type_names import Axes, Dataset

_FEW_POINTS = 200


class PhasePortrait(Panel):
    """An `orbit` in two or three of its variables: points for a map, a curve for a flow."""

    aspect = 0.95

    variables: Names = ()
    """Two or three variables or observables; by default the model's first three."""
    view: tuple[Number, Number] = (22, -55)
    """In three dimensions, the elevation and the azimuth of the eye, in degrees."""
    label: str | None = None
    """The name of the orbit in the legend."""

    def _names(self, layout: Layout) -> list[str]:
        return list(self.variables) or lines.default_names(layout)[:3]

    def check(self, layout: Layout) -> None:
        if len(self._names(layout)) not in (2, 3):
            raise SpecError("a phase portrait needs two or three variables", "variables")
        for name in self._names(layout):
            lines.check_series(layout, name, "variables")

    def projection(self, layout: Layout) -> str | None:
        return "3d" if len(self._names(layout)) == 3 else None

    def draw(self, axes: Axes, dataset: Dataset) -> None:
        names = self._names(Layout.of_dataset(dataset))
        for _, part, look in lines.curves(axes, dataset, names[:1], self.label):
            columns = [part[name].values for name in names]
            count = lines.distinct_points(*columns)
            if lines.is_discrete(dataset) or count <= 2:
                look |= lines.DOTS | {"markersize": 3.5 if count < _FEW_POINTS else 0.7}
            else:
                look["linewidth"] = 0.8 if count < 10 * _FEW_POINTS else 0.35
            axes.plot(*columns, rasterized=len(columns[0]) > 5000, **look)
        axes.set(**{f"{axis}label": style.label(name) for axis, name in zip("xyz", names, strict=False)})
        if len(names) == 3:
            self._arrange_box(axes)

    def _arrange_box(self, axes: Any) -> None:
        from matplotlib.ticker import MaxNLocator

        axes.view_init(*self.view)
        axes.set_box_aspect(None, zoom=0.84)
        axes.tick_params(pad=-3, labelsize=7)
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.set_major_locator(MaxNLocator(4))
            axis.set_pane_color("white")
            axis.labelpad = -8
            axis.set_rotate_label(False)

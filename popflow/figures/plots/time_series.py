"""Variables against time."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from popflow.figures import lines, style
from popflow.figures.panel import Names, Panel
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

_MAX_MARKED_STEPS = 150


class TimeSeries(Panel):
    """Variables of an `orbit` against time. One further dimension gives a curve for each of its values."""

    aspect: ClassVar[float] = 0.55

    variables: Names = ()
    """What to draw; by default all of the model's variables."""
    label: str | None = None
    """The name of these curves in the legend."""

    def check(self, layout: Layout) -> None:
        if not lines.series_names(layout):
            raise SpecError("this plot needs a scan with `analysis: orbit`, and its dimension time", "scan")
        for name in self.variables or lines.default_names(layout):
            lines.check_series(layout, name, *(["variables"] if self.variables else []))

    def draw(self, axes: Axes, dataset: xarray.Dataset) -> None:
        from matplotlib.ticker import MaxNLocator

        names = self.variables or lines.default_variables(dataset)
        is_marked = lines.is_discrete(dataset) and dataset.sizes["time"] <= _MAX_MARKED_STEPS
        curves = [(name, *curve) for name in names for curve in lines.curves(dataset, name)]
        for name, values, part in curves:
            words = [style.text(self.label or ""), style.symbol(name) if len(names) > 1 else "", values]
            axes.plot(
                part["time"].values,
                part[name].values,
                color=lines.colour(len(axes.lines)),
                linewidth=0.6 if lines.is_discrete(dataset) else 1.0,
                marker="o" if is_marked else None,
                markersize=2.2,
                label=", ".join(filter(None, words)) if len(curves) <= lines.MAX_LEGEND_ENTRIES else None,
            )
        axes.set_xlabel("$n$" if lines.is_discrete(dataset) else "$t$")
        axes.set_ylabel(", ".join(map(style.symbol, names)) if len(names) <= 4 else "value")
        axes.margins(x=0.02 if is_marked else 0)
        if lines.is_discrete(dataset):
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))

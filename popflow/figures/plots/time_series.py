"""Variables against time."""

from __future__ import annotations

from popflow.figures import lines, style
from popflow.figures.panel import Names, Panel
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout
from popflow.type_names import Axes, Dataset

_MAX_MARKED_STEPS = 150


class TimeSeries(Panel):
    """Variables of an `orbit` against time. One further dimension gives a curve for each of its values."""

    aspect = 0.55

    variables: Names = ()
    """What to draw; by default all of the model's variables."""
    label: str | None = None
    """The name of these curves in the legend."""

    def check(self, layout: Layout) -> None:
        if not any("time" in dims and name not in layout.labels for name, dims in layout.variables.items()):
            raise SpecError("this plot needs a scan with `analysis: orbit`, and its dimension time", "scan")
        for name in self.variables or lines.default_names(layout):
            lines.check_series(layout, name, *(["variables"] if self.variables else []))

    def draw(self, axes: Axes, dataset: Dataset) -> None:
        from matplotlib.ticker import MaxNLocator

        names = self.variables or lines.default_variables(dataset)
        is_marked = lines.is_discrete(dataset) and dataset.sizes["time"] <= _MAX_MARKED_STEPS
        width, marker = 0.6 if lines.is_discrete(dataset) else 1.0, "o" if is_marked else None
        for name, part, look in lines.curves(axes, dataset, names, self.label):
            times, values = part["time"].values, part[name].values
            axes.plot(times, values, linewidth=width, marker=marker, markersize=2.2, **look)
        axes.set_xlabel(style.label(lines.clock(dataset)))
        axes.set_ylabel(lines.axis_label(names))
        axes.margins(x=0.02 if is_marked else 0)
        if lines.is_discrete(dataset):
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))

"""The values that a variable visits, against a parameter."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from popflow.figures import lines, style
from popflow.figures.panel import Panel
from popflow.figures.plane import is_logarithmic
from popflow.spec.base import SpecError, unknown
from popflow.spec.layout import Layout

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

_SAMPLE_DIMS = ("time", "peak")
_MAX_MARKS = 2_000_000


class OrbitDiagram(Panel):
    """The recorded values of an `orbit`, or the peaks of a flow's `regimes`, against a parameter."""

    aspect: ClassVar[float] = 0.65

    variable: str | None = None
    """What to draw; by default the model's first variable."""
    x: str | None = None
    """The horizontal axis; by default the scan's first. Starts along other axes are drawn together."""

    def _source(self, layout: Layout) -> str:
        name = self.variable or layout.state[0]
        return f"{name}_peaks" if f"{name}_peaks" in layout.variables else name

    def check(self, layout: Layout) -> None:
        name = self._source(layout)
        if name not in layout.variables and name in layout.state:
            raise SpecError("this plot needs `analysis: orbit`, or for a flow `regimes` with `peaks`", "scan")
        dims = layout.dims(name, "variable")
        axes = [dim for dim in dims if dim not in _SAMPLE_DIMS]
        if not axes:
            raise SpecError("this plot needs a scan along a parameter", "scan")
        if self.x is not None and self.x not in axes:
            raise unknown("axis", self.x, axes, "x")
        for other in axes:
            if other != (self.x or axes[0]) and other != "member" and not other.endswith("_initial"):
                raise SpecError(f"the scan also varies {other}; fix it with `select` or `each`")

    def draw(self, axes: Axes, dataset: xarray.Dataset) -> None:
        data = dataset[self._source(Layout.of_dataset(dataset))]
        x = self.x or next(dim for dim in data.dims if dim not in _SAMPLE_DIMS)
        # Thin the parameter and not the samples, which could then skip points of a cycle.
        data = data.isel({x: slice(None, None, -(-data.size // _MAX_MARKS))}).load().transpose(x, ...)
        axes.plot(
            np.repeat(data[x].values, data.size // data.sizes[x]),
            data.values.ravel(),
            linestyle="",
            marker="o",
            markersize=0.45 if data.size > 20_000 else 1.2,
            markeredgewidth=0,
            color=lines.colour(len(axes.lines) - 1) if axes.lines else "black",
            rasterized=True,
        )
        is_peak = "peak" in data.dims
        axes.set(xlabel=style.symbol(x), ylabel=("peaks of " if is_peak else "") + style.symbol(data.name))
        axes.set_xscale("log" if is_logarithmic(dataset, x) else "linear")
        axes.margins(x=0)

"""The values that a variable visits, against a parameter."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from popflow.algorithms.regime import Regime
from popflow.figures import lines, style
from popflow.figures.attractors import AttractorPlot
from popflow.figures.plane import scale_of
from popflow.settings.base import SpecError, check_known
from popflow.settings.layout import Layout
from popflow.type_names import Axes, DataArray, Dataset

_SAMPLE_DIMS = ("time", "peak", "attractor", "sample")
_MAX_MARKS = 2_000_000


class OrbitDiagram(AttractorPlot):
    """Against a parameter: the values of an `orbit`, the peaks of a flow's `regimes` or under periodic
    forcing its samples, or the samples of `attractors` with a colour for each family.
    """

    aspect = 0.65

    variable: str | None = None
    """What to draw; by default the model's first variable."""
    x: str | None = None
    """The horizontal axis; by default the scan's first. Starts along other axes are drawn together."""

    def _source(self, layout: Layout) -> str:
        name = self.variable or layout.state[0]
        sources = (f"attractor_{name}_samples", f"{name}_peaks")
        return next((source for source in sources if source in layout.variables), name)

    def check(self, layout: Layout) -> None:
        name = self._source(layout)
        if name in layout.state:
            layout.require(name, "`analysis: orbit` or `attractors`, or for a flow `regimes` with `peaks`")
        axes = [dim for dim in layout.dims(name, "variable") if dim not in _SAMPLE_DIMS]
        if not axes:
            raise SpecError("this plot needs a scan along a parameter", "scan")
        check_known("axis", self.x, axes, "x")
        for other in axes:
            if other != (self.x or axes[0]) and other != "member" and not other.endswith("_initial"):
                raise SpecError(f"the scan also varies {other}; fix it with `select` or `each`")

    def draw(self, axes: Axes, dataset: Dataset) -> None:
        layout = Layout.of_dataset(dataset)
        name, source = self.variable or layout.state[0], self._source(layout)
        label = style.label(name)
        if source != name and not lines.is_discrete(dataset):
            is_seasonal = _is_seasonal(dataset, name)
            source = f"{name}_samples" if is_seasonal and source == f"{name}_peaks" else source
            label = f"{label}, once a forcing period" if is_seasonal else f"peaks of {label}"
        x = self.x or next(str(dim) for dim in dataset[source].dims if dim not in _SAMPLE_DIMS)
        # Thin the parameter and not the samples, which could then skip points of a cycle.
        shown = dataset.isel({x: slice(None, None, -(-dataset[source].size // _MAX_MARKS))})
        data = shown[source].load().transpose(x, ...)
        places = data[x].broadcast_like(data).transpose(*data.dims).values
        marks: dict[str, Any] = lines.DOTS | {"rasterized": True}
        if "attractor" in data.dims:
            for number, (names, is_member) in enumerate(self._families(shown, data)):
                points = np.unique(np.column_stack([places[is_member], data.values[is_member]]), axis=0)
                axes.plot(*points.T, markersize=1.5, color=lines.colour(number), **marks)
                axes.plot([], [], "o", markersize=3, color=lines.colour(number), label=names)
        else:
            colour = lines.colour(len(axes.lines) - 1) if axes.lines else "black"
            size = 0.45 if data.size > 20_000 else 1.2
            axes.plot(places.ravel(), data.values.ravel(), markersize=size, color=colour, **marks)
        axes.set(xlabel=style.label(x), ylabel=label, xscale=scale_of(dataset, x))
        axes.margins(x=0.5 / data.sizes[x])

    def _families(self, dataset: Dataset, data: DataArray) -> Iterator[tuple[str, Any]]:
        """For each family, the names of its attractors and which of `data` are theirs."""
        slots, kinds = self.categories(dataset)
        codes = slots.broadcast_like(data).transpose(*data.dims).values
        for _, members in groupby(enumerate(kinds), key=lambda member: int(member[1].rank)):
            numbers, alike = zip(*members, strict=True)
            names = "$" + ", ".join(kind.symbol for kind in alike) + "$" if alike[1:] else alike[0].label
            yield names, np.isin(codes, numbers)


def _is_seasonal(dataset: Dataset, name: str) -> bool:
    """Whether the oscillating orbits were sampled at whole periods of a forcing."""
    if f"{name}_samples" in dataset:
        return bool((dataset[f"{name}_samples"].notnull() & (dataset["regime"] >= Regime.PERIODIC)).any())
    return lines.cycle_measure(dataset, "attractor_") == "forcing_cycles"

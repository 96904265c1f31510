"""Which attractor each start reaches, with the attractors themselves."""

from __future__ import annotations

import numpy as np

from popflow.figures import lines
from popflow.figures.attractors import AttractorPlot, Category, ink_on, paint_attractors
from popflow.figures.plane import Plane
from popflow.settings.layout import Layout
from popflow.type_names import Artist, Axes, DataArray, Dataset

_FEW_POINTS = 100


class BasinMap(AttractorPlot, Plane):
    """The basins over two initial values, or over one and a parameter."""

    attractors: bool = True
    """Whether to draw each attractor's points on its basin."""

    def check(self, layout: Layout) -> None:
        self.check_attractors(layout)
        layout.require("basin", "the basin of each start, so `keep_basins` must be true")
        self.check_plane(layout, "basin")

    def draw(self, axes: Axes, dataset: Dataset) -> list[Artist]:
        slots, kinds = self.categories(dataset)
        plane = self.plane(dataset.assign(attractor_regime=slots), "basin", "attractor_regime")
        basin = plane["basin"]
        reached = plane["attractor_regime"].variable.isel(attractor=basin.variable.clip(0))
        codes = np.where(basin >= 0, reached.transpose(*basin.dims), basin)

        categories = paint_attractors(axes, plane, codes, kinds)
        if self.attractors:
            _draw_attractors(axes, dataset, [str(dim) for dim in basin.dims[::-1]], slots, kinds)
        return [categories[code].handle() for code in np.unique(codes)]


def _draw_attractors(
    axes: Axes, dataset: Dataset, dims: list[str], slots: DataArray, kinds: list[Category]
) -> None:
    import xarray

    names = [d if d in slots.dims else f"attractor_{d.removesuffix('_initial')}_samples" for d in dims]
    if names == dims or any(name not in dataset for name in names):
        return
    x, y, codes = (a.values.ravel() for a in xarray.broadcast(*(dataset[name] for name in names), slots))
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    for code, kind in enumerate(kinds):
        points = np.unique(np.column_stack([x[codes == code], y[codes == code]]), axis=0).T
        if slots.ndim == 1 and lines.distinct_points(*points) < _FEW_POINTS:
            axes.plot(*points, marker="o", markersize=3.2, markeredgewidth=0.6, **lines.HOLLOW)
        else:
            ink = ink_on(kind.colour)
            axes.plot(*points, color="k", markerfacecolor=ink, markersize=0.7, rasterized=True, **lines.DOTS)
    axes.set(**limits)

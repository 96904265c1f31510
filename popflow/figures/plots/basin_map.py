"""Which attractor each start reaches, with the attractors themselves."""

from __future__ import annotations

import numpy as np

from popflow.figures import lines
from popflow.figures.attractors import AttractorPlot, Category, ink_on, paint_attractors
from popflow.figures.plane import Plane
from popflow.figures.types import Artist, Axes, DataArray, Dataset
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout

_FEW_POINTS = 100


class BasinMap(AttractorPlot, Plane):
    """The basins over two initial values, or over one and a parameter."""

    attractors: bool = True
    """Whether to draw each attractor's points on its basin."""

    def check(self, layout: Layout) -> None:
        self.check_attractors(layout)
        if "basin" not in layout.variables:
            raise SpecError("this plot needs the basin of each start, so `keep_basins` must be true", "scan")
        self.check_plane(layout, "basin")

    def draw(self, axes: Axes, dataset: Dataset) -> list[Artist]:
        slots, kinds = self.categories(dataset)
        plane = self.plane(dataset.assign(attractor_regime=slots), "basin", "attractor_regime")
        basin = plane["basin"]
        reached = plane["attractor_regime"].variable.isel(attractor=basin.variable.clip(0))
        codes = np.where(basin >= 0, reached.transpose(*basin.dims), basin)

        categories = paint_attractors(axes, plane, codes, kinds)
        if self.attractors:
            self._draw_attractors(axes, dataset, [str(dim) for dim in basin.dims[::-1]], slots, kinds)
        return [categories[code].handle() for code in np.unique(codes)]

    def _draw_attractors(
        self,
        axes: Axes,
        dataset: Dataset,
        dims: list[str],
        slots: DataArray,
        kinds: list[Category],
    ) -> None:
        import xarray

        names = [
            dim if dim in slots.dims else f"attractor_{dim.removesuffix('_initial')}_samples" for dim in dims
        ]
        if names == dims or any(name not in dataset for name in names):
            return
        x, y, codes = (
            array.values.ravel() for array in xarray.broadcast(*(dataset[name] for name in names), slots)
        )
        limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
        for code, kind in enumerate(kinds):
            points = np.unique(np.column_stack([x[codes == code], y[codes == code]]), axis=0).T
            is_few = slots.ndim == 1 and lines.distinct_points(*points) < _FEW_POINTS
            axes.plot(
                *points,
                linestyle="",
                marker="o",
                markersize=3.2 if is_few else 0.7,
                markerfacecolor="white" if is_few else ink_on(kind.colour),
                markeredgecolor="black",
                markeredgewidth=0.6 if is_few else 0,
                rasterized=not is_few,
            )
        axes.set(**limits)

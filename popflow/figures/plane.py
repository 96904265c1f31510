"""What all maps over two axes share: choosing the axes, thinning large stores and painting cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.figures import style
from popflow.figures.panel import Panel
from popflow.settings.attributes import settings_of
from popflow.settings.base import SpecError, check_known
from popflow.settings.layout import Layout
from popflow.type_names import Artist, Axes, DataArray, Dataset

#: More cells along an edge than a printed page can show.
MAX_CELLS = 2048
#: About as many as a pointer can tell apart. They are embedded in the report.
READOUT_CELLS = 401


class Plane(Panel):
    """A plot over two of a scan's axes."""

    x: str | None = None
    """The horizontal axis; by default the scan's first."""
    y: str | None = None
    """The vertical axis."""

    def check_plane(self, layout: Layout, variable: str, *path: str) -> None:
        self.check_axes("axis", layout.expect(variable, 2, *path))

    def check_axes(self, what: str, known: Sequence[str]) -> None:
        check_known(what, self.x, known, "x")
        check_known(what, self.y, known, "y")
        if self.x is not None and self.x == self.y:
            raise SpecError("x and y are the same axis", "y")

    def oriented(self, dims: Sequence[str]) -> list[str]:
        """`dims` with the horizontal one first."""
        return sorted(dims, key=lambda dim: (dim != self.x, dim == self.y))

    def plane(self, dataset: Dataset, *variables: str, cells: int = MAX_CELLS) -> Dataset:
        """`variables` in memory, as (y, x) with both ascending."""
        dims = [str(dim) for dim in dataset[variables[0]].dims]
        part = thinned(dataset[list(variables)], dims, cells).transpose(*self.oriented(dims)[::-1], ...)
        return part.sortby([dim for dim in dims if part[dim].dtype.kind in "fi"])


def thinned(dataset: Dataset, dims: Sequence[str], cells: int = MAX_CELLS) -> Dataset:
    """Every k-th point, in memory. A lazy store reads and drops one chunk at a time, and keeps only those."""
    return dataset.isel({dim: slice(None, None, -(-dataset.sizes[dim] // cells)) for dim in dims}).load()


def centres(labels: DataArray) -> NDArray[Any]:
    return labels.values if labels.dtype.kind in "fi" else np.arange(labels.size)


def axis_setting(dataset: Dataset, name: object) -> dict[str, Any]:
    """`from`, `to` and `scale` of an axis or a continued parameter; nothing if it was given otherwise."""
    settings = settings_of(dataset) if "scan" in dataset.attrs else {}
    given = {**(settings.get("space") or {}), **settings.get("parameters", {})}
    given |= {f"{variable}_initial": start for variable, start in settings.get("initial", {}).items()}
    return axis if isinstance(axis := given.get(str(name)), dict) else {}


def scale_of(dataset: Dataset, dimension: object) -> str:
    return "log" if axis_setting(dataset, dimension).get("scale") == "log" else "linear"


def _edges(values: NDArray[Any], logarithmic: bool) -> NDArray[np.float64]:
    if logarithmic:
        return np.exp(_edges(np.log(values), False))
    if len(values) == 1:
        return values[0] + np.array([-0.5, 0.5]) * (abs(values[0]) or 1)
    middles = (values[1:] + values[:-1]) / 2
    return np.concatenate([[2 * values[0] - middles[0]], middles, [2 * values[-1] - middles[-1]]])


def paint(axes: Axes, plane: Dataset, cells: NDArray[Any], **colouring: Any) -> Any:
    """Draw `cells` (numbers, or RGBA) over the axes of `plane`, as a raster, and label the axes."""
    y, x = next(iter(plane.data_vars.values())).dims[:2]
    edges = [_edges(centres(plane[dim]), scale_of(plane, dim) == "log") for dim in (x, y)]
    if all(np.allclose(np.diff(edge), edge[1] - edge[0], rtol=1e-6, atol=0) for edge in edges):
        extent = (edges[0][0], edges[0][-1], edges[1][0], edges[1][-1])
        picture = axes.imshow(
            cells, origin="lower", extent=extent, aspect="auto", interpolation="nearest",
            interpolation_stage="data" if cells.ndim == 2 else "rgba", **colouring,
        )  # fmt: skip
    else:
        picture = axes.pcolormesh(*edges, cells, rasterized=True, **colouring)  # type: ignore[assignment]
    for name, dim, edge, axis in zip("xy", (x, y), edges, (axes.xaxis, axes.yaxis), strict=True):
        scale = scale_of(plane, dim)
        axes.set(**{f"{name}label": style.label(dim), f"{name}scale": scale, f"{name}lim": edge[[0, -1]]})
        if plane[dim].dtype.kind not in "fi":
            axis.set_ticks(centres(plane[dim]), list(map(str, plane[dim].values)))
    return picture


def swatch(label: str, colour: str, order: float) -> Artist:
    """A category's entry in the figure's legend, which merges those of its panels by `order`."""
    from matplotlib.patches import Patch

    return Patch(facecolor=colour, edgecolor="#555555", linewidth=0.3, label=label, zorder=order)


def paint_categories(
    axes: Axes, plane: Dataset, codes: NDArray[np.integer], categories: Mapping[int, tuple[str, str]]
) -> list[Artist]:
    """Paint codes by their (label, colour). Returns the legend's handles for those that are present."""
    from matplotlib.colors import to_rgba_array

    lowest = min(categories)
    palette = np.zeros((max(categories) - lowest + 1, 4), np.uint8)
    palette[[code - lowest for code in categories]] = 255 * to_rgba_array([c for _, c in categories.values()])
    offsets = codes.astype(np.int32) - lowest
    paint(axes, plane, palette[offsets])
    present = np.bincount(offsets.ravel(), minlength=len(palette)) > 0
    ranked = enumerate(categories.items())
    return [
        swatch(*look, 1 + rank / len(categories)) for rank, (code, look) in ranked if present[code - lowest]
    ]

"""What plots of fields in space share."""

from __future__ import annotations

from typing import Any

from popflow.algorithms.patterns.pattern import Pattern
from popflow.figures import style
from popflow.figures.plane import thinned
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout
from popflow.type_names import Axes, Dataset

#: The dimensions of a plane in space, vertical first.
PLANES = (("row", "column"), ("y", "x"), ("row_offset", "column_offset"))
SPACE = {dim for plane in PLANES for dim in plane}

PATTERN_COLOURS = {
    Pattern.HOMOGENEOUS: "#CFE6F7",
    Pattern.SPOTS: "#0072B2",
    Pattern.STRIPES: "#F0C43C",
    Pattern.CHIMERA: "#D55E00",
    Pattern.INCOHERENT: "#4D4D4D",
    Pattern.UNCLASSIFIED: "#FFFFFF",
}


def check_sites(layout: Layout, name: str) -> None:
    """An output of `patterns` over the sites of a ring or a rectangle."""
    layout.require(name, "a scan with `analysis: patterns` that keeps its sites")
    if others := [dim for dim in layout.dims(name) if dim not in ("row", "column")]:
        raise SpecError(f"this plot shows one lattice; fix {', '.join(others)} with `select` or `each`")


def picture(dataset: Dataset, *names: str) -> Dataset:
    """`names` in memory with the vertical dimension first: rows, y, or else time. A ring is one row."""
    part = dataset[list(names)]
    if part[names[0]].ndim < 2:
        part = part.expand_dims([dim for dim in ("row", "column") if dim not in part.dims])
        part = part.assign_coords({dim: [0] for dim in ("row", "column") if dim not in part.coords})
    dims = [str(dim) for dim in part[names[0]].dims]
    order = sorted(dims, key=lambda dim: (dim != "time", dim not in [vertical for vertical, _ in PLANES]))
    return thinned(part, dims).transpose(*order).sortby(order)


def shape_as_space(axes: Axes, shown: Dataset) -> None:
    """Give a painted plane square cells, with the first row of a lattice at the top."""
    vertical, horizontal = next(iter(shown.data_vars.values())).dims
    if shown.sizes[vertical] == 1:
        axes.set(yticks=[], ylabel="")
    elif (vertical, horizontal) in PLANES:
        axes.set_aspect("equal")
    if vertical == "row":
        axes.invert_yaxis()


def add_colour_bar(
    axes: Axes, painted: Any, label: str, extend: str = "neither", width: float = 0.05
) -> None:
    """A bar as high as the picture, which a fixed aspect may make lower than its panel."""
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import LogLocator

    bar = axes.figure.colorbar(
        painted, cax=axes.inset_axes((1 + 0.8 * width, 0, width, 1)), extend=extend, label=label
    )
    if isinstance(painted.norm, LogNorm) and painted.norm.vmax < 1000 * painted.norm.vmin:  # type: ignore[operator]
        bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        bar.ax.yaxis.set_major_formatter(lambda value, _: style.number(value))
        bar.minorticks_off()

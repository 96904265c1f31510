"""Writing names on the regions of a map so that none hides another."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.type_names import Axes

#: The map is looked at on a square raster of this side.
_SIDE = 400
_FONT_SIZE = 7.5
#: Above any curves that are drawn over the map.
_ON_TOP = 5
#: In cells of the raster: a region thinner than this is noise, and gets no name.
_LEAST_DEPTH = 1.9

Cell = NDArray[np.intp]


def name_regions(
    axes: Axes, x: np.ndarray, y: np.ndarray, regions: np.ndarray, names: Mapping[int, str], least: float
) -> None:
    """Name the widest part of each region in `regions[y, x]` that takes the share `least` of the map.

    A name that does not fit inside stands nearby, with a line to its region.
    """
    from scipy import ndimage

    raster = regions[np.ix_(_shown(axes.yaxis, y), _shown(axes.xaxis, x))]
    areas = np.bincount(raster.ravel())
    is_free = np.ones(raster.shape, bool)
    narrow = []
    for region in np.argsort(-areas, kind="stable")[: np.count_nonzero(areas >= max(least * raster.size, 1))]:
        if region not in names:
            continue
        inside, size = raster == region, _size(axes, names[region])
        depth = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
        fits = ndimage.minimum_filter(inside & is_free, size, mode="constant")
        spot = np.array(np.unravel_index(np.argmax(depth * fits if fits.any() else depth), raster.shape))
        if fits.any():
            _write(axes, names[region], spot, None)
            _take(is_free, spot, size)
        elif depth.max() >= _LEAST_DEPTH:
            narrow.append((names[region], spot, size))
            _take(is_free, spot, np.array([5, 5]))

    for name, spot, size in narrow:
        fits = ndimage.minimum_filter(is_free, size, mode="constant")
        for place in _around(spot, size):
            path = np.linspace(spot, place, 40).round().astype(int)
            beyond_spot = path[np.abs(path - spot).max(axis=1) > 4]
            if place.min() >= 0 and place.max() < _SIDE and fits[*place] and is_free[*beyond_spot.T].all():
                _write(axes, name, place, spot)
                _take(is_free, place, size)
                is_free[*path.T] = False
                break


def _shown(axis: Any, values: NDArray[Any]) -> NDArray[np.intp]:
    """The point of the scan under each cell of the raster, along one axis."""
    scale = axis.get_transform()
    positions, limits = scale.transform(values), scale.transform(axis.get_view_interval())
    return np.searchsorted((positions[1:] + positions[:-1]) / 2, np.linspace(limits[0], limits[1], _SIDE))


def _size(axes: Axes, name: str) -> Cell:
    """The rows and columns of the raster that a name covers."""
    text = axes.text(0, 0, name, fontsize=_FONT_SIZE)
    pixels = np.add(text.get_window_extent().size, 4 * axes.figure.dpi / 72)
    text.remove()
    cells: Cell = np.ceil(_SIDE * pixels / axes.bbox.size).astype(np.intp)
    return cells[::-1]


def _around(spot: Cell, size: Cell) -> Iterator[Cell]:
    for gap in (8, 20, 35, 55):
        for angle in np.radians([0, 180, 45, 135, 315, 225, 90, 270, 20, 160, 340, 200]):
            yield (spot + (size / 2 + gap) * [np.sin(angle), np.cos(angle)]).astype(np.intp)


def _take(is_free: NDArray[np.bool_], centre: Cell, size: Cell) -> None:
    low, high = np.maximum(centre - size // 2, 0), centre + size // 2 + 1
    is_free[low[0] : high[0], low[1] : high[1]] = False


def _write(axes: Axes, name: str, place: Cell, target: Cell | None) -> None:
    from matplotlib.patheffects import withStroke

    def fraction(cell: Cell) -> tuple[float, float]:
        return (cell[1] + 0.5) / _SIDE, (cell[0] + 0.5) / _SIDE

    if target is not None:
        axes.plot(
            *zip(fraction(target), fraction(place), strict=True), transform=axes.transAxes, color="black",
            linewidth=0.5, marker="o", markersize=1.5, markevery=[0], zorder=_ON_TOP,
            path_effects=[withStroke(linewidth=1.3, foreground="white")],
        )  # fmt: skip
    axes.text(
        *fraction(place), name, transform=axes.transAxes, fontsize=_FONT_SIZE, ha="center", va="center",
        zorder=_ON_TOP + 1,
        bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}, in_layout=False,
    )  # fmt: skip

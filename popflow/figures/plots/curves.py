"""The bifurcation curves of a plane of two parameters, alone or over a map."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from popflow.algorithms.continuation.codes import EventType
from popflow.figures import events, style
from popflow.figures.panel import Names
from popflow.figures.plane import Plane
from popflow.settings.attributes import settings_of, vocabulary_of
from popflow.settings.base import Spec, check_known
from popflow.settings.layout import Layout
from popflow.settings.values import Number, reading, to_expression
from popflow.type_names import Artist, Axes, Dataset

_FAINT: dict[str, Any] = {"linewidth": 0.6, "alpha": 0.45}


class Label(Spec):
    """A name for a region of the plane."""

    at: tuple[Number, Number]
    """Where its middle goes: horizontal, then vertical."""
    text: str


class Curves(Plane):
    """The curves of a `bifurcations` scan in two parameters."""

    x: str | None = None
    """The horizontal axis; by default that of the map beneath, or else the scan's first."""
    show: Literal["stable", "all"] = "stable"
    """With `all`, parts along which an unstable state bifurcates are drawn too, faintly."""
    types: Names | None = None
    """The types of event to draw; by default all."""
    labels: tuple[Label, ...] = ()
    """Names of regions."""

    def check(self, layout: Layout) -> None:
        events.check_diagram(layout, 2)
        continued = [name for name in events.quantities(layout) if name in (*layout.parameters, "length")]
        self.check_axes("continued parameter", continued)
        for name in self.types or ():
            check_known("type of event", name, [kind.name.lower() for kind in events.LOOKS], "types")

    def draw(self, axes: Axes, dataset: Dataset) -> list[Artist]:
        from matplotlib.lines import Line2D
        from matplotlib.patheffects import withStroke

        is_alone = not axes.has_data()
        continued = dataset.attrs["continued"].split()
        follows_map = not (self.x or self.y) and axes.get_xlabel() == style.label(continued[1])
        x, y = continued[::-1] if follows_map else self.oriented(continued)
        # A white edge keeps a curve visible over any colour of a map.
        halo = [] if is_alone else [withStroke(linewidth=2.1, foreground="white")]
        handles: dict[EventType, Artist] = {}
        has_faint = False
        for kind, is_stable, xs, ys in _segments(dataset, x, y):
            if (is_stable or self.show == "all") and (self.types is None or kind.name.lower() in self.types):
                look = events.LOOKS[kind]
                line: dict[str, Any] = {"color": look.colour, "linewidth": 1.1, "zorder": 3}
                line |= {"linestyle": (0, look.dashes) if look.dashes else "solid"}
                axes.plot(xs, ys, **line | ({"path_effects": halo} if is_stable else _FAINT))
                handles[kind] = Line2D([], [], label=look.label, **line)
                has_faint |= not is_stable
        for label in self.labels:
            axes.text(
                *label.at, style.text(label.text), ha="center", va="center", zorder=4, path_effects=halo
            )
        entries = [handles[kind] for kind in events.LOOKS if kind in handles]
        if has_faint:
            entries.append(
                Line2D([], [], color="black", label="faint: of an unstable state", zorder=3.5, **_FAINT)
            )
        return entries + (_draw_plane(axes, dataset, x, y) if is_alone else [])


def _draw_plane(axes: Axes, dataset: Dataset, x: str, y: str) -> list[Artist]:
    """Set the axes to the two intervals, and shade what lies outside `valid_where`."""
    from matplotlib.patches import Patch

    settings = settings_of(dataset)
    grid = [events.span_axis(axes, axis, dataset, name) for axis, name in (("x", x), ("y", y))]
    if settings["model"].get("valid_where") is None:
        return []
    values = settings["parameters"] | {name: coordinate.values for name, coordinate in dataset.coords.items()}
    values |= dict(zip((x, y), np.meshgrid(*grid), strict=True))
    with reading(vocabulary_of(dataset)):
        valid_where = to_expression(settings["model"]["valid_where"])
    excluded = valid_where.evaluate(values) + 0 * values[x] == 0
    if excluded.mean() < 0.005:
        return []
    axes.contourf(*grid, excluded, [0.5, 1.5], colors=[style.NO_VALUE], zorder=0).set_rasterized(True)
    return [Patch(facecolor=style.NO_VALUE, label="excluded", zorder=4)]


def _segments(dataset: Dataset, x: str, y: str) -> Iterator[tuple[EventType, bool, np.ndarray, np.ndarray]]:
    """Each part of a curve along which the state that bifurcates is stable throughout, or unstable."""
    curves, kinds, stable, xs, ys = (
        dataset[f"event_{name}"].values for name in ("curve", "type", "stable", x, y)
    )
    steps = np.flatnonzero((curves[:-1] == curves[1:]) & (kinds[:-1] != EventType.NONE))
    for (_, is_stable), run in itertools.groupby(steps, lambda i: (curves[i], stable[i] and stable[i + 1])):
        indices = list(run)
        part = slice(indices[0], indices[-1] + 2)
        yield EventType(kinds[indices[0]]), bool(is_stable), xs[part], ys[part]

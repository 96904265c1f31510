"""Drawing one panel: its part of the data, the plots over it, its labels and its legend."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import xarray
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from popflow.figures import lines, style
from popflow.figures.panel import Panel
from popflow.settings.attributes import symbols_of
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout
from popflow.settings.selection import select
from popflow.settings.symbols import showing

_ROUNDING = 1e-7


@dataclass(frozen=True)
class View:
    """A panel with the data of one set of axes: its own first, then that of each plot over it."""

    panel: Panel
    data: tuple[xarray.Dataset, ...]

    @property
    def projection(self) -> str | None:
        return self.panel.projection(Layout.of_dataset(self.data[0]))

    @property
    def frames(self) -> int:
        return self.data[0][self.panel.animate].size if self.panel.animate else 1

    def at(self, name: str, position: int) -> View:
        """The view at one value of a dimension. Plots over it follow where they have that dimension."""
        (dimension,) = self.data[0][name].dims
        own = self.data[0].isel({dimension: position})
        label = {str(dimension): own[dimension].item()}
        over = [select(d, label, nearest=True) if dimension in d.dims else d for d in self.data[1:]]
        return replace(self, data=(own, *over))

    def frame(self, number: int) -> View:
        return self.at(self.panel.animate, min(number, self.frames - 1)) if self.panel.animate else self


def views(panel: Panel, datasets: Mapping[str, xarray.Dataset]) -> list[View]:
    """One view, or one for each combination of values along `each`."""
    data = tuple(select(datasets[p.scan], p.select, nearest=True) for p in (panel, *panel.over))
    found = [View(panel, data)]
    for name in panel.each:
        found = [view.at(name, k) for view in found for k in range(view.data[0][name].size)]
    return found


def draw(axes: Axes, view: View) -> list[Artist]:
    """Draw a view. Returns the handles that belong in the figure's legend."""
    with showing({name: own for data in reversed(view.data) for name, own in symbols_of(data).items()}):
        return _draw(axes, view)


def _draw(axes: Axes, view: View) -> list[Artist]:
    panel = view.panel
    handles = list(panel.draw(axes, view.data[0]) or ())
    is_map = bool(axes.images) or any(mesh.get_rasterized() for mesh in axes.collections)
    kept: dict[str, Any] = {"xlabel": axes.get_xlabel(), "ylabel": axes.get_ylabel()}
    if is_map:
        kept |= {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    for layer, data in zip(panel.over, view.data[1:], strict=True):
        handles += _aligned(layer, kept["xlabel"], data).draw(axes, data) or ()
    axes.set(**kept)
    _hide_rounding(axes)

    for key in ("xscale", "yscale", "xlim", "ylim", "xlabel", "ylabel"):
        if (value := getattr(panel, key)) is not None:
            axes.set(**{key: style.text(value) if key.endswith("label") else value})
    if panel.title is not None:
        axes.set_title(style.text(_filled(panel.title, view.data[0])))
    elif not axes.get_title():
        axes.set_title(lines.fixed_values(view.data[0]))
    if view.data[0].attrs.get("status") == "unfinished":
        axes.set_title(f"{axes.get_title()} (unfinished)".strip())
    if axes.get_legend() is None and axes.get_legend_handles_labels()[0]:
        _add_legend(axes)
    return handles


def _hide_rounding(axes: Axes) -> None:
    """Scaled to its own range, the noise on an equilibrium would pass for an oscillation."""
    for name in "xyz" if axes.name == "3d" else "xy":
        low, high = getattr(axes, f"get_{name}lim")()
        if getattr(axes, f"get_autoscale{name}_on")() and abs(high - low) < _ROUNDING * abs(high):
            axes.set(**{f"{name}lim": sorted((0.95 * low, 1.05 * low))})


def _filled(title: str, data: xarray.Dataset) -> str:
    """`{name}` stands for the value of a coordinate that the panel has fixed."""
    for name, value in data.coords.items():
        if value.ndim == 0:
            title = title.replace(f"{{{name}}}", style.number(value))
    return title


def distinct(handles: Iterable[Artist]) -> list[Artist]:
    """One handle for each label, in the order of their categories."""
    return sorted({handle.get_label(): handle for handle in handles}.values(), key=Artist.get_zorder)


def _aligned(layer: Panel, xlabel: str, data: xarray.Dataset) -> Panel:
    """A plot over another takes its horizontal axis, whichever its own scan lists first."""
    if getattr(layer, "x", "") is None and getattr(layer, "y", "") is None:
        layout = Layout.of_dataset(data)
        if names := [name for name in (*data.dims, *layout.parameters) if style.label(name) == xlabel]:
            with suppress(SpecError):
                aligned = layer.model_copy(update={"x": names[0]})
                aligned.check(layout)
                return aligned
    return layer


def _add_legend(axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if axes.name != "3d" and not axes.images and len(entries) <= 4:
        # Headroom, so that a legend of one row hides no data.
        if axes.get_autoscaley_on():
            scale = axes.yaxis.get_transform()
            low, high = scale.transform(axes.get_ylim())
            axes.set_ylim(*scale.inverted().transform([low, high + 0.16 * (high - low)]))
        columns = len(entries) if sum(len(label) for label in entries) < 70 else 2
        legend = axes.legend(entries.values(), entries, loc="upper right", ncols=columns, borderaxespad=0.2,
                             columnspacing=1, handlelength=1.4, handletextpad=0.5)  # fmt: skip
    else:
        legend = axes.legend(entries.values(), entries, loc="best", handlelength=1.4)
    legend.set_in_layout(False)
    for handle in legend.legend_handles:
        if hasattr(handle, "set_markersize"):
            handle.set_markersize(max(handle.get_markersize(), 3))  # type: ignore[union-attr]

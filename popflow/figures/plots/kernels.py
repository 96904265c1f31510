"""The dispersal kernel of a lattice."""

from __future__ import annotations

import numpy as np

from popflow.figures import fields, lines, style
from popflow.figures.panel import Panel
from popflow.figures.plane import paint
from popflow.settings.layout import Layout
from popflow.settings.values import Positive
from popflow.type_names import Axes, Dataset

_WEIGHT = "kernel_weight"
_MAX_GRID_LINES = 41


class Kernels(Panel):
    """The weight of each neighbour: a picture, or on a ring a curve for each value of an axis."""

    aspect = 0.9

    migration: Positive | None = None
    """The share of a site that leaves. With it, the plot shows the share that arrives at each neighbour."""

    def check(self, layout: Layout) -> None:
        layout.require(_WEIGHT, "an `orbit` of a lattice with `weights: true`")
        layout.expect(_WEIGHT, 2, "scan", or_fewer=True)

    def draw(self, axes: Axes, dataset: Dataset) -> None:
        weights = dataset[[_WEIGHT]].load() * (self.migration or 1)
        weights = weights.where(weights > 0)
        label = "share that arrives" if self.migration else "weight"
        if "row_offset" in weights.dims:
            self._draw_picture(axes, fields.picture(weights, _WEIGHT), label)
            return
        others = {str(dim) for dim in weights[_WEIGHT].dims} - {"column_offset"}
        parts = [weights.isel({dim: k}) for dim in others for k in range(weights.sizes[dim])]
        for part in parts or [weights]:
            name = lines.fixed_values(part, others)
            axes.plot(part["column_offset"], part[_WEIGHT], "o-", markersize=2.5, linewidth=0.7, label=name)
        axes.set(xlabel="offset", ylabel=label)
        axes.set_ylim(bottom=0)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(
                loc="upper right", handlelength=0.8, handletextpad=0.4, borderaxespad=0, frameon=False
            )

    def _draw_picture(self, axes: Axes, shown: Dataset, label: str) -> None:
        weights = shown[_WEIGHT].values
        is_flat = np.nanmin(weights) == np.nanmax(weights)
        painted = paint(
            axes, shown, weights, cmap="Blues", vmin=0, vmax=np.nanmax(weights) * (1.6 if is_flat else 1)
        )
        fields.shape_as_space(axes, shown)
        if len(weights) <= _MAX_GRID_LINES:
            edges = np.arange(len(weights) + 1) - len(weights) / 2
            for rule in (axes.hlines, axes.vlines):
                rule(edges, edges[0], edges[-1], color=style.NO_VALUE, linewidth=0.3)
        axes.plot(0, 0, "o", color=lines.colour(1), markersize=3)
        if is_flat:
            axes.set_title(f"{lines.fixed_values(shown)}, {np.isfinite(weights).sum()} sites".lstrip(", "))
        else:
            fields.add_colour_bar(axes, painted, label)

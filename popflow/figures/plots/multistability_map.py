"""Which attractors coexist at each point of a plane of parameters."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import Field

from popflow.analysis.attractors.outputs import LOST_FRACTIONS, NoBasin
from popflow.figures.attractors import AttractorPlot, paint_attractors
from popflow.figures.plane import Plane, centres
from popflow.figures.regions import name_regions
from popflow.settings.layout import Layout
from popflow.settings.values import NonNegative
from popflow.type_names import Artist, Axes, Dataset

#: For the second, third and fourth attractor at a point.
_HATCHES = ("////", "\\\\\\\\", "||||")


class MultistabilityMap(AttractorPlot, Plane):
    """The attractors at each point: the first as a colour, the others as stripes over it.

    A region where a k-cycle of family i coexists with an l-cycle of family j is named k_i/l_j.
    """

    label_from: Annotated[NonNegative, Field(le=1)] = 0.001
    """The share of the map from which a region is named; 1 names none."""

    def check(self, layout: Layout) -> None:
        self.check_attractors(layout)
        self.check_plane(layout, "n_attractors")

    def draw(self, axes: Axes, dataset: Dataset) -> list[Artist]:
        slots, kinds = self.categories(dataset)
        shares = [name for name, _ in LOST_FRACTIONS.values()]
        plane = self.plane(
            dataset.assign(attractor_regime=slots), "n_attractors", "attractor_regime", *shares
        )
        x, y = (centres(plane[dim]) for dim in plane["n_attractors"].dims[::-1])
        # Each point's attractors in the legend's order, with `empty` after them.
        empty = len(kinds)
        stacks = np.sort(np.where(plane["attractor_regime"] < 0, empty, plane["attractor_regime"]), axis=-1)

        lost = np.stack([plane[name].values for name in shares])
        reasons = np.where(
            np.isnan(lost[0]), NoBasin.EXCLUDED, np.array(list(LOST_FRACTIONS))[lost.argmax(axis=0)]
        )
        base = np.where(stacks[..., 0] < empty, stacks[..., 0], reasons)
        categories = paint_attractors(axes, plane, base, kinds)
        shown = set(np.unique(base).tolist())
        for hatch, layer in zip(_HATCHES, np.moveaxis(stacks, -1, 0)[1:], strict=False):
            for code in np.unique(layer[layer < empty]) if min(layer.shape) > 1 else ():
                stripes = axes.contourf(x, y, (layer == code) * 1.0, [0.5, 2], colors="none", hatches=[hatch])
                stripes.set(edgecolor=kinds[code].colour, linewidth=0, hatch_linewidth=1.7, rasterized=True)
                shown.add(code)

        combinations, regions = np.unique(stacks.reshape(-1, stacks.shape[-1]), axis=0, return_inverse=True)
        names = {
            number: "$" + "/".join(kinds[code].symbol for code in codes if code < empty) + "$"
            for number, codes in enumerate(combinations)
            if codes[0] < empty
        }
        if self.label_from < 1:
            axes.set(xlim=self.xlim or axes.get_xlim(), ylim=self.ylim or axes.get_ylim())
            name_regions(axes, x, y, regions.reshape(base.shape), names, self.label_from)
        return [categories[code].handle() for code in shown]

"""The groups of synchronous sites on a lattice."""

from __future__ import annotations

import numpy as np

from popflow.figures import fields
from popflow.figures.panel import Panel
from popflow.figures.plane import paint_categories
from popflow.settings.layout import Layout
from popflow.type_names import Artist, Axes, Dataset

# Apart from the blues and oranges of the periods, with which they may share a legend.
_LARGEST = ("#DDE3DD", "#1B7837", "#762A83", "#A6DBA0", "#C2A5CF", "#F0E442")
_SMALLER, _ALONE, _SOLITARY = range(len(_LARGEST), len(_LARGEST) + 3)
_CATEGORIES = {rank: (f"cluster {rank}", colour) for rank, colour in enumerate(_LARGEST)} | {
    _SMALLER: ("smaller clusters", "#7A7A7A"),
    _ALONE: ("in no cluster", "#FFFFFF"),
    _SOLITARY: ("solitary", "#E8202A"),
}


class ClusterMap(Panel):
    """The largest clusters of synchronous sites, each in its own colour, and the solitary sites."""

    aspect = 0.9

    def check(self, layout: Layout) -> None:
        fields.check_sites(layout, "cluster")

    def draw(self, axes: Axes, dataset: Dataset) -> list[Artist]:
        shown = fields.picture(dataset, "cluster", "solitary")
        cluster = shown.cluster.values
        codes = np.select(
            [shown.solitary.values, cluster < 0], [_SOLITARY, _ALONE], cluster.clip(max=_SMALLER)
        )
        handles = paint_categories(axes, shown, codes, _CATEGORIES)
        fields.shape_as_space(axes, shown)
        for handle in handles:
            # In a legend that it shares with a period map, after the periods.
            handle.set_zorder(10_000 + handle.get_zorder())
        return handles

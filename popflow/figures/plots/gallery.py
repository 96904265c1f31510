"""The members of an ensemble side by side."""

from __future__ import annotations

import math

import numpy as np

from popflow.algorithms.patterns.pattern import Pattern
from popflow.figures import fields
from popflow.figures.plots.snapshots import Snapshots
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout
from popflow.settings.values import Count
from popflow.type_names import Axes, Dataset

MAX_MEMBERS = 64


class Gallery(Snapshots):
    """The last field of each member, on one colour scale, with its pattern and its solitary sites in red."""

    aspect = 0.55

    per_row: Count | None = None
    """The members in a row."""

    def check(self, layout: Layout) -> None:
        if "member" not in layout.dims(self.name(layout), "variable"):
            raise SpecError("a gallery needs a scan with `members`", "scan")
        if "member" not in self.select and len(layout.labels["member"]) > MAX_MEMBERS:
            raise SpecError(f"a gallery holds {MAX_MEMBERS} members; choose some with `select`", "select")
        super().check(layout.without("member"))

    def draw(self, axes: Axes, dataset: Dataset) -> None:
        name = self.name(Layout.of_dataset(dataset))
        if dataset[name].ndim > 3:
            dataset = dataset.isel(time=-1)
        members = [dataset.isel(member=k) for k in range(min(dataset.sizes["member"], MAX_MEMBERS))]
        values = np.array([fields.picture(member, name)[name].values for member in members])
        cells, colouring, extend = self.colouring(values)

        columns = self.per_row or math.ceil(math.sqrt(2 * len(members)))
        rows = math.ceil(len(members) / columns)
        for position, member in enumerate(members):
            row, column = divmod(position, columns)
            box = ((column + 0.03) / columns, 1 - (row + 1) / rows, 0.94 / columns, 0.84 / rows)
            small = axes.inset_axes(box, xticks=[], yticks=[])
            painted = small.imshow(
                cells[position], aspect="auto" if "time" in member.dims else 1, **colouring
            )
            if "solitary" in member:
                down, across = np.nonzero(fields.picture(member, "solitary")["solitary"].values)
                small.plot(across, down, "o", color="#E8202A", markersize=9 / columns, markeredgewidth=0)
            small.set_title(_description(member), fontsize=min(8, 44 / columns), pad=2)
        axes.set_axis_off()
        self.add_bar(axes, painted, name, extend, width=0.015)


def _description(member: Dataset) -> str:
    if "n_solitary" not in member or member["pattern"] < 0:
        return f"member {int(member['member'])}"
    solitary = f" + {int(member['n_solitary'])}" if member["n_solitary"] else ""
    return f"{int(member['member'])}: {Pattern(int(member['pattern'])).name.lower()}{solitary}"

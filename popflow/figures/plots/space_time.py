"""A field along an interval against time, as colour."""

from __future__ import annotations

from popflow.figures import lines, style
from popflow.figures.plots.snapshots import Snapshots
from popflow.settings.attributes import settings_of
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout
from popflow.type_names import Axes, Dataset


class SpaceTime(Snapshots):
    """A field of an `orbit` along one dimension of space, against time."""

    aspect = 0.5

    x: str | None = "time"
    """The horizontal axis."""

    def check(self, layout: Layout) -> None:
        name = self.name(layout)
        if f"{name}_mean" in layout.variables and name not in layout.variables:
            raise SpecError("this plot needs the fields of a scan with `analysis: orbit`", "scan")
        layout.expect(name, 2, "variable")
        if "time" not in layout.dims(name):
            raise SpecError(f"{name} needs the dimension time", "variable")
        super().check(layout)

    def draw(self, axes: Axes, dataset: Dataset) -> None:
        super().draw(axes, dataset)
        is_share = isinstance((settings_of(dataset).get("space") or {}).get("length"), dict | list)
        labels = {"time": style.label(lines.clock(dataset))}
        if is_share:
            labels[style.label("x")] = f"${style.math_or_upright('x')} / {style.math_or_upright('length')}$"
        for axis in (axes.xaxis, axes.yaxis):
            label = axis.get_label_text()
            axis.set_label_text(labels.get(label, label))

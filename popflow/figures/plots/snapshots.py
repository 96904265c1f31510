"""A field in space, as colour."""

from __future__ import annotations

from typing import Any

from popflow.figures import fields, lines
from popflow.figures.plane import paint
from popflow.figures.plots.scalar_map import ScalarMap
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout
from popflow.type_names import Axes, Dataset


class Snapshots(ScalarMap):
    """A field over a plane, at the last of the chosen times; or a field along a line, against time."""

    aspect = 0.9

    variable: str = ""
    """The field to draw; by default the model's first variable."""
    shared_bar: bool = False
    """Draw the colour bar in the figure's last column only. It needs `limits`."""

    def name(self, layout: Layout) -> str:
        return self.variable or layout.state[0]

    def check(self, layout: Layout) -> None:
        name = self.name(layout)
        if fields.SPACE.isdisjoint(layout.dims(name, "variable")):
            raise SpecError(f"{name} is not a field in space", "variable")
        if self.shared_bar and self.limits is None:
            raise SpecError("panels can share a colour bar only if they have `limits`", "shared_bar")
        if len(layout.dims(name)) > 2:
            layout = layout.without("time")
        ScalarMap.check(self.model_copy(update={"variable": name}), layout)

    def draw(self, axes: Axes, dataset: Dataset) -> None:
        name = self.name(Layout.of_dataset(dataset))
        if dataset[name].ndim > 2:
            dataset = dataset.isel(time=-1)
            axes.set_title(lines.fixed_values(dataset))
        shown = self.plane(dataset, name) if self.x or self.y else fields.picture(dataset, name)
        cells, colouring, extend = self.colouring(shown[name].values)
        painted = paint(axes, shown, cells, **colouring)
        fields.shape_as_space(axes, shown)
        place = axes.get_subplotspec()
        if not self.shared_bar or place is None or place.is_last_col():
            self.add_bar(axes, painted, name, extend)

    def readable(self, dataset: Dataset) -> None:  # type: ignore[override]
        """A study has many snapshots, whose values would swell the report."""

    def add_bar(self, axes: Axes, painted: Any, name: str, extend: str, width: float = 0.05) -> None:
        # A bar that stands for other panels or frames must not change with this one.
        fields.add_colour_bar(
            axes, painted, self.bar_label(name), "neither" if self.shared_bar else extend, width
        )

"""The base of every plot. Importing a plot must not import matplotlib: each study check does it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, SerializeAsAny

from popflow.settings.base import Spec, SpecError
from popflow.settings.layout import Layout
from popflow.settings.selection import Selection
from popflow.settings.values import Number, as_list
from popflow.type_names import Artist, Axes, Dataset

MAX_PANELS = 100

#: One name or a list of names.
Names = Annotated[tuple[str, ...], BeforeValidator(as_list, json_schema_input_type=str | list[str])]


class Panel(Spec):
    """The options that every plot has."""

    #: The height of a panel as a share of its width.
    aspect: ClassVar[float] = 0.8

    plot: str
    """The kind of plot."""
    scan: str
    """The scan to draw."""
    select: Selection = {}
    """The part of the scan to draw. A number between two points of an axis takes the nearer."""
    each: Names = ()
    """Dimensions along which to repeat the panel, once for each value."""
    over: tuple[SerializeAsAny[Panel], ...] = ()
    """Further plots, of any scan, to draw on the same axes."""
    animate: str | None = None
    """A dimension to step through in `figures/<name>.gif`. The still figure shows its last value."""
    title: str | None = None
    """The text above the panel; by default the values that `select` and `each` fix. `{name}` gives one."""
    xlabel: str | None = None
    ylabel: str | None = None
    xlim: tuple[Number, Number] | None = None
    ylim: tuple[Number, Number] | None = None
    xscale: Literal["linear", "log"] | None = None
    yscale: Literal["linear", "log"] | None = None

    def check(self, layout: Layout) -> None:
        """Raise a SpecError if the dataset that `draw` will be given cannot be drawn."""
        raise NotImplementedError

    def draw(self, axes: Axes, dataset: Dataset) -> Sequence[Artist] | None:
        """Draw the selected part of a scan, which may be lazy and larger than memory.

        Artists with a label go into the panel's own legend. Return the handles of categories that mean the
        same in every panel: they go into one legend for the figure.
        """
        raise NotImplementedError

    def readable(self, dataset: Dataset) -> Dataset | None:
        """What the report shows at the pointer, as variables on (y, x)."""
        return None

    def projection(self, layout: Layout) -> str | None:
        """The kind of matplotlib axes that the plot needs, if not the usual one."""
        return None

    def check_against(self, layout: Layout, beneath: Panel | None = None) -> None:
        """A plot over another follows that one's `each` and `animate`, where it has those dimensions."""
        layout = layout.selected(self.select, nearest=True)
        repeated = [layout.dimension_of(name, "each") for name in self.each]
        for name in repeated:
            if name in layout.labels and name not in self.select and len(layout.labels[name]) > MAX_PANELS:
                raise SpecError(f"{name} has over {MAX_PANELS} values; choose some with `select`", "each")
        if self.animate is not None:
            repeated.append(layout.dimension_of(self.animate, "animate"))
        if beneath is not None:
            if self.each or self.animate or self.over:
                raise SpecError("`each`, `animate` and `over` belong on the panel beneath")
            repeated += [*beneath.each, *filter(None, [beneath.animate])]
        self.check(layout.without(*repeated))

"""Steady states against one parameter: solid where stable, dashed where unstable, with their events."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from popflow.figures import events, lines, style
from popflow.figures.panel import Panel
from popflow.settings.attributes import variables_of
from popflow.settings.base import check_known
from popflow.settings.layout import Layout
from popflow.type_names import Artist, Axes, Dataset

_STABLE: dict[str, Any] = {"linewidth": 1.3}
_UNSTABLE: dict[str, Any] = {"linewidth": 0.8, "dashes": (4, 2.5)}
_EVENT: dict[str, Any] = lines.HOLLOW | {"markersize": 3.8, "markeredgewidth": 0.7, "zorder": 3}


class BranchDiagram(Panel):
    """The branches of a `bifurcations` scan in one parameter. A cycle has one line for each of its points."""

    variable: str | None = None
    """A variable or an observable, by default the model's first variable, or `growth`."""

    def check(self, layout: Layout) -> None:
        events.check_diagram(layout, 1)
        check_known("variable", self.variable, {"growth", *events.quantities(layout)}, "variable")

    def draw(self, axes: Axes, dataset: Dataset) -> list[Artist]:
        from matplotlib.lines import Line2D

        parameter, name = dataset.attrs["continued"], self.variable or variables_of(dataset)[0]
        along, stable = dataset[f"branch_{parameter}"].values, dataset.branch_stable.values
        values = np.atleast_3d(dataset[f"branch_{name}"].values)
        stabilities = set()
        for branch, (x, y) in enumerate(zip(along, values, strict=True)):
            count = np.count_nonzero(np.isfinite(x))
            # An event is neither stable nor unstable, so the step to it is judged by its other end.
            steps = (stable[branch, :-1] | stable[branch, 1:])[: max(count - 1, 0)]
            for is_stable, run in itertools.groupby(range(len(steps)), steps.__getitem__):
                indices = list(run)
                part = slice(indices[0], indices[-1] + 2)
                look = _STABLE if is_stable else _UNSTABLE
                axes.plot(x[part], y[part], color=lines.colour(branch), zorder=2.1 + 0.1 * is_stable, **look)
                stabilities.add(bool(is_stable))
        if not stabilities:
            axes.text(0.5, 0.5, "no steady state found", ha="center", transform=axes.transAxes)

        handles: list[Artist] = [
            Line2D([], [], color="black", label=label, **look)
            for is_stable, label, look in ((True, "stable", _STABLE), (False, "unstable", _UNSTABLE))
            if is_stable in stabilities
        ]
        if name == "growth":
            axes.axhline(0, color="#999999", linewidth=0.5, zorder=1)
        else:
            handles += _mark_events(axes, dataset, parameter, name)
        axes.set_ylabel("growth rate" if name == "growth" else style.label(name))
        events.span_axis(axes, "x", dataset, parameter)
        _frame(axes, along, values)
        return handles


def _mark_events(axes: Axes, dataset: Dataset, parameter: str, name: str) -> list[Artist]:
    from matplotlib.lines import Line2D

    x, y = dataset[f"event_{parameter}"].values, dataset[f"event_{name}"].values
    handles: list[Artist] = []
    for kind, look in events.LOOKS.items():
        if (chosen := dataset.event_type.values == kind).any():
            axes.plot(x[chosen], y[chosen], marker=look.marker, **_EVENT)
            handles.append(Line2D([], [], label=look.label, marker=look.marker, **_EVENT))
    return handles


def _frame(axes: Axes, along: np.ndarray, values: np.ndarray) -> None:
    """Leave out the far end of a branch that runs off to infinity, which would flatten all others."""
    # Weighted by the width that each step spans, as such an end has many points and no width.
    across = axes.xaxis.get_transform().transform(along)
    widths = np.abs(np.diff(across, axis=1))[:, :, None] + 0 * values[:, 1:]
    shown = np.isfinite(widths)
    if axes.images or not shown.any() or not widths[shown].sum():
        return
    low, high = np.quantile(values[:, 1:][shown], [0.02, 0.98], weights=widths[shown], method="inverted_cdf")
    lowest, highest = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    span = high - low
    if span > 0 and (lowest < low - span or highest > high + span):
        bottom = lowest if lowest >= low - span else low - 0.2 * span
        top = highest if highest <= high + span else high + 0.2 * span
        axes.set_ylim(bottom - 0.05 * span, top + 0.05 * span)

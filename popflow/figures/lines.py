"""What plots of orbits share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from popflow.figures import style
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout
from popflow.type_names import Axes, Dataset

#: The look of points that no line joins.
DOTS: dict[str, Any] = {"linestyle": "", "marker": "o", "markeredgewidth": 0}
#: The look of a few points that stand out from what is beneath them.
HOLLOW: dict[str, Any] = {"linestyle": "", "color": "black", "markerfacecolor": "white"}
_MAX_LEGEND_ENTRIES = 10


def check_series(layout: Layout, name: str, *path: str | int) -> None:
    """A variable along `time`, and along at most one more dimension, which gives several curves."""
    if "time" not in layout.dims(name, *path):
        raise SpecError(f"{name} has no dimension time; this plot needs a scan with `analysis: orbit`", *path)
    layout.expect(name, 2, *path, or_fewer=True)


def default_names(layout: Layout) -> list[str]:
    """The model's variables; of a field, its spatial mean where the orbit has that."""
    return [f"{name}_mean" if f"{name}_mean" in layout.variables else name for name in layout.state]


def default_variables(dataset: Dataset) -> list[str]:
    return [name for name in default_names(Layout.of_dataset(dataset)) if name in dataset]


def is_discrete(dataset: Dataset) -> bool:
    return dataset.attrs.get("kind") in ("map", "lattice")


def clock(dataset: Dataset) -> str:
    return "n" if is_discrete(dataset) else "t"


def cycle_measure(dataset: Dataset, prefix: str = "") -> str:
    """The output by which cycles are named: the period in steps, in forcing periods, or in peaks."""
    if is_discrete(dataset):
        return "period"
    is_seasonal = f"{prefix}forcing_cycles" in dataset and (dataset[f"{prefix}forcing_cycles"] > 0).any()
    return "forcing_cycles" if is_seasonal else "peaks_per_period"


def fixed_values(dataset: Dataset, among: set[str] | None = None) -> str:
    """The coordinates that have one value, as `alpha = 9.5, rho = 1`. Only a title has room for units."""
    fixed = {
        str(name): c for name, c in dataset.coords.items() if c.ndim == 0 and (among is None or name in among)
    }
    if len(fixed) > 1:
        fixed.pop("case", None)
    named = [(clock(dataset) if name == "time" else name, value) for name, value in fixed.items()]
    return ", ".join(
        style.number(value) if value.dtype.kind not in "fi" else
        f"{style.symbol(name)} = {style.number(value)}{style.unit(name, ' {}') * (among is None)}"
        for name, value in named
    )  # fmt: skip


def curves(
    axes: Axes, dataset: Dataset, names: Sequence[str], label: str | None = None, along: str = "time"
) -> Iterator[tuple[str, Dataset, dict[str, Any]]]:
    """Each curve that `names` have along a dimension: its name, its data, and its colour and label."""
    found = []
    for name in names:
        other = next((dim for dim in dataset[name].dims if dim != along), None)
        varying = {str(key) for key, values in dataset.coords.items() if values.dims == (other,)}
        parts = [dataset.isel({other: k}) for k in range(dataset.sizes[other])] if other else [dataset]
        found += [(name, part, fixed_values(part, varying)) for part in parts]
    for name, part, values in found:
        words = [style.text(label or ""), style.symbol(name) if len(names) > 1 else "", values]
        entry = ", ".join(filter(None, words)) if len(found) <= _MAX_LEGEND_ENTRIES else None
        yield name, part, {"color": colour(len(axes.lines)), "label": entry}


def axis_label(names: Sequence[str]) -> str:
    units = set(map(style.unit, names))
    shared = units.pop() if len(units) == 1 else ""
    return (
        ", ".join(map(style.symbol if shared else style.label, names)) if len(names) <= 4 else "value"
    ) + shared


def colour(position: int) -> str:
    return style.LINE_COLOURS[position % len(style.LINE_COLOURS)]


def distinct_points(*columns: np.ndarray) -> int:
    """How many points the eye can tell apart, to size their markers."""
    table = np.column_stack(columns).astype(float)
    table = table[np.isfinite(table).all(axis=1)]
    if not len(table):
        return 0
    return len(np.unique(np.round(table / (1e-3 * np.abs(table).max(axis=0) + 1e-300)), axis=0))

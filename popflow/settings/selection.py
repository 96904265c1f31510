"""Choosing a part of a scan by the values of its coordinates, for a plot or a check."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from popflow.settings.axis_notations import AxisEnds, values_meant
from popflow.settings.base import SpecError
from popflow.settings.values import AS_WRITTEN, Interval, one_of, to_list, to_number
from popflow.type_names import Dataset

Label = float | str


def _to_label(given: Any) -> Label:
    return given if isinstance(given, str) and given.isidentifier() and given != "pi" else to_number(given)


def _to_choice(given: Any) -> Label | tuple[Label, ...] | Interval:
    if isinstance(given, dict | Interval):
        return Interval.model_validate(given)
    if isinstance(given, str) and isinstance(span := values_meant(given), AxisEnds):
        raise SpecError(
            f"'{given}' reads as several values; write {{from: {span.start:.12g}, to: {span.stop:.12g}}}"
        )
    return to_list(given, _to_label) if isinstance(given, list | tuple) else _to_label(given)


Choice = Annotated[
    Label | tuple[Label, ...] | Interval, one_of(_to_choice, Label | list[Label] | Interval), AS_WRITTEN
]
#: By coordinate: one value, which drops the dimension, a list of values, or all within `{from, to}`.
Selection = dict[str, Choice]


def positions(labels: NDArray[Any], choice: Choice, name: str, nearest: bool = False) -> NDArray[np.intp]:
    """Where the chosen values are among `labels`. With `nearest`, one between two takes the closer."""
    if isinstance(choice, tuple):
        return np.concatenate([positions(labels, label, name, nearest) for label in choice])
    is_numeric = labels.dtype.kind in "fiu"
    if isinstance(choice, Interval):
        low, high = sorted((choice.start, choice.stop))
        found = np.flatnonzero((labels >= low) & (labels <= high)) if is_numeric else np.array([], np.intp)
    elif isinstance(choice, str) or not is_numeric:
        found = np.flatnonzero(labels.astype(object) == choice)
    else:
        found = np.flatnonzero(np.isclose(labels, choice, rtol=1e-12, atol=0))
        if nearest and not found.size and labels.size and labels.min() <= choice <= labels.max():
            found = np.abs(labels - choice).argmin(keepdims=True)
    if not found.size:
        held = labels if labels.size <= 12 else [labels[0], f"{labels[1]} ... {labels[-1]}"]
        raise SpecError(f"the scan has no such {name}; it has {', '.join(map(str, held))}", "select", name)
    return found


def select(dataset: Dataset, selection: Mapping[str, Choice], nearest: bool = False) -> Dataset:
    """The chosen part, without reading any of it. Listed cases can be chosen by their parameters."""
    single = set()
    for name, choice in selection.items():
        (dimension,) = dataset[name].dims
        dataset = dataset.isel({dimension: positions(dataset[name].values, choice, name, nearest)})
        if not isinstance(choice, tuple | Interval):
            single.add(dimension)
    return dataset.isel({dimension: 0 for dimension in single if dataset.sizes[dimension] == 1})

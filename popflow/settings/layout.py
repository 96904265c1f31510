"""The shape of a scan's dataset, known before it is computed, to check plots and checks against."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from popflow.settings.attributes import settings_of, variables_of
from popflow.settings.base import SpecError, check_known, unknown
from popflow.settings.output import flags_of
from popflow.settings.scan import Scan
from popflow.settings.selection import Choice, positions
from popflow.settings.values import Interval
from popflow.type_names import Dataset


@dataclass(frozen=True)
class Layout:
    #: The dimensions of each variable and coordinate.
    variables: Mapping[str, tuple[str, ...]]
    #: The values of those coordinates that are known beforehand.
    labels: Mapping[str, Any]
    #: The names of the categories of each categorical variable.
    flags: Mapping[str, Sequence[str]]
    #: The model's variables and its parameters.
    state: Sequence[str]
    parameters: Sequence[str]
    tables: Sequence[str] = ()

    @staticmethod
    def of(scan: Scan) -> Layout:
        grid = tuple(axis.name for axis in scan.grid())
        variables: dict[str, tuple[str, ...]] = {}
        labels: dict[str, Any] = {}
        for axis in scan.axes():
            variables |= dict.fromkeys([axis.name, *axis.columns], (axis.name,))
            labels |= {axis.name: axis, **axis.columns}
        for name, coordinate in scan.coordinates().items():
            variables[name], labels[name] = (name,), coordinate
        variables |= {name: grid + output.dims for name, output in scan.outputs().items()}
        variables |= {name: output.dims for name, output in scan.summary_outputs().items()}
        outputs = scan.outputs() | scan.summary_outputs()
        flags = {name: o.attributes["flag_meanings"].split() for name, o in outputs.items() if o.flags}
        model = scan.model
        return Layout(variables, labels, flags, model.variables, tuple(model.parameters), tuple(model.tables))

    @staticmethod
    def of_dataset(dataset: Dataset) -> Layout:
        found = {str(name): variable for name, variable in dataset.variables.items()}
        return Layout(
            {name: tuple(map(str, variable.dims)) for name, variable in found.items()},
            {name: found[name] for name in map(str, dataset.coords) if found[name].ndim == 1},
            {name: list(flags) for name, variable in found.items() if (flags := flags_of(variable))},
            variables_of(dataset),
            tuple(settings_of(dataset)["parameters"]),
            tuple(settings_of(dataset)["model"].get("tables", ())),
        )

    def values(self, name: str) -> np.ndarray:
        return np.asarray(getattr(self.labels[name], "values", self.labels[name]))

    def dims(self, name: str, *path: str | int) -> tuple[str, ...]:
        """The dimensions of a variable that has to exist. `path` is the key that names it."""
        check_known("variable", name, self.variables, *path)
        return self.variables[name]

    def require(self, name: str, what: str) -> None:
        """Refuse a scan without the variable `name`, and say `what` a plot needs to have it."""
        if name not in self.variables:
            raise SpecError(f"this plot needs {what}", "scan")

    def expect(self, name: str, count: int, *path: str | int, or_fewer: bool = False) -> tuple[str, ...]:
        """The dimensions of a variable that has to have `count` of them."""
        dims = self.dims(name, *path)
        if len(dims) > count or (len(dims) < count and not or_fewer):
            has = f"the dimensions {', '.join(dims)}" if dims else "no dimension"
            advice = "; fix the others with `select` or `each`" if len(dims) > count else ""
            raise SpecError(
                f"this plot needs {count} dimension{'s' * (count != 1)}, but {name} has {has}{advice}", *path
            )
        return dims

    def dimension_of(self, name: str, *path: str | int) -> str:
        """The dimension along which `name` labels the values."""
        dimensions = {dim for dims in self.variables.values() for dim in dims}
        if name in dimensions:
            return name
        if name in self.labels and len(self.variables[name]) == 1:
            return self.variables[name][0]
        raise unknown("axis", name, dimensions, *path)

    def without(self, *dimensions: str) -> Layout:
        kept = {name: tuple(d for d in dims if d not in dimensions) for name, dims in self.variables.items()}
        return replace(self, variables=kept)

    def selected(self, selection: Mapping[str, Choice], nearest: bool = False) -> Layout:
        """The layout that `selection.select` leaves."""
        chosen: dict[str, set[int]] = {}
        single = set()
        for name, choice in selection.items():
            dimension = self.dimension_of(name, "select", name)
            if name in self.labels:
                found = set(positions(self.values(name), choice, name, nearest).tolist())
                chosen[dimension] = chosen.get(dimension, found) & found
                if not chosen[dimension]:
                    raise SpecError("no case of the scan has all these values", "select", name)
            if not isinstance(choice, tuple | Interval):
                single.add(dimension)
        return self.without(*(dimension for dimension in single if len(chosen.get(dimension, [0])) == 1))

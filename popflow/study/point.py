"""One point of a scan, as settings that any analysis of its kind can run."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from popflow.settings.base import KeyPath, SpecError, check_known
from popflow.settings.scan import Scan
from popflow.settings.values import to_integer, to_number
from popflow.study import registry
from popflow.study.loading import build_scan
from popflow.study.scope import Scope
from popflow.study.spelling import declared_spelling


@dataclass(frozen=True)
class Point:
    origin: Scan
    #: The scan's keys as the study gives them, but for the values that are fixed.
    settings: dict[str, Any]
    fixed: frozenset[str] = frozenset()

    def at(self, values: Mapping[str, Any]) -> Point:
        """With these values of axes, parameters or `<variable>_initial`."""
        cases, settings, values = self.origin.cases, copy.deepcopy(self.settings), dict(values)
        if settings.pop("cases", None) and "case" in values:
            if (case := _to_value("case", values.pop("case"))) not in range(len(cases)):
                raise SpecError(f"the cases are numbered from 0 to {len(cases) - 1}", "case")
            values = cases[to_integer(case)] | values
        paths, scope = self._paths(), Scope.of(self.origin.model)
        values = {declared_spelling(name, scope): value for name, value in values.items()}
        for name, value in values.items():
            check_known("axis or parameter", name, paths)
            _put(settings, paths[name], _to_value(name, value))
        return Point(self.origin, settings, self.fixed | set(values))

    def varying(self) -> list[str]:
        """The axes and the continued settings that have no value yet."""
        names = [name for axis in self.origin.axes() for name in axis.columns or [axis.name]]
        return [name for name in (*names, *self.origin.intervals) if name not in self.fixed]

    def scan(self, analysis: str, **changes: Any) -> Scan:
        """An analysis with those of the settings that it knows. A change to None restores the default."""
        model = self.origin.model
        known = registry.analysis_class(model.kind, analysis).model_fields
        settings = {k: v for k, v in (self.settings | changes).items() if k in known and v is not None}
        return build_scan(model, settings | {"analysis": analysis})

    def _paths(self) -> dict[str, KeyPath]:
        model = self.origin.model
        paths: dict[str, KeyPath] = {name: ("parameters", name) for name in model.parameters}
        paths |= {name: ("space", name) for name in self.origin.intervals if name not in paths}
        paths |= {f"{name}_initial": ("initial", name) for name in model.variables}
        return paths | {axis.name: axis.path for axis in self.origin.axes()}


def _to_value(name: str, given: Any) -> float | str:
    try:
        return given if isinstance(given, str) and given.isalpha() and given != "pi" else to_number(given)
    except ValueError as error:
        raise SpecError(str(error), name) from None


def _put(settings: dict[str, Any], path: KeyPath, value: Any) -> None:
    holder: Any = settings
    for key in path[:-1]:
        holder = holder.setdefault(key, {}) if isinstance(holder, dict) else holder[key]
    holder[path[-1]] = [value] if path == ("members",) else value

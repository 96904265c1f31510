"""A scan: a model, the points to visit and, in a subclass, the analysis to make at each."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import SerializeAsAny, model_validator

from popflow.equations.expression import Expression
from popflow.settings.base import KeyPath, Spec, SpecError, check_known
from popflow.settings.draws import unit_draws
from popflow.settings.grid import Axis, Points, axis_of
from popflow.settings.model import Model, check_formula
from popflow.settings.output import Coordinate, Output
from popflow.settings.table_ranges import check_ranges, formulas_of
from popflow.settings.values import (
    Count,
    Index,
    Interval,
    Members,
    Number,
    Setting,
    Start,
    Uniform,
    formulas_in,
    reading,
)
from popflow.type_names import Dataset

Arrays = dict[str, NDArray[Any]]


class Scan(Spec):
    """The settings that all analyses share, and what the scan layer asks of each.

    An analysis has up to two stages. `compute` gives `outputs` point by point, and is tiled, resumed and
    reused. `summarise` then adds variables that depend on the scan as a whole.
    """

    #: Each analysis declares its own, and raises it in a release that moves its results or adds a variable.
    #: Stores of a lower version are kept until `--refresh`, and none of their points is reused.
    method_version: ClassVar[int]
    #: Whether parameters may be given as `{from, to}` without `points`.
    takes_intervals: ClassVar[bool] = False
    #: Settings that only `summarise` reads: changing one reuses every point.
    summary_settings: ClassVar[frozenset[str]] = frozenset()

    model: SerializeAsAny[Model]
    """The name of one of the study's models, or of one in the catalogue."""
    analysis: str
    """What to compute."""
    parameters: dict[str, Setting] = {}
    """A number or an axis for each parameter that is not to keep its default."""
    cases: tuple[dict[str, Number], ...] = ()
    """Points that lie on no grid, as values of parameters or `<variable>_initial`; the dimension `case`."""
    initial: dict[str, Start] = {}
    """For each variable: a number, an axis, an expression in the parameters or `{uniform: [low, high]}`."""
    members: Members | None = None
    """The number of random starts, or a list of the members to run; the dimension `member`."""
    seed: Index = 0
    """The seed of the random starts."""
    tile: Count | None = None
    """The number of points in a task. It changes no result; by default it follows their cost."""

    # What an analysis provides.

    def outputs(self) -> dict[str, Output]:
        """The variables that `compute` returns."""
        return {}

    def coordinates(self) -> dict[str, Coordinate]:
        """The dimensions that `outputs` have besides the grid's."""
        return {}

    def cost(self) -> float:
        """A rough number of seconds for a point of the grid, from the settings alone."""
        raise NotImplementedError

    def batch(self) -> int:
        """The fewest points that keep a kernel's lanes full. A tile holds this many where it can."""
        return 1

    def compute(self, points: Points) -> Arrays:
        """Each output, with the points along its first axis. No value may depend on the other points."""
        raise NotImplementedError

    def summary_outputs(self) -> dict[str, Output]:
        """The variables and coordinates that `summarise` returns; here `dims` lists all of a variable's."""
        return {}

    def summarise(self, dataset: Dataset) -> Dataset:
        """Further variables, from the grid's coordinates and all `outputs`, which may be lazy and large."""
        raise NotImplementedError

    def unused_code(self) -> tuple[str, ...]:
        """The packages that its module can reach but it does not call, whose loops need no compiling."""
        return ()

    def warnings(self) -> Iterator[SpecError]:
        """What is allowed, but is unlikely to be what the user wants."""
        return iter(())

    # Axes.

    def axes(self) -> list[Axis]:
        """Every axis that the settings give."""
        axes = []
        if self.cases:
            columns = {name: [case[name] for case in self.cases] for name in sorted(self.cases[0])}
            axes.append(Axis("case", "case", range(len(self.cases)), ("cases",), columns))
        for name, setting in self.parameters.items():
            axes += axis_of(setting, name, f"parameter {name}", "parameters", name)
        return axes + self.start_axes()

    def start_axes(self) -> list[Axis]:
        """The axes along which only the start changes."""
        axes = []
        for name, start in self.initial.items():
            axes += axis_of(start, f"{name}_initial", f"initial value of {name}", "initial", name)
        if self.members is not None:
            members = range(self.members) if isinstance(self.members, int) else self.members
            axes.append(Axis("member", "random start", members, ("members",)))
        return axes

    @property
    def intervals(self) -> dict[str, Interval]:
        """The continued parameters, in the order in which they were given."""
        return {name: setting for name, setting in self.parameters.items() if isinstance(setting, Interval)}

    def interval_ends(self) -> list[Axis]:
        return [Axis(name, name, (span.start, span.stop), ()) for name, span in self.intervals.items()]

    def grid(self) -> list[Axis]:
        """The axes that are cut into tiles, and that every output has."""
        return self.axes()

    @cached_property
    def size(self) -> int:
        """The number of points in the grid."""
        return math.prod(len(axis) for axis in self.grid())

    @property
    def total_cost(self) -> float:
        """A rough number of seconds for the whole grid."""
        return self.cost() * self.size

    # Values at points.

    def parameter_values(self, points: Points) -> Arrays:
        """Each of the model's parameters at each point, in the model's order. An interval gives its start."""
        settings = {**self.model.parameters, **self.parameters}
        fixed = {name: s.start if isinstance(s, Interval) else s for name, s in settings.items()}
        return {name: points.values[name] if name in points.values else np.full(len(points), value)
                for name, value in fixed.items()}  # fmt: skip

    def initial_values(self, points: Points, **more: Any) -> Arrays:
        """Each variable's start at each point. `more` gives the values of `names_in_initial`."""
        values = self.parameter_values(points) | more
        return {name: self._start(name, points, values) for name in self.model.variables}

    def _start(self, name: str, points: Points, values: Mapping[str, Any]) -> NDArray[np.float64]:
        if f"{name}_initial" in points.values:
            return points.values[f"{name}_initial"]
        start = self.initial[name]
        if isinstance(start, Uniform):
            low, high = (end.evaluate(values) for end in start.uniform)
            return low + (high - low) * unit_draws(self.seed, points.get("member", 0), name)
        assert isinstance(start, Expression)
        return start.evaluate(values) + np.zeros(len(points))

    def is_valid(self, points: Points) -> NDArray[np.bool_]:
        if self.model.valid_where is None:
            return np.ones(len(points), bool)
        return np.broadcast_to(
            self.model.valid_where.evaluate(self.parameter_values(points)) != 0, len(points)
        )

    # Validation.

    def points_to_check(self, names: Collection[str], most: int) -> Points:
        """Up to about `most` valid points at which `names` differ, with the ends of axes and intervals."""
        names, axes = {*names, *(self.model.valid_where.names if self.model.valid_where else ())}, self.axes()
        for name, setting in self.parameters.items():
            if isinstance(setting, Interval):
                axes.append(Axis(name, name, (setting.start, setting.stop), ()))
        counts = [len(axis) if names & {axis.name, *axis.columns} else 1 for axis in axes]
        while math.prod(counts) > most and max(counts, default=1) > 2:
            counts[counts.index(max(counts))] = (max(counts) + 1) // 2
        spaced = (np.linspace(0, len(axis) - 1, count) for axis, count in zip(axes, counts, strict=True))
        points = Points.on(axes, [places.round().astype(int) for places in spaced])
        return points.take(np.flatnonzero(self.is_valid(points)))

    def refusal_at(
        self,
        points: Points,
        index: int,
        names: Collection[str],
        cause: str,
        form: str = "at {where}, {cause}",
    ) -> SpecError:
        """An error with the values of these parameters at a point, placed where the scan sets them."""
        values, names = self.parameter_values(points), sorted(self.model.parameters.keys() & set(names))
        place: list[KeyPath] = [("parameters", name) for name in names if name in self.parameters]
        place += [("cases",) for name in names if self.cases and name in self.cases[0]] + [("model",)]
        where = ", ".join(f"{name} = {values[name][index]:g}" for name in names)
        return SpecError(form.format(where=where, cause=cause) if names else cause, *place[0])

    def check_tables(self) -> None:
        """Refuse what is known to read a table outside its rows, or what this analysis cannot honour."""
        check_ranges(self, formulas_of(self))

    def names_in_initial(self) -> Collection[str]:
        """What expressions under `initial` may name besides the parameters."""
        return ()

    def start_formulas(self) -> list[Expression]:
        """Every expression under `initial`."""
        return [formula for start in self.initial.values() for formula in formulas_in(start)]

    def is_random(self) -> bool:
        return any(isinstance(start, Uniform) for start in self.initial.values())

    @model_validator(mode="wrap")
    @classmethod
    def _with_its_models_definitions(cls, given: Any, validate: Any) -> Any:
        if not (isinstance(given, dict) and isinstance(model := given.get("model"), Model)):
            return validate(given)
        with reading(model.vocabulary):
            return validate(given)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        self._check_parameters()
        self._check_cases()
        self._check_initial()
        if self.members is not None and not self.is_random():
            raise SpecError("members need a random start: give a variable {uniform: [low, high]}", "members")
        return self

    def _check_parameters(self) -> None:
        for name, setting in self.parameters.items():
            check_known("parameter", name, self.model.parameters, "parameters", name)
            if isinstance(setting, Interval) and not self.takes_intervals:
                raise SpecError("an axis needs `points` beside `from` and `to`", "parameters", name)

    def _check_cases(self) -> None:
        given = {*self.parameters, *(f"{name}_initial" for name in self.initial)}
        known = {*self.model.parameters, *(f"{name}_initial" for name in self.model.variables)}
        for position, case in enumerate(self.cases):
            if not case or set(case) != set(self.cases[0]):
                raise SpecError("every case must set the same names, and at least one", "cases", position)
            for name in case:
                check_known("parameter", name, known, "cases", position, name)
                if name in given:
                    raise SpecError(f"{name} is set outside `cases` as well", "cases", position, name)

    def _check_initial(self) -> None:
        for name, start in self.initial.items():
            check_known("variable", name, self.model.variables, "initial", name)
            self.check_start(start, "initial", name)
        for name in self.model.variables:
            if name not in self.initial and not (self.cases and f"{name}_initial" in self.cases[0]):
                raise SpecError(f"the initial value of {name} is missing", "initial")

    def check_start(self, start: object, *path: str | int) -> None:
        for formula in formulas_in(start):
            check_formula(formula, {*self.model.parameters, *self.names_in_initial()}, *path)
        if isinstance(start, Uniform) and all(end.is_constant for end in start.uniform):
            low, high = (end.evaluate({}) for end in start.uniform)
            if low > high:
                raise SpecError("the low end is above the high end", *path)

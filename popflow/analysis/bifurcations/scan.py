"""The settings and the outputs of `bifurcations`."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from popflow.algorithms.continuation.codes import EventType, Stop
from popflow.settings.attributes import FOR_DISPLAY
from popflow.settings.base import SpecError
from popflow.settings.grid import Axis, Points
from popflow.settings.output import Output
from popflow.settings.scan import Arrays, Scan
from popflow.settings.values import Count, Number
from popflow.type_names import Dataset

if TYPE_CHECKING:
    from popflow.algorithms.continuation.search import Diagram
    from popflow.analysis.bifurcations.case import Case

MAX_DIAGRAMS = 10_000
ALONG_BRANCHES = ("branch", "point")


class Bifurcations(Scan):
    """Branches of steady states in one parameter, or curves of their bifurcations in two."""

    takes_intervals: ClassVar[bool] = True
    #: The further dimensions of a variable on a branch or at an event.
    state_dims: ClassVar[tuple[str, ...]] = ()

    follow: Literal["all", "stable"] = "all"
    """With `stable`, only events at which stability is gained or lost are reported and followed."""
    nonnegative: bool = False
    """Whether to leave out states in which a variable is negative."""
    searches: Annotated[Count, Field(ge=2, le=1000)] | None = None
    """At how many values of each continued parameter to search for branches: 25 for one, 7 for two."""
    step: Annotated[Number, Field(ge=1e-4, le=0.05)] = 0.01
    """The longest step along a branch or a curve, as a share of a parameter's interval."""
    max_branches: Annotated[Count, Field(le=10_000)] = 64
    """The most branches along one line of parameters, and the most curves."""

    # What each kind of model provides.

    def diagram(self, case: Case) -> Diagram:
        """Pose the kind's problems, and let `case` explore them."""
        raise NotImplementedError

    def own_outputs(self) -> dict[str, Output]:
        """The kind's further outputs, with the dimensions that they have in one diagram."""
        raise NotImplementedError

    def start_states(self, points: Points, names: Sequence[str]) -> np.ndarray:
        """The starts of some variables, by point and variable. A history counts with its value at time 0."""
        starts = self.initial_values(points, **dict.fromkeys(self.names_in_initial(), 0.0))
        return np.column_stack([starts[name] for name in names])

    def fixed_values(self, points: Points) -> Arrays:
        """Whatever formulas may name besides the variables and the clock."""
        return self.parameter_values(points)

    # What the scan layer asks.

    def warnings(self) -> Iterator[SpecError]:
        settings = self.model_dump(
            mode="json", include={"model", "initial"}, exclude={"model": {"parameters", *FOR_DISPLAY}}
        )
        named = set(re.findall(r"\w+", json.dumps(settings, ensure_ascii=False)))
        for name in sorted((self.intervals.keys() & self.parameters.keys()) - named):
            message = f"neither the model nor `initial` uses {name}, so nothing changes along it"
            yield SpecError(message, "parameters", name)

    def grid(self) -> list[Axis]:
        starts = {axis.name for axis in self.start_axes()}
        return [axis for axis in self.axes() if axis.name not in starts]

    def cost(self) -> float:
        return 0.3 if len(self.intervals) == 1 else 1.5

    def diagram_outputs(self) -> dict[str, Output]:
        """The outputs, with the dimensions that they have in one diagram."""
        event = ("event",)
        entries = [
            ("complete", Output("whether all that was found was followed to its end", "bool")),
            ("branch_stable", Output("whether the state is stable", "bool", ALONG_BRANCHES)),
            ("branch_stop", Output("why the branch ends", "int8", ("branch", "end"), Stop)),
            ("event_type", Output("type of bifurcation", "int8", event, EventType)),
            ("event_stable", Output("whether a stable state bifurcates", "bool", event)),
            ("event_frequency", Output("angular frequency of the critical root", dims=event)),
            *self.own_outputs().items(),
        ]
        if len(self.intervals) == 1:
            entries.append(("event_branch", Output("a branch that the event is on", "int32", event)))
        else:
            entries.append(("event_curve", Output("the curve that the event is on", "int32", event)))
            entries.append(("curve_stop", Output("why the curve ends", "int8", ("curve", "end"), Stop)))
        outputs = dict(entries)
        for name in (*self.intervals, *self.model.reported):
            more = () if name in self.intervals else self.state_dims
            if taken := [key for key in (f"branch_{name}", f"event_{name}") if key in outputs]:
                message = f"the name '{name}' would collide with the output {taken[0]}; choose another"
                raise SpecError(message, *(("parameters", name) if name in self.parameters else ("model",)))
            outputs[f"branch_{name}"] = Output(f"{name} on the branch", dims=ALONG_BRANCHES + more)
            outputs[f"event_{name}"] = Output(f"{name} at the event", dims=event + more)
        return outputs

    def summary_outputs(self) -> dict[str, Output]:
        grid = tuple(axis.name for axis in self.grid())
        return {name: replace(each, dims=grid + each.dims) for name, each in self.diagram_outputs().items()}

    def summarise(self, dataset: Dataset) -> Dataset:
        from threadpoolctl import threadpool_limits

        from popflow.analysis.bifurcations.case import Case
        from popflow.analysis.bifurcations.dataset import as_dataset, gap, record_of

        limits = self.model_dump(include={"nonnegative", "step", "max_branches"})
        limits["searches"] = self.searches or (25 if len(self.intervals) == 1 else 7)
        limits["stable_only"] = self.follow == "stable"
        points, outputs = Points.on(self.grid()), self.diagram_outputs()
        records, gaps = [], list[str]()
        # On matrices this small, BLAS threads cost up to 100 times the arithmetic, and would change its bits.
        with threadpool_limits(1, "blas"), np.errstate(all="ignore"):
            for point in map(points.take, np.arange(len(points))[:, None]):
                case = Case(self, point, self.fixed_values(point), self.start_states, **limits)
                diagram = self.diagram(case)
                records.append(record_of(diagram, case, outputs))
                gaps += filter(None, [gap(diagram, case)])
        attributes = {"continued": " ".join(self.intervals)}
        if gaps:
            attributes["warning"] = gaps[0] + f"; {len(gaps) - 1} more diagrams have gaps" * (len(gaps) > 1)
        return as_dataset(records, outputs, self.grid()).assign_attrs(attributes)

    @model_validator(mode="after")
    def _can_be_continued(self) -> Self:
        if not 1 <= len(self.intervals) <= 2:
            raise SpecError(
                f"`bifurcations` continues one or two parameters, given as {{from, to}} without `points`; "
                f"this scan has {len(self.intervals)}",
                "parameters",
            )
        if self.size > MAX_DIAGRAMS:
            raise SpecError(
                f"the axes ask for {self.size:,} diagrams, past the limit of {MAX_DIAGRAMS:,}; "
                "to continue a parameter, leave out its `points`",
                "parameters",
            )
        if len(self.intervals) == 2 and (self.searches or 0) > 100:
            raise SpecError("in two parameters `searches` is at most 100", "searches")
        dimensions = {dim for output in self.diagram_outputs().values() for dim in output.dims}
        for axis in self.grid():
            for name in dimensions & {axis.name, *axis.columns}:
                message = f"the name '{name}' is taken by a dimension of the results; rename it"
                raise SpecError(message, *axis.path)
        return self

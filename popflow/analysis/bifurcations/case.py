"""One diagram of a scan: the model with every parameter fixed but the continued ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from popflow.algorithms.continuation.chart import Region
from popflow.algorithms.continuation.formulas import Formulas
from popflow.algorithms.continuation.problem import Conservation, Problem
from popflow.algorithms.continuation.search import Diagram, explore
from popflow.algorithms.continuation.seeds import typical_sizes
from popflow.engines.ensemble import Floats, Integers, Mask
from popflow.settings.grid import Points
from popflow.settings.scan import Arrays, Scan

StartStates = Callable[[Points, Sequence[str]], Floats]

_MAX_STARTS = 256


class Case:
    """`fixed` has the values at `point`, and `start_states` gives the starts of variables at any points.

    `limits` are the further fields of the `Region` to explore.
    """

    def __init__(
        self, scan: Scan, point: Points, fixed: Arrays, start_states: StartStates, **limits: Any
    ) -> None:
        self.scan, self._point, self._start_states = scan, point, start_states
        self.fixed = {name: float(values[0]) for name, values in fixed.items()}
        # Sorted, so that the order of keys changes no result.
        self.continued = sorted(scan.intervals)
        intervals = [scan.intervals[name] for name in self.continued]
        self.formulas = Formulas(scan.model.system, self.fixed, self.continued)
        self.region = Region(
            low=np.array([min(interval.start, interval.stop) for interval in intervals]),
            high=np.array([max(interval.start, interval.stop) for interval in intervals]),
            logarithmic=np.array([interval.scale == "log" for interval in intervals]),
            allows=self._allows,
            **limits,
        )
        axes = sorted(scan.start_axes(), key=lambda axis: axis.name)
        total = math.prod(map(len, axes))
        random = np.random.default_rng(0)
        chosen = np.arange(total) if total <= _MAX_STARTS else random.choice(total, _MAX_STARTS)
        indices = np.unravel_index(chosen, [len(axis) for axis in axes]) if axes else ()
        columns = {axis.name: axis.values[index] for axis, index in zip(axes, indices, strict=True)}
        self._starts = Points(len(chosen), columns)

    def values(self, free: Floats) -> dict[str, Floats | float]:
        """Every parameter, for rows of continued ones."""
        return self.fixed | dict(zip(self.continued, free.T, strict=True))

    def explore(self, problems: Sequence[Problem]) -> Diagram:
        """The diagram of `problems`, each posed once for every conserved total that the starts have."""
        kept = self._conservations(problems[0].changes(*self.samples))
        posed = [replace(problem, conservation=each) for problem in problems for each in kept]
        return explore(posed, self.region, self.starts)

    def starts(self, free: Floats) -> Floats:
        """By row of continued parameters, start and variable."""
        count = len(self._starts)
        points = self._points(np.tile(np.arange(count), len(free)), np.repeat(free, count, axis=0))
        return self._start_states(points, self.formulas.system.variables).reshape(len(free), count, -1)

    @cached_property
    def samples(self) -> tuple[Floats, Floats]:
        """States and continued parameters in general position, at which to learn the model's structure."""
        size, random = self.formulas.size, np.random.default_rng(0)
        free = self.region.parameters(random.random((200 + 4 * size, len(self.continued))))
        sizes = typical_sizes(self.starts(free[:4]))
        decades = random.uniform(-3, 3, (len(free), 1)) + random.uniform(-1, 1, (len(free), size))
        return sizes * 10.0**decades, free

    def _conservations(self, changes: Floats) -> list[Conservation | None]:
        """What sampled changes of the state conserve, once for each distinct total among the starts."""
        laws = Conservation.laws_of(changes)
        if not laws.size:
            return [None]
        others = np.linalg.svd(laws)[0][:, laws.shape[1] :]
        totals = self.starts(self.samples[1][:1])[0] @ laws
        _, distinct = np.unique(np.round(totals / typical_sizes(totals), 9), axis=0, return_index=True)
        counted = np.flatnonzero(laws.any(axis=1))
        names = [self.formulas.system.variables[index] for index in counted]

        def totals_of(start: int, free: Floats) -> Floats:
            points = self._points(np.full(len(free), start), free)
            return self._start_states(points, names) @ laws[counted]

        return [Conservation(laws, others, partial(totals_of, start)) for start in distinct]

    def _points(self, starts: Integers, free: Floats) -> Points:
        values = {name: np.repeat(column, len(free)) for name, column in self._point.values.items()}
        values |= self._starts.take(starts).values
        return Points(len(free), values | dict(zip(self.continued, free.T, strict=True)))

    def _allows(self, free: Floats) -> Mask:
        condition = self.scan.model.valid_where
        allowed = np.ones(len(free), bool)
        return allowed if condition is None else allowed & (condition.evaluate(self.values(free)) != 0)

"""The points that one solver takes together, and how closely it follows them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from popflow.engines.ensemble import Floats, Integers
from popflow.engines.flows.history import History
from popflow.engines.flows.layout import LANES
from popflow.engines.flows.structure import Structure

_BATCH_VARIABLES, _LARGEST_BATCH = 4096, 1024


@dataclass(frozen=True)
class FlowSettings:
    """How closely, and how far, points are followed."""

    tolerance: float
    bound: float
    max_steps: int
    max_step: float
    #: For each variable, the level whose first passing from above is timed, or NaN.
    thresholds: tuple[float, ...]

    @property
    def noise(self) -> float:
        """The relative difference below which two values of a long run count as equal."""
        return min(max(100 * self.tolerance, 1e-7), 3e-3)


@dataclass(frozen=True)
class FlowPoints:
    """Points that share a kernel."""

    structure: Structure
    parameters: Floats
    delays: Floats
    history: History
    #: Which variables are integrated as logarithms.
    logged: NDArray[np.bool_]

    def of(self, chosen: Integers) -> FlowPoints:
        return FlowPoints(
            self.structure, self.parameters[chosen], self.delays[chosen], self.history.of(chosen), self.logged
        )


def batches(
    structure: Structure, parameters: Floats, history: History
) -> Iterator[tuple[Integers, FlowPoints]]:
    """Split points by which of their factor variables start positive, and into parts that fit in memory."""
    values = dict(zip(structure.parameters, parameters.T, strict=True))
    delays = np.empty((len(parameters), len(structure.delays)))
    for column, delay in enumerate(structure.delays):
        delays[:, column] = delay.evaluate(values)
    is_factor = np.array([rate is not None for rate in structure.per_capita])
    logged = is_factor & history.is_positive(delays.max(axis=1, initial=0))
    for variable, (_, ceiling) in structure.ceilings.items():
        logged[:, variable] &= (ceiling.evaluate(values) > 0) & np.isfinite(ceiling.evaluate(values))
    if structure.system.events:
        logged = structure.stay_logged(values, logged)
    size = min(_LARGEST_BATCH, max(LANES, _BATCH_VARIABLES // len(structure.variables)))
    for pattern in logged[:1] if (logged == logged[:1]).all() else np.unique(logged, axis=0):
        alike = np.flatnonzero((logged == pattern).all(axis=1))
        for part in np.array_split(alike, -(-len(alike) // size)):
            yield part, FlowPoints(structure, parameters[part], delays[part], history.of(part), pattern)

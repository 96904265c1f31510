"""Curves of events in two parameters."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popflow.algorithms.continuation.arclength import LostError, Path
from popflow.algorithms.continuation.chart import STRETCH, Chart
from popflow.algorithms.continuation.codes import CROSSINGS, OSCILLATORY, Stop
from popflow.algorithms.continuation.conditions import (
    crossing_equations,
    present_variables,
    steady_rows,
    stencil,
)
from popflow.algorithms.continuation.problem import Event, Node, Problem
from popflow.engines.ensemble import Floats


class Curve(Path):
    """The steady states that have a root on the stability boundary: the characteristic matrix is singular.

    For an oscillation the frequency is a further coordinate, scaled as the variables are.
    """

    def __init__(self, problem: Problem, chart: Chart, position: Floats, event: Event) -> None:
        parameters = list(range(chart.size, chart.dimension))
        position, variables = present_variables(problem, chart, position[: chart.dimension], parameters)
        self.event, self.oscillates = event, event.type in OSCILLATORY
        frequency = [chart.dimension] if self.oscillates else []
        super().__init__(problem, chart, np.array([*variables, *parameters, *frequency]))
        self.seed = self.extended(position, event)
        #: Where a second root reaches the boundary, whose curve takes over as the border of stability.
        self.corners: list[tuple[Floats, Event]] = []

    def extended(self, position: Floats, event: Event) -> Floats:
        """`position`, with the coordinate of the frequency of `event` if this curve has one."""
        if not self.oscillates:
            return position
        return np.append(position, math.asinh(event.frequency / self.event.frequency) / STRETCH)

    def frequencies(self, positions: Floats) -> Floats:
        if not self.oscillates:
            return np.full(positions.shape[:-1], self.event.frequency)
        return self.event.frequency * np.sinh(STRETCH * positions[..., -1])

    def equations(self, position: Floats) -> tuple[Floats, Floats]:
        if self.event.type in CROSSINGS:
            return crossing_equations(self, position)
        positions, nudges = stencil(self, position)
        at = self.linearise(positions)
        roots = self.problem.critical_root(self.event.type, self.frequencies(positions))
        signs, logarithms = np.linalg.slogdet(self.problem.characteristic(at, roots, self.event.mode))
        determinants = signs * np.exp(logarithms - logarithms.max())
        tests = np.column_stack([determinants.real, determinants.imag][: 1 + self.oscillates])
        slopes = (tests[1:] - tests[0]).T / nudges
        scale = np.abs(slopes).max()
        residual, jacobian = steady_rows(self, position, at)
        return np.concatenate([residual, tests[0] / scale]), np.vstack([jacobian, slopes / scale])

    def obstacle(self, origin: Floats, position: Floats) -> Stop | None:
        if self.oscillates and not 0 < self.frequencies(position) < self.problem.highest_frequency:
            return Stop.REAL_ROOTS
        return super().obstacle(origin, position)

    def node(self, position: Floats, tangent: Floats) -> Node:
        node = super().node(position, tangent)
        frequency = float(self.frequencies(position))
        stable = self._next_excess(node) <= node.spectrum.noise
        return replace(node, event=self.event._replace(frequency=frequency, stable=stable))

    def between(self, first: Node, second: Node) -> list[Node]:
        assert first.event is not None and second.event is not None
        if first.event.stable == second.event.stable:
            return []
        try:
            corner = self.locate(first, second, self._next_excess)
        except LostError:
            # The equations are singular where this curve meets another of its own type.
            if math.dist(first.position, second.position) > 1e-4:
                raise
            return []
        assert corner.event is not None
        if (rank := self._next_rank(corner)) is not None:
            event = self.problem.event(corner.spectrum, rank)._replace(stable=True)
            self.corners.append((corner.position[: self.chart.dimension], event))
        return [replace(corner, event=corner.event._replace(stable=True))]

    def stable_parts(self) -> Iterator[Curve]:
        """The parts along which a stable state bifurcates."""
        for is_stable, run in itertools.groupby(self.nodes, lambda node: node.event and node.event.stable):
            part = copy.copy(self)
            part.nodes = list(run)
            if is_stable and len(part.nodes) > 1:
                ends = [self.stops[i] if part.nodes[i] is self.nodes[i] else Stop.UNSTABLE for i in (0, -1)]
                part.stops = (ends[0], ends[1])
                yield part

    def _next_rank(self, node: Node) -> int | None:
        """The least stable root apart from those that this curve keeps on the boundary."""
        spectrum = node.spectrum
        critical = self.problem.critical_root(self.event.type, self.frequencies(node.position))
        is_other = np.ones(spectrum.roots.size, bool)
        for root in (critical, np.conj(critical))[: 1 + self.oscillates]:
            candidates = is_other & (spectrum.modes == self.event.mode)
            is_other[np.where(candidates, np.abs(spectrum.roots - root), np.inf).argmin()] = False
        return int(is_other.argmax()) if is_other.any() else None

    def _next_excess(self, node: Node) -> float:
        rank = self._next_rank(node)
        return -math.inf if rank is None else float(node.spectrum.excess[rank])

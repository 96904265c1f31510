"""Branches of steady states in one parameter, with the events on them."""

from __future__ import annotations

import itertools
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from popflow.algorithms.continuation.arclength import TINY_STEP, LostError, Path
from popflow.algorithms.continuation.chart import Chart
from popflow.algorithms.continuation.codes import EventType
from popflow.algorithms.continuation.conditions import crossing_equations, present_variables, steady_rows
from popflow.algorithms.continuation.problem import Event, Node, Problem
from popflow.engines.ensemble import Floats


def _excess(node: Node, rank: int) -> float:
    excess = node.spectrum.excess
    return float(excess[rank]) if rank < excess.size else -math.inf


class Branch(Path):
    """The steady states along one parameter.

    Events show as a change in the number of unstable roots. The k-th largest excess is continuous even
    where roots collide, so each is found as a zero of one of those, and named after the root that is there.
    """

    @staticmethod
    def through(problem: Problem, chart: Chart, seed: Floats, parameter: int, step: float) -> Branch:
        """The whole branch through the position `seed`, along the coordinate `parameter`."""
        seed, variables = present_variables(problem, chart, seed, [parameter])
        branch = Branch(problem, chart, np.append(variables, parameter))
        branch.follow(seed, step)
        branch._search_dips()
        branch._drop_touches()
        return branch

    def equations(self, position: Floats) -> tuple[Floats, Floats]:
        return steady_rows(self, position, self.linearise(position[None]))

    def between(self, first: Node, second: Node) -> list[Node]:
        fewer, more = sorted((first.spectrum.unstable, second.spectrum.unstable))
        if fewer >= min(first.spectrum.known, second.spectrum.known):
            return []
        is_tiny = math.dist(first.position, second.position) <= 2 * TINY_STEP
        parities = zip(*(self.problem.parities(node.spectrum) for node in (first, second)), strict=True)
        if sum(before != after for before, after in parities) > more - fewer and not is_tiny:
            # One multiplier came in and another left, perhaps with a stable window in between.
            raise LostError
        events: list[Node] = []
        rank = fewer
        while rank < min(more, self._watched(first, second)):
            try:
                found = self._event(first, second, rank)
            except LostError:
                if not is_tiny:
                    raise
                found = self._degenerate_event(first, second, rank)
            events.append(found)
            rank += 2 if found.spectrum.roots[rank].imag else 1
        return sorted(events, key=lambda node: float(node.position @ first.tangent))

    def _watched(self, *nodes: Node) -> float:
        """Among how many of the least stable roots to seek events."""
        return 1 if self.chart.region.stable_only else min(node.spectrum.known for node in nodes)

    def _event(self, first: Node, second: Node, rank: int) -> Node:
        before, after = _excess(first, rank), _excess(second, rank)
        unstable = first if before > after else second
        turns = first.tangent[self.moving[-1]] * second.tangent[self.moving[-1]] < 0
        if not turns and self.problem.event(unstable.spectrum, rank).type == EventType.FOLD:
            return self._crossing(first, second, rank)
        # A root that is neutral all along, as at a centre, crosses nothing.
        noise = max(first.spectrum.noise, second.spectrum.noise)
        level = 0.0 if min(before, after) < -noise else noise
        node = self.locate(first, second, lambda node: _excess(node, rank) - level)
        event = self.problem.event(node.spectrum, rank)
        if abs(_excess(node, rank)) > 1e-3 * abs(after - before) + 2 * noise:
            event = event._replace(type=EventType.NONSMOOTH)
        elif event.type == EventType.FOLD and not turns:
            raise LostError
        return replace(node, event=event)

    def _crossing(self, first: Node, second: Node, rank: int) -> Node:
        """Where another branch crosses. If there is no such point, the step has leapt to a nearby branch."""
        guess = self._interpolated(first, second, rank)
        position = _solve_crossing(self, guess.position)
        chord = second.position - first.position
        is_inside = -1e-6 <= (position - first.position) @ chord / (chord @ chord) <= 1 + 1e-6
        if not is_inside or math.dist(position, guess.position) > math.hypot(*chord):
            raise LostError
        node = self.node(position, guess.tangent)
        if abs(_excess(node, rank)) > 1e-3 * abs(_excess(first, rank) - _excess(second, rank)):
            raise LostError
        shifts = [side[self.moving[-1]] - position[self.moving[-1]] for side in self.side_branch(node)]
        is_one_sided = len(shifts) == 2 and abs(shifts[0] - shifts[1]) < 0.05 * abs(sum(shifts))
        kind = EventType.PITCHFORK if is_one_sided else EventType.TRANSCRITICAL
        return replace(node, event=Event(kind, 0.0, 0, rank == 0))

    def _interpolated(self, first: Node, second: Node, rank: int) -> Node:
        before, after = _excess(first, rank), _excess(second, rank)
        share = min(max(before / (before - after), 0.0), 1.0) if math.isfinite(before - after) else 0.5
        tangent = first.tangent + share * (second.tangent - first.tangent)
        position = first.position + share * (second.position - first.position)
        return Node(position, tangent / math.hypot(*tangent), (first if before > after else second).spectrum)

    def _degenerate_event(self, first: Node, second: Node, rank: int) -> Node:
        """An event that is known only to lie within a tiny step."""
        node = self._interpolated(first, second, rank)
        event = self.problem.event(node.spectrum, rank)
        # Over a step 20 times as long a smooth root moves 20 times as far, and one that jumps no further.
        reach = 10 * (second.position - first.position)
        before, after = (self.node(node.position + sign * reach, node.tangent) for sign in (-1, 1))
        change = abs(_excess(first, rank) - _excess(second, rank))
        if change > 0.2 * abs(_excess(before, rank) - _excess(after, rank)):
            event = event._replace(type=EventType.NONSMOOTH)
        elif event.type == EventType.FOLD:
            event = event._replace(type=EventType.BRANCH_POINT)
        return replace(node, event=event)

    def side_branch(self, node: Node, problem: Problem | None = None) -> list[Floats]:
        """A position on each side of `node` on the other branch through it, which may be one of `problem`."""
        moving = np.append(np.arange(self.chart.size), self.moving[-1])
        other = Branch(problem or self.problem, self.chart, moving)
        _, jacobian = other.equations(node.position)
        if not np.isfinite(jacobian).all():
            return []
        plane = np.linalg.svd(jacobian)[2][-2:]
        along = plane @ node.tangent[other.moving]
        across = np.zeros(len(node.position))
        across[other.moving] = np.array([-along[1], along[0]]) @ plane / math.hypot(*along)
        for distance in (1e-3, 1e-4, 1e-5, 1e-6):
            with suppress(LostError):
                sides = [other.correct(node.position + d * across, across)[0] for d in (distance, -distance)]
                if max(math.dist(side, node.position) for side in sides) < 0.02:
                    return sides
        return []

    def _drop_touches(self) -> None:
        """Drop events at which a root only sinks into the rounding noise, and is never seen beyond it."""
        nodes = self.nodes
        plain = [index for index, node in enumerate(nodes) if node.event is None]
        runs = [list(run) for _, run in itertools.groupby(plain, lambda i: nodes[i].spectrum.unstable)]
        # Where all rates vanish, as often on the very edge, a node's own measure of the noise vanishes too.
        shares = {index: node.position[self.moving[-1]] for index, node in enumerate(nodes) if node.event}
        dropped = {index for index, share in shares.items() if min(share, 1 - share) < 1e-8}
        usual_noise = np.median([node.spectrum.noise for node in nodes])
        for before, after in itertools.pairwise(runs):
            calmer, wilder = sorted((before, after), key=lambda run: nodes[run[0]].spectrum.unstable)
            beside = nodes[wilder[-1] if wilder is before else wilder[0]].spectrum
            fewest = min(nodes[i].spectrum.unstable_or_neutral for i in calmer)
            is_neutral = fewest >= beside.unstable_or_neutral
            is_noise = any(
                all(abs(_excess(nodes[i], beside.unstable - 1)) < usual_noise for i in run)
                for run in (wilder, range(before[-1] + 1), range(after[0], len(nodes)))
            )
            if is_neutral or is_noise:
                dropped.update(range(before[-1] + 1, after[0]))
        self.nodes = [node for index, node in enumerate(nodes) if index not in dropped]

    def _search_dips(self) -> None:
        """Find roots that cross and return within one step, where one comes close to the boundary."""
        nodes, found = self.nodes, {}
        for index in range(1, len(nodes) - 1):
            trio = nodes[index - 1 : index + 2]
            unstable = trio[1].spectrum.unstable
            if any(node.event or node.spectrum.unstable != unstable for node in trio):
                continue
            for rank, sign in ((unstable, -1), (unstable - 1, 1)):
                if not 0 <= rank < self._watched(*trio):
                    continue
                before, gap, after = (sign * _excess(node, rank) for node in trio)
                is_lowest = trio[1].spectrum.noise < gap <= min(before, after)
                if is_lowest and gap < 2 * (max(before, after) - gap):
                    for step in (index - 1, index):
                        with suppress(ArithmeticError):
                            found[step] = self._dip(nodes[step], nodes[step + 1], rank, sign)
        self.nodes = [node for index, first in enumerate(nodes) for node in (first, *found.get(index, ()))]

    def _dip(self, first: Node, second: Node, rank: int, sign: int) -> list[Node]:
        def gap(share: float) -> float:
            return sign * _excess(self.node_within(first, second, share), rank)

        lowest = minimize_scalar(gap, bounds=(0, 1), method="bounded", options={"xatol": 1e-4})
        if lowest.fun > -1e3 * first.spectrum.noise:
            raise LostError
        middle = self.node_within(first, second, lowest.x)
        return [*self.between(first, middle), middle, *self.between(middle, second)]


def _solve_crossing(branch: Branch, guess: Floats) -> Floats:
    """Gauss-Newton on equations that, unlike the branch's own, are regular where two branches cross."""
    position = guess.copy()
    for _ in range(8):
        residual, jacobian = crossing_equations(branch, position)
        if not np.isfinite(jacobian).all():
            break
        change = np.linalg.lstsq(jacobian, -residual)[0]
        position[branch.moving] += change
        if math.hypot(*change) < 1e-10:
            if np.abs(residual + jacobian @ change).max() < 1e-9:
                return position
            break
    raise LostError

"""Newton's method and pseudo-arclength continuation, for branches of states and curves of events alike."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import brentq

from popflow.algorithms.continuation.chart import Chart
from popflow.algorithms.continuation.codes import Stop
from popflow.algorithms.continuation.problem import Linearisation, Node, Problem, UnresolvedError
from popflow.engines.ensemble import Floats, Integers

#: A step this short is taken even if it turns sharply or its events cannot be told apart.
TINY_STEP = 1e-6
_SHORTEST_STEP = 1e-9
_NEAR_EDGE = 1e-5
_CONVERGED = 1e-9
_NEWTON_ITERATIONS = 9
_MAX_TURN = 0.15
# A tiny step that lands this far off has crossed a discontinuity to another path.
_LEAP = 100 * TINY_STEP


class LostError(ArithmeticError):
    """Newton's method did not find the path."""


class Path:
    """A line of solutions of `equations`, in the coordinates of a chart, along which only `moving` change.

    There may be more equations than that takes, if they are consistent.
    """

    def __init__(self, problem: Problem, chart: Chart, moving: Integers) -> None:
        self.problem, self.chart, self.moving = problem, chart, moving
        self.variables = moving[moving < chart.size]
        self.parameters = moving[(moving >= chart.size) & (moving < chart.dimension)]
        self.nodes: list[Node] = []
        self.stops = (Stop.NONE, Stop.NONE)

    def equations(self, position: Floats) -> tuple[Floats, Floats]:
        """The residual, and its derivatives by the moving coordinates."""
        raise NotImplementedError

    def between(self, first: Node, second: Node) -> list[Node]:
        """The special points within a step. Raises LostError to ask for a shorter one."""
        raise NotImplementedError

    def obstacle(self, origin: Floats, position: Floats) -> Stop | None:
        """Why the path may not go from `origin` to `position`."""
        state, free = self.chart.values(position)
        if not self.chart.region.allows(free[None])[0]:
            return Stop.EXCLUDED
        if self.chart.region.nonnegative and position[: self.chart.size].min() < -1e-12:
            return Stop.NEGATIVE
        if (np.abs(state) > self.chart.bound).any():
            return Stop.UNBOUNDED
        if (split := self.problem.splitting(state, free)) is not None:
            before = self.problem.splitting(*self.chart.values(origin))
            assert before is not None
            split, before = split / self.chart.scale, before / self.chart.scale
            if split @ before <= 1e-3 * (before @ before):
                return Stop.MERGED
        return None

    @property
    def is_cut_short(self) -> bool:
        """Whether it ends for a numerical reason. A map's cycle far into instability is no loss."""
        may_drop_unstable = self.chart.region.stable_only or self.problem.is_discrete
        return any(
            stop in (Stop.STALLED, Stop.TOO_LONG)
            or (stop == Stop.UNRESOLVED and not (may_drop_unstable and end.spectrum.unstable))
            for stop, end in zip(self.stops, (self.nodes[0], self.nodes[-1]), strict=True)
        )

    def linearise(self, positions: Floats) -> Linearisation:
        return self.problem.linearise(*self.chart.values(positions))

    def node(self, position: Floats, tangent: Floats) -> Node:
        try:
            return Node(position, tangent, self.problem.spectrum(self.linearise(position[None])))
        except np.linalg.LinAlgError:
            raise UnresolvedError from None

    def correct(self, guess: Floats, normal: Floats) -> tuple[Floats, Floats]:
        """The solution in the plane through `guess`, and its unit tangent on the side of `normal`."""
        position, previous = guess.copy(), math.inf
        for _ in range(_NEWTON_ITERATIONS):
            residual, jacobian = self.equations(position)
            system = np.empty((len(residual) + 1, self.moving.size))
            system[:-1], system[-1] = jacobian, normal[self.moving]
            sides = np.zeros((len(system), 2))
            sides[:-1, 0], sides[-1, 1] = -residual, 1.0
            change, direction = _least_squares(system, sides).T
            length = math.sqrt(change @ change)
            if not length < min(0.7 * previous, 1.0):
                break
            position[self.moving] += change
            if length < _CONVERGED:
                if np.abs(residual + jacobian @ change).max(initial=0.0) > _CONVERGED:
                    break
                tangent = np.zeros(len(position))
                tangent[self.moving] = direction / math.sqrt(direction @ direction)
                return position, tangent
            previous = length
        raise LostError

    def within(self, first: Node, second: Node, share: float) -> tuple[Floats, Floats]:
        """The position and tangent at `share` of the way from one node to the next."""
        chord = second.position - first.position
        length = math.sqrt(chord @ chord)
        along = chord / length
        # The cubic with the nodes' tangents keeps Newton's method from straying to a branch that crosses.
        bend = length * share * (1 - share) * ((1 - share) * first.tangent - share * second.tangent)
        return self.correct(first.position + share * chord + bend - (bend @ along) * along, along)

    def node_within(self, first: Node, second: Node, share: float) -> Node:
        return self.node(*self.within(first, second, share))

    def locate(self, first: Node, second: Node, measure: Callable[[Node], float]) -> Node:
        """The node within a step at which `measure` changes sign."""
        known = {0.0: first, 1.0: second}

        def node_at(share: float) -> Node:
            if share not in known:
                known[share] = self.node_within(first, second, share)
            return known[share]

        if not measure(first) * measure(second) <= 0:
            raise LostError
        tolerance = 1e-13 / math.dist(first.position, second.position)
        return node_at(brentq(lambda share: measure(node_at(share)), 0.0, 1.0, xtol=tolerance, disp=False))

    def passes(self, first: Node, second: Node, position: Floats) -> bool:
        """Whether `position` lies on the path, within this step or just beyond it."""
        chord = second.position - first.position
        share = float((position - first.position) @ chord / (chord @ chord))
        try:
            found, _ = self.within(first, second, share)
        except LostError:
            return False
        return bool(np.abs(found - position).max() < 1e-7)

    def follow(self, seed: Floats, step: float) -> None:
        """Fill `nodes` and `stops` by going both ways from `seed`, or raise an ArithmeticError."""
        _, jacobian = self.equations(seed)
        if not np.isfinite(jacobian).all():
            raise LostError
        normal = np.zeros(len(seed))
        normal[self.moving] = np.linalg.svd(jacobian)[2][-1] if len(jacobian) else 1.0
        start = self.node(*self.correct(seed, normal * math.copysign(1.0, normal[self.parameters[0]])))
        if math.dist(start.position, seed) > 1e-4:
            raise LostError
        ahead, last_stop = _march(self, start, step)
        is_closed = last_stop == Stop.CLOSED
        behind, first_stop = ([], last_stop) if is_closed else _march(self, start.reversed(), step)
        self.nodes = [*(node.reversed() for node in reversed(behind)), start, *ahead]
        self.stops = (first_stop, last_stop)


def _least_squares(matrix: Floats, sides: Floats) -> Floats:
    # LAPACK directly: NumPy's checks cost several times the solution of so small a system.
    solve = lapack.dgesv if matrix.shape[0] == matrix.shape[1] else lapack.dgels
    *_, solution, failure = solve(matrix, sides)
    if failure:
        raise LostError
    return solution[: matrix.shape[1]]


def _march(path: Path, start: Node, longest: float) -> tuple[list[Node], Stop]:
    """The nodes after `start`, and why there are no more."""
    nodes: list[Node] = []
    node, step = start, longest / 8
    for _ in range(int(200 / longest)):
        gap = _gap_ahead(path, node)
        # The equations are often singular on the very edge, where a rate or a delay is 0.
        if gap < _SHORTEST_STEP or (gap < _NEAR_EDGE and step < longest / 64):
            return nodes, Stop.BOUNDARY
        if step < _SHORTEST_STEP:
            return nodes, _dead_end(path, node) or Stop.STALLED
        try:
            position, tangent = _advance(path, node, step)
            turn = math.acos(min(1.0, float(tangent @ node.tangent)))
            chord = position - node.position
            drift = math.dist(chord, chord @ node.tangent * node.tangent)
            if drift > _LEAP if step <= TINY_STEP else max(turn, drift / step) > _MAX_TURN:
                raise LostError
            following = path.node(position, tangent)
            if step > TINY_STEP:
                _look_at_switches(path, node, following)
            stop = path.obstacle(node.position, position)
            if stop is not None and (following := _last_allowed(path, node, following, stop)) is node:
                return nodes, stop
            if nodes and _returns(path, node, following, start):
                following, stop = start, Stop.CLOSED
            nodes += [*path.between(node, following), following]
        except LostError:
            step /= 2
            continue
        except UnresolvedError:
            if step < longest / 64 and _room(path, node.position, node.tangent, step) is None:
                return nodes, _dead_end(path, node) or Stop.UNRESOLVED
            step /= 2
            continue
        if stop is not None:
            return nodes, stop
        node = following
        # Far out there is nothing to resolve, and a long way to the bound.
        reach = longest * max(1.0, float(np.abs(position).max())) ** 2
        step = min(reach, step * min(2.0, max(0.7, 0.6 * _MAX_TURN / max(turn, 1e-9))))
    return nodes, Stop.TOO_LONG


def _look_at_switches(path: Path, first: Node, second: Node) -> None:
    """Raise LostError if the path does something within this step that its ends do not show."""

    def guards(position: Floats) -> Floats:
        return path.problem.formulas.guards(*path.chart.values(position))

    def guard(share: float, index: int) -> float:
        values = guards(path.within(first, second, share)[0]) if 0 < share < 1 else ends[int(share)]
        return values[index]

    ends = guards(first.position), guards(second.position)
    for index in np.flatnonzero(ends[0] * ends[1] < 0):
        # A guard that is 0 all along the path changes its sign by rounding.
        nearby = guards(first.position + 1e-9 * np.sqrt(np.arange(2, len(first.position) + 2)))
        if abs(ends[1] - ends[0])[index] < abs(nearby - ends[0])[index]:
            continue
        length = math.dist(first.position, second.position)
        margin = 0.1 * TINY_STEP / length
        share = brentq(guard, 0.0, 1.0, args=(index,), xtol=0.1 * margin, disp=False)
        beyond = path.node_within(first, second, min(share + margin, 1.0))
        fewer, more = sorted((first.spectrum.unstable, second.spectrum.unstable))
        expected = first.position + share * (second.position - first.position)
        is_aside = math.dist(beyond.position, expected) > _MAX_TURN * length
        has_turned = beyond.tangent @ first.tangent < math.cos(2 * _MAX_TURN)
        if is_aside or has_turned or not fewer <= beyond.spectrum.unstable <= more:
            raise LostError


def _dead_end(path: Path, node: Node) -> Stop | None:
    """What lies just ahead, to explain why the numerics broke down."""
    ahead = node.position + _NEAR_EDGE * node.tangent
    # Under a fractional power a variable reaches 0 with no slope, so the tangent does not lead past it.
    past_zero = ahead.copy()
    past_zero[path.variables[np.abs(ahead[path.variables]) < _NEAR_EDGE]] = -_NEAR_EDGE
    is_defined = np.isfinite(path.linearise(np.array([ahead, past_zero])).residual).all()
    return path.obstacle(node.position, ahead) or (None if is_defined else Stop.UNDEFINED)


def _gap_ahead(path: Path, node: Node) -> float:
    """The share of its interval that is left to the parameter which is closest to running out."""
    shares, rates = node.position[path.parameters], node.tangent[path.parameters]
    return float(np.where(rates > 0, 1 - shares, np.where(rates < 0, shares, 1.0)).min())


def _room(path: Path, position: Floats, direction: Floats, length: float) -> tuple[float, int] | None:
    """How far the first edge of the parameters' box is, and whose it is, if it is within `length`."""
    edges = [
        (((direction[index] > 0) - position[index]) / direction[index], index)
        for index in path.parameters.tolist()
        if abs(direction[index]) > 1e-12 * np.abs(direction).max()
    ]
    return min(edges) if edges and min(edges)[0] <= length else None


def _advance(path: Path, node: Node, step: float) -> tuple[Floats, Floats]:
    """One step along the tangent, cut short so as to end on the edge of the box rather than beyond it."""
    direction, edge = node.tangent, _room(path, node.position, node.tangent, step)
    if edge is None:
        position, tangent = path.correct(node.position + step * direction, direction)
        direction = position - node.position
        if (edge := _room(path, node.position, direction, 1.0)) is None:
            return position, tangent
    distance, index = edge
    normal = np.zeros(len(direction))
    normal[index] = np.sign(direction[index])
    position, tangent = path.correct(node.position + distance * direction, normal)
    position[index] = float(direction[index] > 0)
    if np.abs(position[path.parameters] - 0.5).max() > 0.5 + _CONVERGED:
        raise LostError
    return position, tangent


def _last_allowed(path: Path, inside: Node, outside: Node, stop: Stop) -> Node:
    """The node just before an obstacle, by bisection."""
    # Where two solutions merge, roots are neutral to second order in the distance: keep clear of the noise.
    merges = stop in (Stop.MERGED, Stop.REAL_ROOTS)
    low, high = 0.0, 1.0
    for _ in range(7 if merges else 14):
        middle = (low + high) / 2
        try:
            is_allowed = path.obstacle(inside.position, path.within(inside, outside, middle)[0]) is None
        except LostError:
            is_allowed = False
        low, high = (middle, high) if is_allowed else (low, middle)
    share = low - (high - low) * merges
    return path.node_within(inside, outside, share) if share > 0 else inside


def _returns(path: Path, node: Node, following: Node, start: Node) -> bool:
    """Whether the step from `node` to `following` closes the path, by passing its `start`."""
    chord, offset = following.position - node.position, start.position - node.position
    is_near = 0 < offset @ chord <= chord @ chord and offset @ offset <= 1.1 * (chord @ chord)
    return bool(is_near and start.tangent @ chord > 0 and path.passes(node, following, start.position))

"""A whole diagram: every branch that the seeds lead to, and in two parameters the curves of their events."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from popflow.algorithms.continuation.arclength import Path
from popflow.algorithms.continuation.branches import Branch
from popflow.algorithms.continuation.chart import Chart, Region
from popflow.algorithms.continuation.codes import CROSSINGS, EventType
from popflow.algorithms.continuation.curves import Curve
from popflow.algorithms.continuation.flows import Equilibria
from popflow.algorithms.continuation.formulas import Formulas
from popflow.algorithms.continuation.problem import Event, Node, Problem
from popflow.algorithms.continuation.seeds import find_states, typical_sizes
from popflow.algorithms.continuation.switches import mixtures
from popflow.engines.ensemble import Floats

# Just inside the interval and off its round values, at which models tend to be degenerate.
_FIRST_SEARCH, _LAST_SEARCH = 0.00113, 0.99917
# Branches across a plane serve only to find its curves, so their steps may be longer.
_COARSER = 3.0
_PROBES = 10_000


@dataclass
class Diagram:
    """The branches and curves that were found, as positions in `chart`."""

    chart: Chart
    branches: list[Branch] = field(default_factory=list)
    #: In one parameter: each event once, with the index of a branch that it lies on.
    events: list[tuple[int, Node]] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    #: Whether something that was found could not be followed at all, or was beyond `max_branches`.
    has_omissions: bool = False
    #: Whether a state rests on a switch of the equations, where no branch is followed.
    has_sliding_state: bool = False

    @property
    def lacks_roots(self) -> bool:
        """Whether events were sought among unstable roots that could not all be computed."""
        nodes = (node for branch in self.branches for node in branch.nodes)
        return not self.chart.region.stable_only and any(node.spectrum.known < np.inf for node in nodes)

    @property
    def is_complete(self) -> bool:
        is_cut_short = any(path.is_cut_short for path in (*self.branches, *self.curves))
        return not (self.has_omissions or self.has_sliding_state or self.lacks_roots or is_cut_short)


def explore(problems: Sequence[Problem], region: Region, starts: Callable[[Floats], Floats]) -> Diagram:
    """The diagram of `problems`, which come in order of period.

    `starts` takes rows of continued parameters, and gives states by row, start and variable.
    """
    levels, size = _search_levels(region), problems[0].size
    shares = np.array(list(itertools.product(*levels)))
    shares = shares[region.allows(region.parameters(shares))]
    if not len(shares):
        return Diagram(Chart(region, np.ones(size), np.ones(size)))
    free = region.parameters(shares)
    given = starts(free)
    found = [find_states(problem, given, free, region.nonnegative) for problem in problems]
    states = np.concatenate([states for states, _ in found])
    scale = typical_sizes(states, typical_sizes(given), quantile=0.25)
    diagram = Diagram(Chart(region, scale, 1e6 * typical_sizes(states, scale, quantile=1.0)))
    diagram.has_sliding_state = any(_slides(problem, given, free, region) for problem in problems)
    seeds = [np.hstack([diagram.chart.coordinates(states), shares[rows]]) for states, rows in found]
    if len(levels) == 1:
        _follow_branches(diagram, problems, seeds, size, region.step)
        diagram.branches.sort(key=_rank)
        diagram.events = list(_distinct_events(diagram.branches))
        return diagram
    for along, fixed in ((0, 1), (1, 0)):
        for level in levels[fixed]:
            on_line = [positions[positions[:, size + fixed] == level] for positions in seeds]
            _follow_branches(diagram, problems, on_line, size + along, _COARSER * region.step)
    _follow_curves(diagram)
    return diagram


def _slides(problem: Problem, starts: Floats, free: Floats, region: Region) -> bool:
    """Whether a state rests on a switch, at any row of `free`. `starts` is by row, start and variable."""
    formulas, kept = problem.formulas, problem.conservation
    kept = kept and replace(kept, laws=np.pad(kept.laws, ((0, 1), (0, 0))))
    for mixture in () if problem.is_discrete else mixtures(formulas.system):
        mixed = Equilibria(Formulas(mixture, formulas.parameters, formulas.continued), conservation=kept)
        evenly = np.pad(starts, ((0, 0), (0, 0), (0, 1)), constant_values=0.5)
        states, _ = find_states(mixed, evenly, free, region.nonnegative)
        if (np.abs(states[:, -1] - 0.5) <= 0.5).any():
            return True
    return False


def _search_levels(region: Region) -> Floats:
    """By parameter, the shares of its interval at which to search: across the part that the model allows."""
    count = len(region.low)
    fine = np.linspace(_FIRST_SEARCH, _LAST_SEARCH, round(_PROBES ** (1 / count)))
    probes = np.stack(np.meshgrid(*[fine] * count), axis=-1).reshape(-1, count)
    if (is_allowed := region.allows(region.parameters(probes))).any():
        probes = probes[is_allowed]
    return np.linspace(probes.min(axis=0), probes.max(axis=0), region.searches).T


def _rank(branch: Branch) -> tuple[int, float, float]:
    """An order that similar diagrams share: by period, by where a branch begins, then by its size."""
    positions = np.array([node.position for node in branch.nodes])
    return branch.problem.period, round(positions[:, -1].min(), 2), np.abs(positions[:, :-1]).mean()


def _copies(problem: Problem, chart: Chart, position: Floats) -> Floats:
    """The positions that stand for the same solution, as each state of a cycle does."""
    states = problem.copies(*chart.values(position))
    copies = np.repeat(position[None], len(states), axis=0)
    copies[1:, : chart.size] = chart.coordinates(states[1:])
    return copies


class _Followed:
    """Paths that are known, to tell whether a seed is new."""

    def __init__(self) -> None:
        self._steps: list[tuple[Path, Node, Node]] = []
        self._origins, self._chords = np.empty((0, 0)), np.empty((0, 0))

    def add(self, path: Path) -> None:
        # The equations may be singular at an event.
        nodes = [node for node in path.nodes if isinstance(path, Curve) or node.event is None]
        self._steps += [(path, *pair) for pair in itertools.pairwise(nodes)]
        self._origins = np.array([first.position for _, first, _ in self._steps])
        self._chords = np.array([second.position for _, _, second in self._steps]) - self._origins

    def holds(self, position: Floats) -> bool:
        if not self._steps:
            return False
        offsets, squares = position - self._origins, (self._chords**2).sum(axis=1)
        shares = (offsets * self._chords).sum(axis=1) / squares
        distances = ((offsets - np.clip(shares, 0, 1)[:, None] * self._chords) ** 2).sum(axis=1) / squares
        near = np.flatnonzero(distances < 0.01)
        steps = (self._steps[index] for index in near[np.argsort(distances[near])])
        return any(path.passes(first, second, position) for path, first, second in steps)


def _follow_branches(
    diagram: Diagram, problems: Sequence[Problem], seeds: Sequence[Floats], parameter: int, step: float
) -> None:
    """Add the branches along one line. What is stable, or branches off what is, goes first."""
    chart, region = diagram.chart, diagram.chart.region
    pending: tuple[deque[tuple[Problem, Floats]], ...] = (deque(), deque())
    for problem, positions in zip(problems, seeds, strict=True):
        for position in positions:
            if problem.period == problems[0].period or _is_stable(problem, chart, position):
                pending[0].append((problem, position))
            elif not region.stable_only:
                pending[1].append((problem, position))
    followed = {problem: _Followed() for problem in problems}
    # Among very many steady states, the stable ones must not be crowded out.
    if len(pending[0]) > 4 * region.searches:
        ordered = sorted(pending[0], key=lambda seed: not _is_stable(seed[0], chart, seed[1]))
        pending = (deque(ordered), pending[1])

    room = region.max_branches
    while queue := pending[0] or pending[1]:
        problem, seed = queue.popleft()
        if any(followed[problem].holds(copy) for copy in _copies(problem, chart, seed)):
            continue
        if room == 0:
            diagram.has_omissions = True
            return
        try:
            branch = Branch.through(problem, chart, seed, parameter, step)
        except ArithmeticError:
            diagram.has_omissions = True
            continue
        room -= 1
        followed[problem].add(branch)
        diagram.branches.append(branch)
        for other, side, is_stable in _side_branches(branch, problems):
            pending[not is_stable].appendleft((other, side))


def _is_stable(problem: Problem, chart: Chart, position: Floats) -> bool:
    try:
        return problem.spectrum(problem.linearise(*chart.values(position[None]))).is_stable
    except (ArithmeticError, np.linalg.LinAlgError):
        return False


def _side_branches(branch: Branch, problems: Sequence[Problem]) -> Iterator[tuple[Problem, Floats, bool]]:
    """Seeds of the branches that cross this one, and of the doubled cycles that are born on it."""
    doubled = [
        problem
        for problem in problems
        if problem.period == 2 * branch.problem.period and problem.conservation is branch.problem.conservation
    ]
    for node in branch.nodes:
        if node.event is None:
            continue
        if node.event.type in CROSSINGS:
            problem = branch.problem
        elif node.event.type == EventType.FLIP and doubled:
            problem = doubled[0]
        else:
            continue
        for side in branch.side_branch(node, problem):
            if 0 < side[branch.moving[-1]] < 1 and branch.obstacle(node.position, side) is None:
                yield problem, side, node.event.stable


def _distinct_events(branches: Sequence[Branch]) -> Iterator[tuple[int, Node]]:
    """Each event once, in order of the parameter. A crossing is met on both of its branches."""
    events = [(index, node) for index, branch in enumerate(branches) for node in branch.nodes if node.event]
    events.sort(key=lambda entry: (round(entry[1].position[-1], 8), entry[0]))
    kept: list[tuple[Problem, int, Floats]] = []
    for index, node in events:
        assert node.event is not None
        problem = branches[index].problem
        copies = _copies(problem, branches[index].chart, node.position)
        alike = (at for other, mode, at in kept[-16:] if other is problem and mode == node.event.mode)
        if not any(np.abs(copies - position).max(axis=1).min() < 1e-7 for position in alike):
            kept.append((problem, node.event.mode, node.position))
            yield index, node


def _follow_curves(diagram: Diagram) -> None:
    """Add the curves through the events on the branches, and through those curves' corners."""
    chart = diagram.chart
    # The last entry says whether the type is certain.
    seeds = [
        (branch.problem, node.position, node.event, True)
        for branch in diagram.branches
        for node in branch.nodes
        if node.event is not None
    ]
    pending = deque(sorted(seeds, key=lambda seed: not seed[2].stable))
    followed: list[tuple[Curve, _Followed]] = []
    while pending:
        problem, position, event, is_certain = pending.popleft()
        if event.type in (EventType.NONSMOOTH, EventType.BRANCH_POINT):
            diagram.has_omissions = True
            continue
        if any(_lies_on(curve, known, problem, position, event) for curve, known in followed):
            continue
        if len(followed) == chart.region.max_branches:
            diagram.has_omissions = True
            return
        curve = Curve(problem, chart, position, event)
        with suppress(ArithmeticError):
            curve.follow(curve.seed, chart.region.step)
        if len(curve.nodes) <= 1:
            diagram.has_omissions |= is_certain
            continue
        followed.append((curve, _Followed()))
        followed[-1][1].add(curve)
        diagram.curves += curve.stable_parts() if chart.region.stable_only else [curve]
        # A second root at 0 or 1 makes the equations singular; the branches find those curves.
        pending += [(problem, at, root, False) for at, root in curve.corners if root.type != EventType.FOLD]


def _lies_on(curve: Curve, known: _Followed, problem: Problem, position: Floats, event: Event) -> bool:
    is_same_type = event.type == curve.event.type or {event.type, curve.event.type} <= set(CROSSINGS)
    if curve.problem is not problem or not is_same_type or event.mode != curve.event.mode:
        return False
    return any(known.holds(curve.extended(copy, event)) for copy in _copies(problem, curve.chart, position))

"""Totals that a map keeps exactly but rounding does not, such as frequencies that add up to 1.

Where the plane of such a total repels, the last bit would carry the orbit off it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from popflow.engines.ensemble import Floats
from popflow.engines.groups import Group, groups_of
from popflow.equations.expression import Call, Name, Number
from popflow.equations.system import System

#: (points, their starts [point, variable], steps) -> their states [point, variable] after those steps.
Advance = Callable[[NDArray[np.intp], Floats, int], Floats]

#: As shares of the total: what rounding changes in a step, and the most that `holding` puts right.
_ROUNDING, _CORRECTED = 1e-14, 1e-12
_NUDGE, _STEPS, _GROWN = 1e-8, 1024, 1.05


def fragile_totals(starts: Floats, advance: Advance) -> NDArray[np.bool_]:
    """For each point and each of `groups_of`, whether the map keeps its total on a plane that repels."""
    groups = groups_of(starts.shape[1])
    fragile, taken = np.zeros((len(starts), len(groups)), bool), np.zeros(starts.shape, bool)
    if not groups:
        return fragile
    with np.errstate(all="ignore"):
        before = starts.T.copy()
        change = advance(np.arange(len(starts)), starts, 1).T - before
        for column, rows in enumerate(np.array(group) for group in groups):
            total = before[rows].sum(axis=0)
            some = np.flatnonzero(np.abs(change[rows].sum(axis=0)) < _ROUNDING * total)
            moves = np.abs(change[np.ix_(rows, some)]) > _CORRECTED * total[some]
            some = some[moves.all(axis=0) & ~taken[np.ix_(some, rows)].any(axis=1)]
            if some.size:
                # One step may keep a total by chance.
                later = advance(some, starts[some], 2)[:, rows].sum(axis=1)
                some = some[np.abs(later - total[some]) < _CORRECTED * total[some]]
            if some.size:
                taken[np.ix_(some, rows)] = True
                nudged = starts[some]
                nudged[:, rows] *= 1 + _NUDGE
                drift = advance(some, nudged, _STEPS)[:, rows].sum(axis=1) / total[some] - 1
                fragile[some, column] = ~(np.abs(drift) <= _GROWN * _NUDGE)
    return fragile


def holding(
    system: System, parameters: Floats, starts: Floats, groups: Sequence[Group]
) -> tuple[System, Floats]:
    """The system with each group scaled back to its total after a step that only just misses it, and the
    `parameters[point, parameter]` with those totals of `starts[point, variable]` added.
    """
    # No user can give a name with a space.
    held, names = dict(system.equations), tuple(f"total {group}" for group in groups)
    for group, total in zip(groups, names, strict=True):
        reached = reduce(lambda a, b: Call("+", (a, b)), (system.formulas[row] for row in group))
        factor = Call("/", (Name(total), reached))
        is_near = Call("<=", (Call("abs", (Call("-", (factor, Number(1.0))),)), Number(_CORRECTED)))
        for row in group:
            correction = Call("where", (is_near, factor, Number(1.0)))
            held[system.variables[row]] = Call("*", (system.formulas[row], correction))
    totals = (starts[:, group].sum(axis=1) for group in groups)
    changed = replace(system, equations=held, parameters=system.parameters + names)
    return changed, np.column_stack([parameters, *totals])

"""Sums of species that the reactions keep at their starting value, but from which an error would grow.

The shares of a replicator equation sum to 1 for ever, yet that sum repels if the mean fitness is negative.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from popflow.engines.ensemble import Floats
from popflow.engines.groups import Group, groups_of
from popflow.engines.pde.basis import to_values
from popflow.engines.pde.model import Kinetics, Pde
from popflow.engines.pde.reactions import jacobian
from popflow.equations.expression import Call, Expression, Name

_ROUNDING = 1e-11


def holding_totals(pde: Pde, start: Floats) -> Pde:
    """`pde` with reactions that are the same as long as such sums do not change, and always conserve them."""
    system, groups = pde.kinetics.system, tuple(_repelling_totals(pde, start))
    held = dict(reactions := system.equations)
    for members in ([system.variables[i] for i in group] for group in groups):
        excess = Call("/", (_sum([reactions[name] for name in members]), _sum(list(map(Name, members)))))
        held |= {name: Call("-", (reactions[name], Call("*", (Name(name), excess)))) for name in members}
    return replace(pde, kinetics=Kinetics(replace(system, equations=held)), held=groups) if groups else pde


def _repelling_totals(pde: Pde, start: Floats) -> Iterator[Group]:
    """The groups whose sum is level in `start`, stays so, and grows away once it is disturbed."""
    movers = {movement.species for movement in pde.movements}
    is_uniform = pde.kinetics.is_homogeneous and not start.reshape(len(start), -1)[:, 1:].any()
    free = [i for i in pde.kinetics.reacting if is_uniform or i not in movers]
    if len(free) < 2:
        return
    rates = pde.rates(to_values(start, (1, 1)), pde.profiles((1, 1))).ravel().tolist()
    # Most groups fail at one place of the start, which is quick to see. A start at rest has only rounding.
    idle = _ROUNDING * np.abs(jacobian(pde, start[:, 0, 0]) * start[:, 0, 0]).max()
    taken: set[int] = set()
    for group in (tuple(free[i] for i in places) for places in groups_of(len(free))):
        if abs(sum(rates[i] for i in group)) > 1e-6 * sum(abs(rates[i]) for i in group) + idle:
            continue
        total, *ripples = start[list(group)].sum(axis=0).ravel()
        moves_alike = is_uniform or len({pde.diffusion[i] for i in group}) == 1
        is_level = np.abs(ripples).max(initial=0.0) < _ROUNDING * total
        if moves_alike and is_level and taken.isdisjoint(group) and _is_kept_and_repels(pde, group, total):
            taken.update(group)
            yield group


def _is_kept_and_repels(pde: Pde, group: Group, total: float) -> bool:
    (densities, profiles), rows = pde.probes, list(group)
    on, beside = densities.copy(), densities.copy()
    on[rows] *= total / densities[rows].sum(axis=0)
    beside[rows] = on[rows] * (1 + 1e-6)
    rates = pde.rates(on, profiles)[rows]
    rounding = _ROUNDING * np.abs(rates).max()
    is_kept = (np.abs(rates.sum(axis=0)) <= rounding).all()
    return bool(is_kept and (pde.rates(beside, profiles)[rows].sum(axis=0) > rounding).any())


def _sum(terms: Sequence[Expression]) -> Expression:
    return reduce(lambda first, second: Call("+", (first, second)), terms)

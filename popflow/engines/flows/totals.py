"""Sums of variables that the equations and the events keep constant, but from which an error would grow.

The shares of a replicator equation sum to 1 for ever, yet that sum repels if the mean fitness is negative.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from popflow.engines.ensemble import Floats
from popflow.engines.flows.structure import Structure
from popflow.engines.groups import MOST_TO_COMBINE, groups_of
from popflow.equations.expression import Name
from popflow.equations.tables import without_ends

_TRIALS, _ROUNDING, _NUDGE = 12, 1e-11, 1e-6
# With more variables than this, rounding spoils the weights that are found.
_MOST_FOR_WEIGHTS = 4


def repelling_totals(system: Structure, parameters: Floats, start: Floats) -> tuple[Floats, Floats]:
    """For each point and variable: the number of the sum that it belongs to, counted from 1, or else 0; and
    its weight in that sum.
    """
    labels, weights, count = np.zeros(start.shape), np.zeros(start.shape), start.shape[1]
    # A start at rest has rates of rounding only, so they are measured against those of a state nearby.
    nearby = start * np.linspace(0.5, 0.9, count)
    rates, sizes = (system.rates_at(parameters, state, state, 0.0) for state in (start, nearby))
    sizes = np.abs(rates) + np.nan_to_num(np.abs(sizes))

    def attempt(group: list[int], factors: Floats) -> None:
        change, size = ((values[:, group] * factors).sum(axis=1) for values in (rates, sizes))
        is_kept = np.abs(change) <= _ROUNDING * size
        is_free = (labels[:, group] == 0).all(axis=1) & (start[:, group] >= 0).all(axis=1)
        some = np.flatnonzero(is_kept & is_free & start[:, group].any(axis=1))
        if some.size:
            # Nearly all that pass by chance or by design fail at one other state, which costs little.
            some = some[_is_kept(system, parameters[some], start[some], nearby[some], group, factors[some])]
        if some.size:
            held = some[_is_kept_and_repels(system, parameters[some], start[some], group, factors[some])]
            labels[np.ix_(held, group)], weights[np.ix_(held, group)] = group[0] + 1, factors[held]

    for group in _candidates(system.variables):
        attempt(group, np.ones((len(start), len(group))))
    if 1 < count <= _MOST_FOR_WEIGHTS:
        attempt(list(range(count)), _likely_weights(system, parameters, start))
    return labels, weights


def _is_kept(
    system: Structure, parameters: Floats, start: Floats, state: Floats, group: list[int], weights: Floats
) -> Any:
    """Roughly, at `state` once that is scaled to the start's sum."""
    sums = [(each[:, group] * weights).sum(axis=1, keepdims=True) for each in (start, state)]
    state[:, group] *= sums[0] / sums[1]
    changes = system.rates_at(parameters, state, state, 0.0)[:, group] * weights
    return ~(np.abs(changes.sum(axis=1)) > _NUDGE * np.abs(changes).sum(axis=1))


def _likely_weights(system: Structure, parameters: Floats, start: Floats) -> Floats:
    """Positive weights of a sum of all variables that a few of Euler's steps keep; or else NaN.

    However long, such steps stay on a plane that the orbit stays on, so their rates are all normal to these.
    """
    state, directions = start, []
    for _ in range(start.shape[1] - 1):
        rates = system.rates_at(parameters, state, state, 0.0)
        directions.append(rates / start / np.abs(rates / start).max(axis=1, keepdims=True))
        state = state + 0.5 * rates / np.abs(rates / state).max(axis=1, keepdims=True)
    rows = np.stack(directions, axis=1)
    minors = [(-1) ** i * np.linalg.det(np.delete(rows, i, axis=2)) for i in range(start.shape[1])]
    weights = np.stack(minors, axis=1) / minors[0][:, None] / start
    return np.where(weights > 0, weights, np.nan)


def _candidates(names: tuple[str, ...]) -> list[list[int]]:
    """Of many variables, those whose names differ only by their number are tried too."""
    groups = [list(group) for group in groups_of(len(names))]
    if len(names) <= MOST_TO_COMBINE:
        return groups
    stems = [name.rstrip("0123456789") for name in names]
    alike = [[i for i in range(len(names)) if stems[i] == stem] for stem in dict.fromkeys(stems)]
    return [group for group in alike if len(group) > 1] + groups


def _is_kept_and_repels(
    system: Structure, parameters: Floats, start: Floats, group: list[int], weights: Floats
) -> Any:
    """Tried at random states with the same sum."""
    draws = np.random.default_rng(0)
    states = np.where(start != 0, np.abs(start), np.abs(start).mean(axis=1, keepdims=True)) * np.exp(
        draws.uniform(-3, 1, (2, _TRIALS, 1, start.shape[1]))
    )
    total = (start[:, group] * weights).sum(axis=1, keepdims=True)
    states[..., group] *= total / (states[..., group] * weights).sum(axis=-1, keepdims=True)
    times = draws.uniform(0, 1000, (_TRIALS, 1))
    rates = list(map(without_ends, system.rates))
    on = system.evaluate(rates, parameters, states[0], states[1], times)[..., group] * weights
    is_kept = np.ones(len(start), bool)
    for event in system.system.events:
        new = [without_ends(event.changes.get(name, Name(name))) for name in system.variables]
        after = system.evaluate(new, parameters, states[0], states[1], times)[..., group] * weights
        is_kept &= (np.abs(after.sum(axis=-1) / total[:, 0] - 1) <= _ROUNDING).all(axis=0)
    states[..., group] *= 1 + _NUDGE
    beside = system.evaluate(rates, parameters, states[0], states[1], times)[..., group] * weights
    rounding = _ROUNDING * np.abs(on).sum(axis=-1).max(axis=0)
    is_kept &= (np.abs(on.sum(axis=-1)) <= rounding).all(axis=0)
    return is_kept & (beside.sum(axis=-1) > rounding).any(axis=0)

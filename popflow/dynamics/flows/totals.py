"""Sums of variables that the equations keep constant, but from which an error would grow.

The shares of a replicator equation sum to 1 for ever, yet that sum repels if the mean fitness is negative.
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from popflow.dynamics.flows.history import Floats
from popflow.dynamics.flows.structure import System

_TRIALS, _ROUNDING, _NUDGE = 12, 1e-11, 1e-6
# With more variables than this, only all of them and those that differ by their number are tried.
_MOST_FOR_ALL_SUBSETS = 8


def repelling_totals(system: System, parameters: Floats, start: Floats) -> Floats:
    """For each point and variable, the number of the sum that it belongs to, counted from 1; or else 0."""
    labels, rates = np.zeros(start.shape), system.rates_at(parameters, start, start, 0.0)
    for group in _candidates(system.variables):
        is_kept = np.abs(rates[:, group].sum(axis=1)) <= _ROUNDING * np.abs(rates[:, group]).sum(axis=1)
        is_free = (labels[:, group] == 0).all(axis=1) & (start[:, group] >= 0).all(axis=1)
        if (some := np.flatnonzero(is_kept & is_free & start[:, group].any(axis=1))).size:
            held = some[_is_kept_and_repels(system, parameters[some], start[some], group)]
            labels[np.ix_(held, group)] = group[0] + 1
    return labels


def _candidates(names: tuple[str, ...]) -> list[list[int]]:
    columns = range(len(names))
    if len(names) <= _MOST_FOR_ALL_SUBSETS:
        sizes = range(2, len(names) + 1)
        return [list(group) for size in sizes for group in itertools.combinations(columns, size)]
    stems = [name.rstrip("0123456789") for name in names]
    alike = [[i for i in columns if stems[i] == stem] for stem in dict.fromkeys(stems)]
    return [group for group in [*alike, list(columns)] if len(group) > 1]


def _is_kept_and_repels(system: System, parameters: Floats, start: Floats, group: list[int]) -> Any:
    """Tried at random states with the same sum."""
    draws = np.random.default_rng(0)
    states = (np.abs(start) + np.abs(start).mean(axis=1, keepdims=True)) * np.exp(
        draws.uniform(-3, 1, (2, _TRIALS, 1, start.shape[1]))
    )
    states[..., group] *= (start[:, group].sum(axis=1) / states[..., group].sum(axis=-1))[..., None]
    times = draws.uniform(0, 1000, (_TRIALS, 1))
    on = system.rates_at(parameters, states[0], states[1], times)[..., group]
    states[..., group] *= 1 + _NUDGE
    beside = system.rates_at(parameters, states[0], states[1], times)[..., group]
    rounding = _ROUNDING * np.abs(on).sum(axis=-1).max(axis=0)
    return (np.abs(on.sum(axis=-1)) <= rounding).all(axis=0) & (beside.sum(axis=-1) > rounding).any(axis=0)

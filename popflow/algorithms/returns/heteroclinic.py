"""Recognising an orbit that passes from saddle to saddle, with ever deeper troughs."""

from __future__ import annotations

import numpy as np

from popflow.algorithms.classification import Classification
from popflow.algorithms.regime import Regime
from popflow.algorithms.returns.nudges import once_full, variable_sizes
from popflow.engines.ensemble import Floats, Integers, Mask
from popflow.engines.outcome import Outcome
from popflow.engines.stepped.ensemble import SteppedEnsemble

#: As shares of a variable's size: what it is lifted to, and where it is rare or common.
_LIFTED, _RARE, _COMMON = 1e-9, 1e-6, 1e-2
_ROUNDS, _SAMPLES = 64, 32
# The samples of this many points, at about this many sites of each, are in memory at once.
_POINTS, _SITES = 256, 16


def mark_heteroclinic_cycles(run: SteppedEnsemble, found: Classification) -> None:
    """Name, in place, the undecided points that pass from saddle to saddle, and revive what recurs there."""
    size, is_open = run.start.shape[1], (found.regime == Regime.UNDECIDED)
    if size == 1 or not is_open.any():
        return
    low, high, alive = (values[is_open, :size] for values in (found.low, found.high, found.alive))
    is_open[is_open] = ((low >= 0) & ((low <= 1e-12 * high) | ~alive)).any(axis=1)
    points = once_full(run, np.flatnonzero(is_open))
    for first in range(0, len(points), _POINTS):
        some = points[first : first + _POINTS]
        recurs = _recurring_variables(run, some, variable_sizes(run, found, some))
        found.alive[some, :size] |= recurs
        found.outcome[some[recurs.any(axis=1)]] = Outcome.HETEROCLINIC_CYCLE


def _recurring_variables(run: SteppedEnsemble, points: Integers, scales: Floats) -> Mask:
    """The variables [point, variable] that take turns in a heteroclinic cycle at all sites.

    Rare variables are lifted again and again, so that the orbit goes round at a steady pace. It must then
    rest near saddles, never lose all variables at once, and let two or more come and go.
    """
    states = run.state()[points]
    _, size, sites = states.shape
    # A whole number of generations, so that each age class shows one cohort.
    offsets = size * -(-8 // size) * np.arange(1, _SAMPLES + 1)
    # [variable, sample, point, site], since NumPy is slow to reduce a short axis that lies innermost.
    parts = []
    for turn in range(_ROUNDS):
        lifted = np.where(np.abs(states) < _LIFTED * scales, _LIFTED * scales, states)
        orbits = run.follow(points, lifted, run.time[points] + turn * offsets[-1], offsets)
        parts.append(orbits[..., :: -(-sites // _SITES)].transpose(2, 1, 0, 3).copy())
        states = orbits[:, -1]
    shares = np.concatenate(parts[_ROUNDS // 4 :], axis=1)
    shares /= np.maximum(np.abs(shares).max(axis=1), _COMMON * scales.swapaxes(0, 1))[:, None]
    lowest = shares.min(axis=1)
    recurs = (shares.max(axis=1) > _COMMON) & (lowest < _RARE) & (lowest >= 0)
    is_peopled = ((shares > _COMMON) & recurs[:, None]).any(axis=0).all(axis=0)
    rests = (np.abs(np.diff(shares, axis=1)) < _COMMON).all(axis=0).mean(axis=0) > 0.2
    return np.asarray((recurs & is_peopled & rests & (recurs.sum(axis=0) >= 2)).all(axis=2).T)

"""Recognising an orbit that passes from saddle to saddle, with ever deeper troughs."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
#: (states [point, variable], step, offsets) -> their orbits [offset, variable, point] from that step on.
Follow = Callable[[Floats, int, NDArray[np.int64]], Floats]

#: As shares of a variable's size: what it is lifted to, and where it is rare or common.
_LIFTED, _RARE, _COMMON = 1e-9, 1e-6, 1e-2
_ROUNDS, _SAMPLES = 64, 32


def recurring_variables(follow: Follow, states: Floats, scales: Floats, step: int) -> NDArray[np.bool_]:
    """The variables [point, variable] that take turns in a heteroclinic cycle; none where there is no cycle.

    Rare variables are lifted again and again, so that the orbit goes round at a steady pace. It must then
    rest near saddles, never lose all variables at once, and let two or more come and go.
    """
    size = states.shape[1]
    # A whole number of generations, so that each age class shows one cohort.
    offsets = size * -(-8 // size) * np.arange(1, _SAMPLES + 1)
    parts = []
    for turn in range(_ROUNDS):
        lifted = np.where(np.abs(states) < _LIFTED * scales, _LIFTED * scales, states)
        parts.append(follow(lifted, step + turn * int(offsets[-1]), offsets))
        states = np.ascontiguousarray(parts[-1][-1].T)
    orbit = np.concatenate(parts[_ROUNDS // 4 :])
    peaks = np.abs(orbit).max(axis=0)
    shares = orbit / np.maximum(peaks, _COMMON * scales.T)
    recurs = (shares.max(axis=0) > _COMMON) & (shares.min(axis=0) < _RARE) & (shares.min(axis=0) >= 0)
    is_peopled = ((shares * recurs).max(axis=1) > _COMMON).all(axis=0)
    rests = (np.abs(np.diff(shares, axis=0)).max(axis=1) < _COMMON).mean(axis=0) > 0.2
    return np.asarray((recurs & is_peopled & rests & (recurs.sum(axis=0) >= 2)).T)

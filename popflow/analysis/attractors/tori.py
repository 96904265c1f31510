"""Tell apart nested tori that lie closer together than their samples do."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.regime import Regime
from popflow.engines.ensemble import Floats, Integers

#: As shares of a variable's range: the gap between two tori's extremes, and the scatter allowed on one.
LEAST_GAP, MOST_SCATTER = 0.01, 0.001
LEAST_STARTS = 3


def split_tori(
    groups: NDArray[np.int32],
    regime: NDArray[np.int8],
    extremes: Iterable[tuple[Floats, Floats]],
) -> None:
    """Split, in place, each group of `groups[point, start]` whose minima or maxima form tight clusters.

    Orbits on one torus agree closely on its extremes. Those of chaos do not, as it has rare excursions.
    """
    on_tori = np.flatnonzero((regime == Regime.QUASIPERIODIC) & (groups >= 0))
    if not on_tori.size:
        return
    points = on_tori // groups.shape[1]
    for lows, highs in extremes:
        for values in (lows, highs):
            keys = points * (int(groups.max()) + 1) + groups.flat[on_tori]
            order = np.argsort(keys, kind="stable")
            starts, firsts = on_tori[order], np.flatnonzero(np.diff(keys[order], prepend=-1))
            low, high, value = lows.flat[starts], highs.flat[starts], values.flat[starts]
            # A variable that is constant on the torus splits nothing.
            ranges = np.minimum.reduceat(np.where(high - low > 1e-3 * abs(high), high - low, np.inf), firsts)
            spreads = np.maximum.reduceat(value, firsts) - np.minimum.reduceat(value, firsts)
            ends = np.append(firsts[1:], len(starts))
            for group in np.flatnonzero(spreads > LEAST_GAP * ranges):
                part = slice(firsts[group], ends[group])
                for cluster in _tight_clusters(value[part] / ranges[group])[1:]:
                    members = starts[part][cluster]
                    groups.flat[members] = groups[members[0] // groups.shape[1]].max() + 1


def _tight_clusters(values: Floats) -> list[Integers]:
    """The indices of each cluster, or nothing unless all are tight and well attested."""
    order = np.argsort(values)
    clusters = np.split(order, np.flatnonzero(np.diff(values[order]) > LEAST_GAP) + 1)
    convincing = all(len(part) >= LEAST_STARTS and np.ptp(values[part]) < MOST_SCATTER for part in clusters)
    return clusters if convincing else []

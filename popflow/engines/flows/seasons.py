"""The state of a forced flow at whole periods of its forcing, and after how many of them it repeats."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popflow.engines.flows import judging
from popflow.engines.flows.ensemble import FlowEnsemble
from popflow.engines.flows.history import Floats, Indices
from popflow.engines.flows.rhythms import Rhythms
from popflow.engines.flows.window import Mask, Window

# A variable whose samples drift by more than this share of its swing does not repeat, however small that is.
_DRIFT_PER_SWING = 0.01


def last_samples(ensemble: FlowEnsemble, counts: Indices, length: int) -> Floats:
    """Each point's last `counts` states as its rows hold them, oldest first, padded with NaN to `length`."""
    stop = ensemble.points["seasons"][:, None]
    order = (stop - counts[:, None] + np.arange(length))[..., None]
    states = np.take_along_axis(ensemble.memory.seasons, order % ensemble.sizes.seasons, axis=1)
    return np.where(order < stop[..., None], states, np.nan)


def read_seasons(window: Window, rhythms: Rhythms, moves: Mask, chosen: Mask) -> Rhythms:
    """`rhythms` with the period of each chosen point taken from its samples in the later half of the run."""
    ensemble = window.ensemble
    points, noise, forcing_period = (
        ensemble.points,
        ensemble.settings.noise,
        ensemble.points["forcing_period"],
    )
    counts = np.where(
        chosen & moves.any(axis=1), np.minimum(points["seasons"] // 2, ensemble.sizes.seasons), 0
    )
    allowed = window.sizes * np.minimum(noise, _DRIFT_PER_SWING * window.swing(3, 4))
    cycles = np.zeros(len(counts), np.int64)
    judging.judge_seasons(
        ensemble.memory.seasons, points["seasons"].copy(), counts, np.where(moves, 1 / allowed, 0), cycles
    )
    # Under fast forcing the samples span too short a time to show a slow drift, which the window does show.
    is_brief = counts * forcing_period < window.length / 4
    cycles[is_brief & (moves & (window.drift > 10 * noise)).any(axis=1)] = 0

    # A forcing may repeat more often than its form shows, and the orbit with it.
    parts = forcing_period / rhythms.period
    is_part = (cycles == 1) & (parts > 1.5) & (np.abs(parts - np.round(parts)) < 10 * noise * parts)
    period = forcing_period * cycles / np.where(is_part, np.round(parts), 1)
    is_locked = cycles > 0
    return replace(
        rhythms,
        moves=np.where(is_locked[:, None], moves, rhythms.moves),
        period=np.where(is_locked, period, rhythms.period),
        forcing_cycles=cycles,
        is_damped=rhythms.is_damped & ~is_locked,
    )

"""What is reported of a window of a flow or a PDE."""

from __future__ import annotations

import numpy as np

from popflow.algorithms.peaks.rhythms import Rhythms, peak_field
from popflow.engines.continuous import ContinuousEnsemble, SignalWindow
from popflow.engines.ensemble import Arrays, Floats, Mask


def describe(run: ContinuousEnsemble, window: SignalWindow, rhythms: Rhythms, is_still: Mask) -> Arrays:
    """The ranges, the means and the `final_state`; and the last peaks and seasons if the plan asks for them.

    Where a point `is_still`, a variable's last value is the best estimate. An observable may have seasons.
    """
    state, variables = run.natural(window.points, window.last[:, : window.signals]), len(run.system.variables)
    found = {"low": window.extent.low.copy(), "high": window.extent.high.copy(), "mean": window.mean.copy()}
    for values in found.values():
        values[is_still, :variables] = state[is_still, :variables]
    if run.plan.peaks:
        found["peaks"] = _last_peaks(run, window, rhythms, state)
        found["samples"] = _last_seasons(run, window, rhythms, state)
    return found | {"final_state": state} | run.details(window, rhythms.marker, is_still)


def _last_peaks(run: ContinuousEnsemble, window: SignalWindow, rhythms: Rhythms, state: Floats) -> Floats:
    """[point, peak, signal], padded with NaN: of a cycle those of one period, and at rest the value."""
    stop = window.next_peak
    counts = np.where(rhythms.period[:, None] > 0, rhythms.peaks, stop - window.first_peak)
    counts = np.minimum(counts, run.plan.peaks) * rhythms.is_read
    order = (stop - counts)[..., None] + np.arange(run.plan.peaks)
    heights = np.where(order < stop[..., None], peak_field(window, 1, order), np.nan)
    heights = run.natural(window.points, heights.swapaxes(1, 2))
    heights[:, 0] = np.where(rhythms.is_read, heights[:, 0], state)
    return heights


def _last_seasons(run: ContinuousEnsemble, window: SignalWindow, rhythms: Rhythms, state: Floats) -> Floats:
    """The same for the states at the window's last whole periods of the forcing."""
    points, stop = window.points, window.next_season[:, None]
    counts = np.where(run.forcing.is_seasonal[points], window.length // run.forcing.period[points], 0)
    counts = np.where(rhythms.forcing_cycles > 0, rhythms.forcing_cycles, counts).clip(0, run.plan.peaks)
    order = stop - counts[:, None].astype(np.int64) + np.arange(run.plan.peaks)
    states = window.seasons[points[:, None], order % window.seasons.shape[1]]
    is_at_rest = ~np.any(rhythms.is_read, axis=1)
    states = run.natural(points, np.where(((order < stop) & ~is_at_rest[:, None])[..., None], states, np.nan))
    states[is_at_rest, 0] = state[is_at_rest]
    return states

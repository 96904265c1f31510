"""What is reported of a window of a flow or a PDE."""

from __future__ import annotations

import numpy as np

from popflow.algorithms.peaks.reading import Reading
from popflow.algorithms.peaks.rhythms import Rhythms, peak_field
from popflow.engines.continuous import ContinuousEnsemble, SignalWindow
from popflow.engines.ensemble import Arrays, Floats, Integers


def describe(run: ContinuousEnsemble, window: SignalWindow, reading: Reading) -> Arrays:
    """The estimates that do not depend on the verdict, by the names of `Classification` and its details.

    `reading` is of `window`, or of the one before if `window` holds whole periods.
    """
    points, rhythms, is_still, signals = window.points, reading.rhythms, reading.is_at_rest, window.signals
    state, variables = run.natural(points, window.last[:, :signals]), len(run.system.variables)
    found: Arrays = dict(zip(("low", "high", "mean"), np.array([*window.extent, window.mean]), strict=True))
    # At rest a signal's last value is the best estimate. An observable may have seasons of its own.
    for values in found.values():
        values[is_still, :signals] = state[is_still]
    details = {"spread": found["mean"][:, variables:signals]}
    lowest = np.where(is_still[:, None], window.last, window.quarters.low.min(axis=1))
    details["log10_low"] = run.log10(points, lowest[:, :variables])
    details["peaks_per_period"] = details["forcing_cycles"] = np.zeros(len(points), np.int16)
    if run.plan.peaks:
        details |= _last_peaks(run, window, rhythms, state) | _last_seasons(run, window, rhythms, state)
    found["alive"] = ~reading.vanishes
    return details | {name: np.delete(part, np.s_[variables:signals], axis=1) for name, part in found.items()}


def _last(stop: Integers, counts: Floats | Integers, wanted: int) -> Integers:
    """The last `counts` numbers before `stop` along a new axis, in order and padded with -1 to `wanted`."""
    numbers = (stop - counts.clip(0, wanted).astype(np.int64))[..., None] + np.arange(wanted)
    return np.where(numbers < stop[..., None], numbers, -1)


def _last_peaks(run: ContinuousEnsemble, window: SignalWindow, rhythms: Rhythms, state: Floats) -> Arrays:
    """Each signal's `peaks` [point, peak, signal]: of a cycle those of one period, and at rest the value.
    `peak_times` and `peak_states` are at the recent peaks of the marker. All are padded with NaN.
    """
    stop, recent = window.next_peak, (window.next_peak - window.first_peak) * rhythms.is_read
    counts = np.where(rhythms.period[:, None] > 0, rhythms.peaks * rhythms.is_read, recent)
    numbers = _last(stop, counts, run.plan.peaks)
    heights = run.natural(window.points, peak_field(window, 1, numbers).swapaxes(1, 2))
    heights[:, 0] = np.where(rhythms.is_read, heights[:, 0], state)
    at = np.arange(len(stop)), rhythms.marker
    counts = np.minimum(recent[at], stop[at] - run.first_mark[window.points])
    numbers = _last(stop[at], counts, run.plan.peaks)
    marks = np.where(numbers[..., None] < 0, np.nan, run.states_at_peaks(window, rhythms.marker, numbers))
    return {"peaks": heights, "peak_times": marks[..., 0], "peak_states": marks[..., 1:]}


def _last_seasons(run: ContinuousEnsemble, window: SignalWindow, rhythms: Rhythms, state: Floats) -> Arrays:
    """As `peaks`, the `samples` at the window's last whole periods of the forcing."""
    points, moves = window.points, np.any(rhythms.is_read, axis=1)
    counts = np.where(run.forcing.is_seasonal[points], window.length // run.forcing.period[points], 0)
    counts = np.where(rhythms.forcing_cycles > 0, rhythms.forcing_cycles, counts) * moves
    numbers = _last(window.next_season, counts, run.plan.peaks)
    states = run.natural(points, window.seasons[points[:, None], numbers % window.seasons.shape[1]])
    states[numbers < 0] = np.nan
    states[~moves, 0] = state[~moves]
    return {"samples": states}

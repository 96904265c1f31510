"""The states of rest and the cycles of flows and PDEs, as evidence for the rules."""

from __future__ import annotations

from typing import Any

import numpy as np

from popflow.algorithms import thresholds
from popflow.algorithms.evidence import Cycles
from popflow.algorithms.peaks import trends
from popflow.algorithms.peaks.estimates import describe
from popflow.algorithms.peaks.reading import Reading
from popflow.engines.continuous import ContinuousEnsemble, SignalWindow, take
from popflow.engines.ensemble import Arrays, Floats, Mask

# A torus comes close to repeating now and then, but not for so many periods.
_MANY_PERIODS = 6


def states_of_rest(
    run: ContinuousEnsemble, reading: Reading, gap: Floats, is_final: Mask, is_stale: Mask
) -> Cycles:
    """`gap` is the swing that is left of a damped oscillation, and `is_final` where no more is waited for."""
    window, exponents = reading.window, reading.exponents
    spectrum = run.spectrum(window, window.growth_rates)
    growth = np.where(is_stale, np.nan, spectrum[:, 0] * run.time[window.points])
    stays = reading.is_at_rest & (growth > np.where(is_final, thresholds.REPELLING, thresholds.UNSHAKEN_REST))
    if stays.any():
        stays[stays] = run.is_confined(take(window, stays))
    reading = reading._replace(vanishes=reading.vanishes | (trends.dwindles(window) & ~stays[:, None]))
    error = np.fmax(exponents.uncertainty, np.abs(window.growth_rates.max(axis=1) - exponents.spectrum[:, 0]))
    estimates = describe(run, window, reading) | {"spectrum": spectrum, "uncertainty": error}
    neutral = thresholds.NEUTRAL_REST * ~window.is_brief
    return _cycles(run, window, estimates, growth, neutral, gap=gap, stays=stays)


def follow_cycles(run: ContinuousEnsemble, reading: Reading, window: SignalWindow) -> Cycles:
    """The cycles of `reading`, from the `window` of whole periods that followed it."""
    reading = take(reading, np.isin(reading.window.points, window.points))
    points, rhythms, before = window.points, reading.rhythms, reading.window
    # Across the orbit, a few periods may hide a weak contraction that the window before has shown.
    shown, growth = (part.growth_rates[:, 0] * part.length for part in (before, window))
    was_clearer = (before.along_orbit > -np.inf) & (shown < growth)
    spectrum = run.spectrum(window, np.where(was_clearer[:, None], before.growth_rates, window.growth_rates))
    is_locked = rhythms.forcing_cycles > 0
    largest, earlier = spectrum[:, 0], run.spectrum(before, before.growth_rates)[:, 0]
    gap, must_contract = np.zeros(len(points)), np.zeros(len(points), bool)
    if run.is_transverse:
        growth, neutral = np.where(was_clearer, shown, growth), thresholds.NEUTRAL_CYCLE
        # A variable that the run has lost may be the one that would take it off the cycle.
        stays = (growth > thresholds.UNSHAKEN_CYCLE) & ~reading.has_lost
        is_new = rhythms.is_read & (before.next_peak - before.first_peak < _MANY_PERIODS * rhythms.peaks)
        # A slow variable may yet change a cycle.
        creeps = reading.moves & ~rhythms.is_read & run.is_density & trends.creeps(before)
        must_contract |= (is_new | creeps).any(axis=1)
    else:
        # The vector along the cycle never shrinks, so growth counts only where the window before had it too.
        growth, stays = largest * run.time[points], largest > 0
        neutral = np.fmax(thresholds.REPELLING, 2 * (largest - earlier) * run.time[points])
        # The jumps of a very stiff cycle magnify that vector's error until it can seem to grow.
        is_inexact = run.is_along_orbit(points) & before.span.is_recorded & (growth > neutral)
        growth, stays = growth * ~is_inexact, stays & ~is_inexact
        spectrum = np.column_stack([np.where(is_inexact, 0, largest), spectrum[:, 1:]])
        # Within the transient that vector, too, must have closed.
        change = np.where(is_locked, largest, np.abs(largest)) * rhythms.period
        gap[~(change < thresholds.NEUTRAL_CYCLE) & (not before.span.is_recorded)] = np.inf
    stays &= before.span.is_recorded

    counted = np.round(window.peak_counts / window.span.periods[points, None]).clip(0, 2**15 - 1)
    peaks = np.where(is_locked[:, None], counted.astype(np.int64), rhythms.peaks)
    is_compared = run.forcing.acts[points] | (stays & (growth > neutral))
    estimates = describe(run, window, reading._replace(rhythms=rhythms._replace(peaks=peaks))) | {
        "spectrum": spectrum,
        "uncertainty": np.abs(largest - np.where(is_compared, earlier, 0)),
        "period": rhythms.period,
        "peaks_per_period": peaks[np.arange(len(points)), rhythms.marker].astype(np.int16),
        "forcing_cycles": rhythms.forcing_cycles.astype(np.int16),
    }
    if run.is_transverse and run.plan.peaks:
        gap[_pattern_drifts(run, estimates)] = np.inf
    return _cycles(run, window, estimates, growth, neutral, gap=gap, stays=stays, must_contract=must_contract)


def _pattern_drifts(run: ContinuousEnsemble, estimates: Arrays) -> Mask:
    """Whether a spread differs between the first and the last recent turn of a cycle.

    The means repeat long before a pattern has faded, whose remains would pass for another attractor.
    """
    size, last = len(run.system.variables), np.isfinite(estimates["peak_times"]).sum(axis=1) - 1
    turns = [last % estimates["peaks_per_period"].clip(1), last]
    early, late = estimates["peak_states"][np.arange(len(last)), turns, size:]
    allowed = thresholds.SETTLED_PATTERN * run.accuracy.repetition * estimates["high"][:, :size]
    return np.any((np.abs(late - early) > allowed) & estimates["alive"][:, :size], axis=1)


def _cycles(
    run: Any, window: SignalWindow, estimates: Arrays, growth: Floats, neutral: Any, **rest: Any
) -> Cycles:
    """`neutral` is the most `growth` that does not yet repel, and `rest` holds further fields."""
    return Cycles(
        points=window.points,
        is_at_rest=np.full(len(growth), window.span.periods is None),
        alive=estimates["alive"][:, : len(run.system.variables)],
        steps=0,
        # Tangent vectors that tell nothing, as at a jump in a PDE's rates, are no evidence against an orbit.
        growth=np.where(np.isnan(growth), 0.0, growth),
        growth_error=neutral / thresholds.STANDARD_ERRORS,
        # Only a damped swing leaves a gap, and its peaks have shown that all of that will go.
        contraction=np.where(growth < 0, 1.0, 0.0),
        has_trend=False,
        is_premature=window.start < run.forcing.last_change[window.points],
        estimates=lambda rows: {name: values[rows] for name, values in estimates.items()},
        **rest,
    )

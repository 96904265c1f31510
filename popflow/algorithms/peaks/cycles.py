"""The states of rest and the cycles of flows and PDEs, as evidence for the rules."""

from __future__ import annotations

from typing import Any

import numpy as np

from popflow.algorithms.evidence import Cycles
from popflow.algorithms.peaks import trends
from popflow.algorithms.peaks.estimates import describe
from popflow.algorithms.peaks.reading import Reading
from popflow.algorithms.thresholds import STANDARD_ERRORS
from popflow.engines.continuous import ContinuousEnsemble, SignalWindow
from popflow.engines.ensemble import Arrays, Floats, Mask

# The log growth that is still neutral: of a state of rest over the whole run, and of a tangent vector over
# one period along a cycle or over several across it.
_NEUTRAL_REST, _NEUTRAL_CYCLE = 0.01, 1e-3
# The log growth that surely repels, and after which rounding would have taken an orbit off a rest or a cycle.
_REPELLING, _UNSHAKEN_REST, _UNSHAKEN_CYCLE = 3.0, 40.0, 10.0
# A torus comes close to repeating now and then, but not for so many periods.
_MANY_PERIODS = 6


def states_of_rest(
    run: ContinuousEnsemble, reading: Reading, gap: Floats, is_final: Mask, is_premature: Mask
) -> Cycles:
    """`gap` is the swing that is left of a damped oscillation, and `is_final` where no more is waited for."""
    window = reading.window
    spectrum = run.spectrum(window, window.growth_rates)
    growth = spectrum[:, 0] * run.time[window.points]
    stays = (gap == 0) & (growth > np.where(is_final, _REPELLING, _UNSHAKEN_REST))
    if stays.any():
        stays[stays] = run.is_confined(window.take(stays))
    miss = np.abs(window.growth_rates.max(axis=1) - reading.exponents.spectrum[:, 0])
    estimates = describe(run, window, reading.rhythms, reading.is_at_rest)
    estimates |= {"spectrum": spectrum, "uncertainty": np.fmax(reading.exponents.uncertainty, miss)}
    return _cycles(
        run,
        window,
        reading.vanishes | (trends.dwindles(window) & ~stays[:, None]),
        estimates,
        is_at_rest=np.ones(len(gap), bool),
        growth=growth,
        growth_error=_NEUTRAL_REST / STANDARD_ERRORS * ~window.is_brief,
        # Damping that is linear takes all of a swing in the end.
        contraction=1.0 * (growth < 0),
        gap=gap,
        stays=stays,
        is_premature=is_premature,
    )


def follow_cycles(run: ContinuousEnsemble, reading: Reading, window: SignalWindow) -> Cycles:
    """The cycles of `reading`, from the `window` of whole periods that followed it."""
    reading = reading.take(np.isin(reading.window.points, window.points))
    points, rhythms, is_late = window.points, reading.rhythms, reading.window.span.is_recorded
    spectrum, is_locked = run.spectrum(window, window.growth_rates), rhythms.forcing_cycles > 0
    largest, earlier = spectrum[:, 0], run.spectrum(reading.window, reading.window.growth_rates)[:, 0]
    gap, must_contract = np.zeros(len(points)), np.zeros(len(points), bool)
    if run.is_transverse:
        growth, error = window.growth_rates[:, 0] * window.length, _NEUTRAL_CYCLE
        # A variable that the run has lost may be the one that would take it off the cycle.
        stays = is_late & (growth > _UNSHAKEN_CYCLE) & ~reading.has_lost
        peaks = (reading.window.next_peak - reading.window.first_peak) * rhythms.is_read
        # A slow variable may yet change a cycle.
        creeps = (reading.moves & ~rhythms.is_read & trends.creeps(reading.window))[
            :, : len(run.system.variables)
        ]
        must_contract |= (peaks < _MANY_PERIODS * rhythms.peaks).any(axis=1) | creeps.any(axis=1)
    else:
        # The vector along the cycle never shrinks, so growth counts only where the window before had it too.
        growth, stays = largest * run.time[points], largest > 0
        error = np.fmax(_REPELLING, 2 * (largest - earlier) * run.time[points])
        if not is_late:
            # Within the transient the vector, too, must have closed.
            change = np.where(is_locked, largest, np.abs(largest)) * rhythms.period
            gap, stays = np.where(change < _NEUTRAL_CYCLE, 0, np.inf), stays & False

    counted = np.round(window.peak_counts / window.span.periods[points, None]).clip(0, 2**15 - 1)
    rhythms = rhythms._replace(peaks=np.where(is_locked[:, None], counted.astype(np.int64), rhythms.peaks))
    is_compared = run.forcing.acts[points] | (stays & (growth > error))
    estimates = describe(run, window, rhythms, reading.is_at_rest) | {
        "spectrum": spectrum,
        "uncertainty": np.abs(largest - np.where(is_compared, earlier, 0)),
        "period": rhythms.period,
        "peaks_per_period": rhythms.peaks[np.arange(len(points)), rhythms.marker].astype(np.int16),
        "forcing_cycles": rhythms.forcing_cycles.astype(np.int16),
    }
    return _cycles(
        run,
        window,
        reading.vanishes,
        estimates,
        is_at_rest=np.zeros(len(points), bool),
        growth=growth,
        growth_error=error / STANDARD_ERRORS,
        contraction=-np.expm1(growth),
        gap=gap,
        stays=stays,
        is_premature=False,
        must_contract=must_contract,
    )


def _cycles(
    run: ContinuousEnsemble, window: SignalWindow, vanishes: Mask, estimates: Arrays, **evidence: Any
) -> Cycles:
    variables = len(run.system.variables)
    estimates["alive"] = ~np.delete(vanishes, np.s_[variables : window.signals], axis=1)
    # Tangent vectors that tell nothing, as at a jump in a PDE's rates, are no evidence against an orbit.
    for name in ("growth", "contraction"):
        evidence[name] = np.where(np.isnan(evidence[name]), 0.0, evidence[name])
    return Cycles(
        points=window.points,
        alive=~vanishes[:, :variables],
        steps=0,
        has_trend=False,
        estimates=lambda rows: {name: values[rows] for name, values in estimates.items()},
        **evidence,
    )

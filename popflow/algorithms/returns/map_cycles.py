"""The cycles of a map, each traced once round with its Jacobians."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from popflow.algorithms.evidence import Cycles
from popflow.algorithms.returns.closing import describe_cycles
from popflow.algorithms.rules import is_not_reached
from popflow.algorithms.thresholds import ROUNDING, THRESHOLDS
from popflow.engines.ensemble import Arrays, Extent, Floats, Integers, Mask
from popflow.engines.maps.ensemble import MapEnsemble, MapWindow
from popflow.engines.maps.layout import LANES
from popflow.engines.maps.multipliers import log_moduli, log_multipliers

_LIMITS = THRESHOLDS["map"]
_CACHED_VALUES, _MOST_VALUES = 2**16, 2**24
#: One return proves nothing when the map itself never repeats, so it is followed for up to this many steps.
_STEPS_WITH_A_TREND = 2048


class _Traces(NamedTuple):
    """Orbits that nearly close after `length` steps, which is a multiple of the forcing's and of `period`."""

    points: Integers
    length: Integers
    period: Integers
    growth: Floats
    low: Floats
    high: Floats
    mean: Floats
    alive: Mask
    #: The share by which it fails to close: in living variables, and in all.
    gap: Floats
    whole_gap: Floats
    #: The share by which a variable near zero grew.
    recovery: Floats

    def of(self, chosen: Mask) -> _Traces:
        return self if chosen.all() else _Traces._make(values[chosen] for values in self)


def find_map_cycles(run: MapEnsemble, window: MapWindow) -> list[Cycles]:
    """The cycles of the points that have returned, and then their limits without any empty cohorts."""
    if not (rows := np.flatnonzero(window.returns > 0)).size:
        return []
    # Beside a doubling, rounding keeps an orbit hopping across its cycle: only two rounds close.
    lengths = window.returns[rows] * (2 if window.span.is_recorded else 1)
    traces = _trace(run, run.states, window.points[rows], lengths, window.span.until)
    cycles = _evidence(run, window, traces)
    if window.span.until == 0:
        # A start on a repelling cycle is unstable, whether or not rounding would shake it off in time.
        is_exact = (traces.whole_gap <= ROUNDING) & ~np.isnan(traces.growth)
        return [replace(cycles, stays=is_exact, gap=traces.gap + np.inf)]
    if run.states.shape[1] == 1:
        return [cycles]
    if (
        limits := _without_empty_cohorts(run, window, traces.points[is_not_reached(cycles, _LIMITS)])
    ) is None:
        return [cycles]
    # Where the limit is not what the orbit did, it was only in a deep trough, and has not returned.
    fits = _fills_window(run, window, limits)
    others = traces.of(~np.isin(traces.points, limits.points[~fits]))
    return [_evidence(run, window, others), _evidence(run, window, limits.of(fits))]


def _evidence(run: MapEnsemble, window: MapWindow, traces: _Traces) -> Cycles:
    # An orbit that only lingers near a saddle has until the last window to leave.
    has_stayed = (traces.gap <= _LIMITS.reached) & (traces.recovery == 0)
    gap = traces.gap
    if not run.period:
        gap = np.where(_fills_window(run, window, traces) & (traces.period < traces.length), gap, np.inf)

    def estimates(rows: Integers) -> Arrays:
        found = {name: getattr(traces, name).take(rows, axis=0) for name in ("period", "low", "high", "mean")}
        alive = np.ones(found["mean"].shape, bool)
        alive[:, : run.states.shape[1]] = traces.alive.take(rows, axis=0)
        spectrum = _spectra(run, traces, rows, window.span.until)
        return found | {"alive": alive, "spectrum": spectrum, "uncertainty": np.zeros(len(rows))}

    return Cycles(
        points=traces.points,
        is_at_rest=traces.period == 1,
        alive=traces.alive,
        steps=traces.length,
        growth=traces.growth,
        growth_error=0.0,
        contraction=-np.expm1(np.minimum(traces.growth, 0)),
        gap=gap,
        stays=has_stayed if window.span.is_last else traces.whole_gap == 0,
        has_trend=not run.period,
        is_premature=run.is_premature(traces.points, window.start),
        estimates=estimates,
    )


def _fills_window(run: MapEnsemble, window: MapWindow, traces: _Traces) -> Mask:
    """Whether, in the window, the variables did nothing that the cycle does not do."""
    rows, size = np.searchsorted(window.points, traces.points), run.states.shape[1]
    seen = Extent(*(ends[rows] for ends in window.extent))
    shift = seen.shift(Extent(traces.low, traces.high))[:, :size]
    return np.asarray((shift <= 1e-6 * seen.peak[:, :size] + run.floors[traces.points]).all(axis=1))


def _without_empty_cohorts(run: MapEnsemble, window: MapWindow, points: Integers) -> _Traces | None:
    """The limits of those of `points` that fail to close because a cohort is dying or recovering."""
    rows, size, step = np.searchsorted(window.points, points), run.states.shape[1], window.span.until
    sizes, peaks = np.abs(run.states[points]), Extent(*(ends[rows, :size] for ends in window.extent)).peak
    is_empty = (sizes > 0) & (sizes <= _LIMITS.negligible * peaks) & (peaks > run.floors[points])
    if not (some := is_empty.any(axis=1)).any():
        return None
    states = run.states.copy()
    states[points] *= ~is_empty
    limits = _trace(run, states, points[some], 2 * window.returns[rows[some]], step)
    for length in np.unique(limits.length).tolist() if window.span.is_last else ():
        group = limits.points[limits.length == length]
        later = run.follow(group, run.state()[group], step, [length])[:, 0, :, 0]
        grows = (np.abs(later) > np.abs(run.states[group])) & (states[group] == 0)
        limits.recovery[limits.length == length] += grows.any(axis=1)
    # The orbit itself does not close exactly, however well its limit does.
    return limits._replace(whole_gap=np.ones_like(limits.gap))


def _trace(run: MapEnsemble, states: Floats, points: Integers, lengths: Integers, step: int) -> _Traces:
    """Follow each of `points` from its row of `states` at `step` for its length."""
    if not run.period:
        lengths = lengths * np.maximum(2, min(run.plan.record, _STEPS_WITH_A_TREND) // lengths)
    order = np.argsort(lengths.astype(np.min_scalar_type(lengths.max())), kind="stable")
    points, lengths = points[order], lengths[order]
    size, reported, count = states.shape[1], run.compiled.reported, len(points)
    growth, periods, alive = np.empty(count), np.empty(count, np.int64), np.empty((count, size), bool)
    ranges, gaps = np.empty((3, count, reported)), np.empty((3, count))
    for call in _similar_lengths(lengths, size):
        some, steps, longest = points[call], lengths[call], int(lengths[call][-1])
        orbit, jacobians = run.compiled.trace(
            run.constants, states, some, step, np.arange(longest + 1), longest
        )
        run.angles.join_ends(orbit, some)
        growth[call] = log_multipliers(jacobians, steps)
        found = np.empty((3, len(some), reported)), alive[call], np.zeros((3, len(some))), periods[call]
        scales = run.floors[some], run.angles.turn[some]
        describe_cycles(orbit, steps, growth[call], *scales, run.period, *found)
        ranges[:, call], gaps[:, call] = found[0], found[2]
    return _Traces(points, lengths, periods, growth, ranges[0], ranges[1], ranges[2], alive, *gaps)


def _similar_lengths(lengths: Integers, variables: int) -> Iterator[slice]:
    """Slices of the sorted lengths that waste few steps: whole batches that stay in the cache."""
    first = 0
    while first < len(lengths):
        limit = 4 * int(lengths[first])
        values = limit * variables**2
        room = max(1, min(max(LANES, _CACHED_VALUES // values // LANES * LANES), _MOST_VALUES // values))
        end = min(first + room, int(np.searchsorted(lengths, limit, "right")))
        yield slice(first, end)
        first = end


def _spectra(run: MapEnsemble, traces: _Traces, rows: Integers, step: int) -> Floats:
    """The exponents [row, exponent] of the cycles in `rows`, largest first."""
    spectra, lengths = np.full((len(rows), run.plan.exponents), np.nan), traces.length[rows]
    spectra[:, 0] = traces.growth[rows] / lengths
    is_smooth = spectra[:, 0] < np.inf
    for length in np.unique(lengths[is_smooth]).tolist() if run.plan.exponents > 1 else ():
        # NumPy's calls cost most here, so each takes many points.
        room = max(1, _MOST_VALUES // 4 // (length * run.states.shape[1] ** 2))
        group = np.flatnonzero(is_smooth & (lengths == length))
        for some in np.split(group, range(room, len(group), room)):
            points, at = traces.points[rows[some]], np.array([length])
            _, jacobians = run.compiled.trace(run.constants, run.states, points, step, at, length)
            exponents = log_moduli(np.ascontiguousarray(jacobians.transpose(0, 3, 1, 2))) / length
            spectra[some] = -np.sort(-exponents, axis=1)[:, : run.plan.exponents]
    return spectra

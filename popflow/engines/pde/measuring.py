"""What the traces of a PDE's points show of a window."""

from __future__ import annotations

import numpy as np

from popflow.engines.continuous import SignalWindow
from popflow.engines.ensemble import Extent, Floats, Integers, Mask, Span
from popflow.engines.pde import signals
from popflow.engines.pde.layout import FADED
from popflow.engines.pde.trace import BLOCKS, Trace

#: As shares of a species' mean: the swing of a signal at rest, and a change that is only rounding.
AT_REST, ROUNDING = 1e-6, 1e-11
#: A species is rare below this share of its greatest mean.
RARE = 1e-9
# The peaks since this share of the run are recent. If they are few, so are those since the second share.
_RECENT, _SLOW, _FEWEST_PEAKS = 0.7, 0.3, 6
_REMEMBERED_PEAKS = 1024


def measure(
    traces: list[Trace], span: Span, points: Integers, aligned: Floats, tightened: Floats
) -> SignalWindow:
    """The window of `points` since `span.since`. Each point's tangent vectors count from the time `aligned`
    on, and its peaks from `tightened`.
    """
    solver, count, is_whole = traces[0].solver, len(points), span.periods is not None
    species, vectors = solver.pde.species, solver.growths.stop - solver.growths.start - 1
    columns = np.r_[1 : 1 + species, solver.spreads, 1 + species : solver.means.stop]
    start, chosen = span.since[points], [traces[point] for point in points.tolist()]
    length = np.array([trace.solver.time for trace in chosen]) - start

    ranges, last = np.empty((count, 2, 5, solver.growths.stop)), np.empty((count, solver.growths.stop))
    mean = np.empty((count, len(columns)))
    levels, rates = np.full((count, 1 + vectors, BLOCKS), np.nan), np.full((count, 1 + vectors), np.nan)
    for row, trace in enumerate(chosen):
        rows = trace.since(start[row])
        signals.quarter_ranges(rows, start[row], ranges[row])
        last[row], mean[row] = rows[-1], rows[-1, columns]
        # Within the transient only a state of rest is reported, which needs no average.
        if span.is_recorded:
            mean[row] = signals.averages(rows[:, 0], rows[:, columns], tapered=not is_whole)
        if trace.solver.is_empty:
            rates[row] = -np.inf
        elif start[row] >= aligned[points[row]]:
            levels[row], rates[row] = trace.growth(start[row], is_whole)
    first, last = ranges[:, 0, 4, columns], last[:, columns]
    low, high = np.moveaxis(ranges[:, :, :4, columns], 1, 0)
    # A curve through the steps may dip below 0, where no density is.
    low[..., : 2 * species] = low[..., : 2 * species].clip(0)
    earlier, later = (
        Extent(low[:, half, : 2 * species, None].min(axis=1), high[:, half, : 2 * species, None].max(axis=1))
        for half in np.s_[:2, 2:]
    )
    extent = Extent(low.min(axis=1), high.max(axis=1))

    greatest = np.reshape([trace.solver.greatest for trace in chosen], (count, species))
    is_gone = (last[:, :species] <= RARE * greatest) & (last <= 0.999 * first + FADED)[:, :species]
    sizes = _sizes(earlier.high[..., 0], later.high[..., 0], is_gone, solver.pde.fields > species)
    varies = extent.width[:, : 2 * species] > AT_REST * np.tile(sizes[:, :species], 2)
    varies &= ~np.tile(is_gone, 2)
    # The rhythm is that of the means, and that of the patterns only where no mean varies.
    varies[varies[:, :species].any(axis=1), species:] = False

    peaks = np.empty((len(traces), 2 * species, signals.PEAK_FIELDS, _REMEMBERED_PEAKS))
    stop, peak_counts = np.zeros((2, *varies.shape), np.int64)
    for row, signal in np.argwhere(varies).tolist():
        trace, ring, time = chosen[row], peaks[points[row], signal], start[row] + length[row]
        for share in (_RECENT, _SLOW):
            rows = trace.since(max(min(start[row], share * time), tightened[points[row]]))
            # A standard deviation has a cusp where a wave passes through 0, and its square has none.
            values = rows[:, columns[signal]] ** (1 if signal < species else 2)
            found = signals.find_peaks(np.column_stack([rows[:, 0], values]), np.ptp(values), ring)
            if not 0 < found < _FEWEST_PEAKS:
                break
        stop[row, signal], peak_counts[row, signal] = found, found - (ring[3, :found] < start[row]).sum()

    is_transverse = np.array([trace.solver.is_transverse for trace in chosen], bool)
    return SignalWindow(
        span=span,
        points=points,
        start=start,
        length=length,
        extent=extent,
        mean=mean,
        earlier=earlier,
        later=later,
        levels=levels[:, 1:],
        block_length=length / BLOCKS,
        quarters=Extent(low, high),
        first=first,
        last=last,
        floors=np.full(last.shape, FADED),
        is_logged=np.zeros(last.shape, bool),
        sizes=sizes,
        has_peaks=varies,
        peaks=peaks,
        first_peak=np.maximum(stop - _REMEMBERED_PEAKS, 0),
        next_peak=stop,
        peak_counts=peak_counts,
        rise=Extent(*np.zeros((2, *stop.shape))),
        seasons=np.zeros((len(traces), 1, 2 * species)),
        next_season=np.zeros(count, np.int64),
        growth_rates=rates[:, 1:],
        along_orbit=np.where(is_transverse, rates[:, 0], -np.inf),
        is_brief=np.zeros(count, bool),
    )


def _sizes(earlier: Floats, later: Floats, is_gone: Mask, has_inertia: bool) -> Floats:
    """What changes of the signals are relative to, from their greatest values in both halves of a window.

    A pattern that grows is measured against itself, however faint, and any other against its species' mean.
    """
    means, spreads = np.hsplit(np.maximum(earlier, later), 2)
    grows = np.hsplit(later - earlier, 2)[1] > 0.1 * ROUNDING * means
    # Once its stimulus dies, only viscosity and friction stop a velocity, which may take for ever.
    coasts = has_inertia & is_gone.any(axis=1, keepdims=True) & ~grows
    return np.hstack([means, np.where(is_gone | coasts, np.inf, np.where(grows, spreads, means))])

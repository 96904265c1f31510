"""What a flow's solver measures on its way through a window."""

from __future__ import annotations

import numpy as np

from popflow.engines.continuous import SignalWindow
from popflow.engines.ensemble import Extent, Floats, Integers, Span
from popflow.engines.flows.layout import INTEGRAL, LOG_OF_ZERO, TOTAL, WEIGHTED
from popflow.engines.flows.solver import FlowSolver

# The blocks of a window that has to show the sign of an exponent, and of any other.
_BLOCKS, _FEW_BLOCKS = 16, 4
# What a cycle of one peak needs, which count as recent however old they are.
_FEWEST_PEAKS = 4
_PERIODS_TO_AVERAGE = 8
# By stepper: with so few steps to a block, only the blocks have held them back. Implicit steps tell nothing.
_BRIEF = np.array([2, 1.25, 0])


def measure(solver: FlowSolver, span: Span, points: Integers) -> SignalWindow:
    """Take `points` to the end of `span` in equal blocks."""
    clocks, rows, sizes, growth = solver.points, solver.rows, solver.sizes, solver.memory.growth
    variables, integrals = sizes.variables, slice(sizes.moving, sizes.integrated)
    observed = slice(sizes.moving + variables, sizes.integrated)
    watched = np.ix_(points, np.r_[:variables, observed])
    is_logged = np.append(solver.batch.logged, np.zeros(observed.stop - observed.start, bool))
    blocks = _BLOCKS if span.is_recorded and span.periods is None else _FEW_BLOCKS

    def present() -> Floats:
        return np.hstack([rows["value"][points, :variables], rows["slope"][points, observed]])

    def held(values: Floats) -> Floats:
        return np.where(is_logged & (values < LOG_OF_ZERO), -np.inf, values)

    def natural(values: Floats) -> Floats:
        return np.hstack([solver.natural(points, values[:, :variables]), values[:, variables:]])

    start, ends, first = clocks["time"][points], clocks["time"].copy(), present()
    length, attempts = span.until[points] - start, clocks["attempts"][points]
    peaks_before = rows["peaks"][points, :variables]
    clocks["window_start"][points], clocks["window_length"][points] = start, length
    clocks["horizon"][points] = span.horizon[points]
    rows["value"][points, integrals] = growth[points] = clocks["weights"][points] = 0
    lows, highs, growths, last = [], [], [growth[points]], first
    for block in range(1, blocks + 1):
        rows["low"][watched] = rows["high"][watched] = last
        ends[points] = (
            span.until[points] * solver.overshoot if block == blocks else start + length * (block / blocks)
        )
        solver.advance(ends, span.most_steps or 2**62)
        last = present()
        lows.append(np.minimum(rows["low"][watched], last))
        highs.append(np.maximum(rows["high"][watched], last))
        growths.append(growth[points])

    shape = 4, blocks // 4, *last.shape
    low, high = held(np.reshape(lows, shape).min(axis=1)), held(np.reshape(highs, shape).max(axis=1))
    extent, earlier, later = (
        Extent(natural(low[part].min(axis=0)), natural(high[part].max(axis=0))) for part in np.s_[:, :2, 2:]
    )
    noise = 10 * solver.settings.tolerance * rows["floor"][points, :variables] * ~solver.batch.logged

    total, stop = growths[-1][..., TOTAL], rows["peaks"][points, :variables]
    levels = np.diff(np.stack(growths, axis=-1)[:, :, INTEGRAL]) * (blocks / length[:, None, None])
    # Whole periods give a real multiplier exactly. A complex pair turns the tangent, and needs averaging.
    is_exact = np.abs(total - 2 * growths[blocks // 2][..., TOTAL]) < 1e-3
    if span.periods is None:
        is_exact &= clocks["forcing_period"][points, None] > 0
    else:
        is_exact |= span.periods[points, None] < _PERIODS_TO_AVERAGE
    weighted = growths[-1][..., WEIGHTED] / clocks["weights"][points, None]
    return SignalWindow(
        span=span,
        points=points,
        start=start,
        length=length,
        extent=extent,
        # A mean is held to the tolerance of its largest value so far, which a dying variable falls below.
        mean=np.clip(rows["value"][points, integrals] / (clocks["time"][points] - start)[:, None], *extent),
        earlier=Extent(*(ends[:, :variables, None] for ends in earlier)),
        later=Extent(*(ends[:, :variables, None] for ends in later)),
        levels=np.where(np.isneginf(total)[..., None], -np.inf, levels),
        block_length=length / blocks,
        quarters=Extent(low.swapaxes(0, 1), high.swapaxes(0, 1)),
        first=held(first),
        last=held(last),
        floors=np.pad(noise, ((0, 0), (0, last.shape[1] - variables))),
        is_logged=np.broadcast_to(is_logged, last.shape),
        sizes=np.where(is_logged, 1, extent.peak)[:, :variables],
        has_peaks=np.ones(stop.shape, bool),
        peaks=solver.memory.peaks,
        first_peak=stop - _recent_peaks(solver, points, np.minimum(start, clocks["time"][points] / 2)),
        next_peak=stop,
        peak_counts=stop - peaks_before,
        rise=Extent(rows["bottom"][points, :variables], rows["top"][points, :variables]),
        seasons=solver.memory.seasons,
        next_season=clocks["seasons"][points],
        growth_rates=np.where(is_exact | ~np.isfinite(weighted), total / length[:, None], weighted),
        along_orbit=np.full(len(points), -np.inf),
        is_brief=clocks["attempts"][points] - attempts <= blocks * _BRIEF[clocks["stepper"][points]],
    )


def _recent_peaks(solver: FlowSolver, points: Integers, since: Floats) -> Integers:
    """How many of the remembered peaks of each variable lie after `since`."""
    stop = solver.variables["peaks"][points]
    times = solver.memory.peaks[points, :, 0, : stop.max(initial=0)]
    counts = ((times >= since[:, None, None]) & (np.arange(times.shape[-1]) < stop[..., None])).sum(axis=-1)
    return np.where(counts > 0, np.maximum(counts, np.minimum(stop, _FEWEST_PEAKS)), 0)

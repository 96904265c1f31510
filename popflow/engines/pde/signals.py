"""Turning points, averages and trends of quantities that are known at each time step."""

from __future__ import annotations

import numpy as np

from popflow.algorithms.block_exponents import EXPONENT_UNKNOWN, EXPONENT_ZERO, judge_exponent
from popflow.engines.pde.basis import Floats

# A wiggle below this share of the whole swing is no peak.
_LEAST_PROMINENCE = 1e-3
_BLOCKS, _SAMPLES_PER_BLOCK = 16, 256
# The share of the resolution within which every part of a bounded log growth must be level.
_LEVEL = 0.4


def _quartics(times: Floats, values: Floats, steps: np.ndarray) -> tuple[Floats, Floats]:
    """Through the five steps around each of these: a unit of time, and the rise's coefficients in it."""
    around = np.clip(steps, 2, len(times) - 3)[:, None] + np.arange(-2, 3)
    unit = times[steps + 1] - times[steps - 1]
    nodes = (times[around] - times[steps, None]) / unit[:, None]
    rises = values[around] - values[steps, None]
    return unit, np.linalg.solve(nodes[..., None] ** np.arange(5), rises[..., None])[..., 0].T[1:]


def _refined(times: Floats, values: Floats, steps: np.ndarray) -> tuple[Floats, Floats]:
    """The time and the value of the extremum near each of these steps."""
    unit, (a, b, c, d) = _quartics(times, values, steps)
    earliest = (times[steps - 1] - times[steps]) / unit
    at = np.zeros(len(steps))
    with np.errstate(all="ignore"):
        for _ in range(3):
            move = (a + at * (2 * b + at * (3 * c + at * 4 * d))) / (2 * b + at * (6 * c + at * 12 * d))
            at = np.fmin(np.fmax(at - move, earliest), earliest + 1)
    return times[steps] + at * unit, values[steps] + at * (a + at * (b + at * (c + at * d)))


def _turning_steps(values: Floats) -> list[int]:
    """The steps at which the values turn, alternately up and down, beginning with a trough."""
    rising = values[1:] > values[:-1]
    candidates = np.flatnonzero(rising[1:] != rising[:-1]) + 1
    least = _LEAST_PROMINENCE * np.ptp(values)
    turns: list[int] = []
    last = 0.0
    for step, value, is_peak in zip(
        candidates.tolist(), values[candidates].tolist(), rising[candidates - 1], strict=True
    ):
        onwards = value - last if is_peak else last - value
        if is_peak == len(turns) % 2 and (not turns or onwards > least):
            turns.append(step)
            last = value
        elif turns and is_peak != len(turns) % 2 and onwards > 0:
            turns[-1], last = step, value
    return turns


def peaks(times: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The time and the height of each peak that a trough follows, and the depth of the trough before it."""
    turns = _turning_steps(values)[:-1] if len(values) >= 5 else []
    when, extremes = _refined(times, values, np.array(turns[: len(turns) // 2 * 2], np.intp))
    return when[1::2].copy(), extremes[1::2].copy(), extremes[::2].copy()


def rise_times(times: Floats, values: Floats, when: Floats, levels: Floats) -> Floats:
    """When the values last rose through each of `levels` before the peak at each time of `when`.

    Unlike the time of a peak, which may lie anywhere on a plateau, this is sharp.
    """
    ends = np.searchsorted(times, when)
    steps = np.array(
        [
            start + np.flatnonzero(values[start:end] < level).max(initial=0)
            for start, end, level in zip([0, *ends[:-1]], ends, levels, strict=True)
        ]
    ).clip(1, len(times) - 2)
    unit, (a, b, c, d) = _quartics(times, values, steps)
    wanted, latest = levels - values[steps], (times[steps + 1] - times[steps]) / unit
    at = latest / 2
    with np.errstate(all="ignore"):
        for _ in range(4):
            miss = at * (a + at * (b + at * (c + at * d))) - wanted
            at = np.fmin(np.fmax(at - miss / (a + at * (2 * b + at * (3 * c + at * 4 * d))), 0.0), latest)
    return times[steps] + at * unit


def extremes(times: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value of each column, between the steps too."""
    low, high = columns.min(axis=0), columns.max(axis=0)
    for i, values in enumerate(columns.T):
        rising = values[1:] > values[:-1]
        steps = np.flatnonzero(rising[1:] != rising[:-1]) + 1
        if len(values) >= 5 and len(steps):
            turns = _refined(times, values, steps)[1]
            low[i], high[i] = min(low[i], turns.min()), max(high[i], turns.max())
    return low, high


def averages(times: Floats, columns: Floats, tapered: bool = False) -> Floats:
    """The mean over time of each column, by the trapezoidal rule with its end corrections.

    A taper to 0 at both ends removes the error that comes of ending in mid-swing.
    """
    if len(times) < 3:
        return columns[-1]
    share = (times - times[0]) / (times[-1] - times[0])
    weights = (
        np.sin(np.pi * np.clip(5 * np.minimum(share, 1 - share), 0, 0.5)) ** 2 if tapered else 1 + 0 * share
    )
    # Taken from the first row, a constant column stays exact.
    values = np.column_stack([columns - columns[0], np.ones(len(times))]) * weights[:, None]
    slopes, steps = np.gradient(values, times, axis=0, edge_order=2), np.diff(times)[:, None]
    sums = (steps * (values[1:] + values[:-1]) / 2 - steps**2 * np.diff(slopes, axis=0) / 12).sum(axis=0)
    return columns[0] + sums[:-1] / sums[-1]


def growth_rate(times: Floats, logs: Floats, resolution: float) -> tuple[float, float, int]:
    """The slope of a log growth, its uncertainty and the verdict on it, as `judge_exponent` gives them.

    Differences between the means of blocks, unlike those between their ends, do not feel the phase.
    """
    even = np.linspace(times[0], times[-1], (_BLOCKS + 1) * _SAMPLES_PER_BLOCK + 1)[:-1]
    samples, span = np.interp(even, times, logs), times[-1] - times[0]
    means = samples.reshape(_BLOCKS + 1, -1).mean(axis=1)
    # Sixteen numbers are not worth compiling for.
    rate, uncertainty, verdict = judge_exponent.py_func(np.diff(means), span / (_BLOCKS + 1), resolution)
    if verdict == EXPONENT_UNKNOWN:
        # A torus whose beat is slower than a block scatters the blocks, though its growth is bounded.
        slopes = _slopes_of_halves(samples, span)
        if (steepest := np.abs(slopes).max()) < min(_LEVEL * resolution, 1 / span):
            return slopes.mean(), steepest, EXPONENT_ZERO
    return rate, uncertainty, verdict


def _slopes_of_halves(samples: Floats, span: float) -> Floats:
    """The mean slope in each of five overlapping halves of even samples, under a taper."""
    half = len(samples) // 2
    taper = np.sin(np.pi * (np.arange(half - 1) + 0.5) / (half - 1)) ** 2
    rises = [np.diff(samples[first : first + half]) for first in range(0, half + 1, half // 4)]
    return np.average(rises, axis=1, weights=taper) * len(samples) / span

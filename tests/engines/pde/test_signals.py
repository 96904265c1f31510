"""Peaks, extremes and averages between uneven steps, against closed forms."""

import numpy as np

from popflow.engines.pde import signals

STEPS = np.random.default_rng(1).uniform(0.05, 0.15, 1000)
TIMES = np.concatenate([[0], np.cumsum(STEPS)]) * 32 * np.pi / STEPS.sum()


def peaks(values):
    ring = np.empty((signals.PEAK_FIELDS, 64))
    return ring[:, : signals.find_peaks(np.column_stack([TIMES, values]), np.ptp(values), ring)]


def test_peaks_lie_between_the_steps():
    rises, heights, depths, times = peaks(np.sin(TIMES))
    np.testing.assert_allclose(rises, 2 * np.pi * np.arange(1, 16), atol=2e-5)
    np.testing.assert_allclose(times, np.pi / 2 + 2 * np.pi * np.arange(1, 16), atol=2e-5)
    np.testing.assert_allclose([heights, -depths], 1, atol=1e-6)


def test_a_ripple_on_a_plateau_is_no_peak():
    values = np.clip(np.sin(TIMES), -0.5, 0.5) + 1e-5 * np.cos(20 * TIMES)
    assert len(peaks(values)[0]) == 15


def test_extremes_and_averages():
    columns = np.column_stack([np.sin(TIMES) ** 2, np.full(len(TIMES), 0.3)])
    rows, ranges = np.column_stack([TIMES, columns]), np.empty((2, 5, 3))
    signals.quarter_ranges(rows, 0.0, ranges)
    np.testing.assert_allclose(ranges[:, :4, 1:], [[[0, 0.3]] * 4, [[1, 0.3]] * 4], atol=1e-6)
    np.testing.assert_allclose(ranges[:, :4, 0], 8 * np.pi * np.array([range(4), range(1, 5)]))
    np.testing.assert_allclose(signals.averages(TIMES, columns, False), [0.5, 0.3], atol=1e-6)


def test_a_taper_removes_the_error_of_ending_in_mid_swing():
    times = TIMES[:-31]
    plain, tapered = (
        signals.averages(times, np.sin(3 * times)[:, None], taper)[0] for taper in (False, True)
    )
    assert abs(tapered) < 1e-4 < 3e-3 < abs(plain)


def test_values_between_the_steps():
    times, found = np.linspace(1, 90, 50), np.empty((50, 2))
    signals.values_at(np.column_stack([TIMES, np.sin(TIMES)]), times, found)
    np.testing.assert_allclose(found, np.column_stack([times, np.sin(times)]), atol=2e-6)

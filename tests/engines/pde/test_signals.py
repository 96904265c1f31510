"""Peaks, extremes and averages between uneven steps, against closed forms."""

import numpy as np
import pytest

from popflow.algorithms.exponents import EXPONENT_ZERO
from popflow.engines.pde import signals

STEPS = np.random.default_rng(1).uniform(0.05, 0.15, 1000)
TIMES = np.concatenate([[0], np.cumsum(STEPS)]) * 32 * np.pi / STEPS.sum()


def test_peaks_lie_between_the_steps():
    times, heights, depths = signals.peaks(TIMES, np.sin(TIMES))
    np.testing.assert_allclose(times, np.pi / 2 + 2 * np.pi * np.arange(1, 16), atol=2e-5)
    np.testing.assert_allclose([heights, -depths], 1, atol=1e-6)


def test_a_ripple_on_a_plateau_is_no_peak():
    values = np.clip(np.sin(TIMES), -0.5, 0.5) + 1e-5 * np.cos(20 * TIMES)
    assert len(signals.peaks(TIMES, values)[0]) == 15


def test_extremes_and_averages():
    columns = np.column_stack([np.sin(TIMES) ** 2, np.full(len(TIMES), 0.3)])
    np.testing.assert_allclose(signals.extremes(TIMES, columns), [[0, 0.3], [1, 0.3]], atol=1e-6)
    np.testing.assert_allclose(signals.averages(TIMES, columns), [0.5, 0.3], atol=1e-6)


def test_a_taper_removes_the_error_of_ending_in_mid_swing():
    times = TIMES[:-31]
    plain, tapered = (
        signals.averages(times, np.sin(3 * times)[:, None], taper)[0] for taper in (False, True)
    )
    assert abs(tapered) < 1e-4 < 3e-3 < abs(plain)


@pytest.mark.parametrize(("rate", "is_zero"), [(0, True), (1e-3, False), (-1e-3, False)])
def test_a_slow_beat_in_the_growth_is_a_zero_exponent_unless_it_has_a_trend(rate, is_zero):
    times = np.linspace(0, 2000, 20_000)
    found, _, verdict = signals.growth_rate(times, rate * times + 1.5 * np.sin(times / 30), resolution=1e-3)
    assert (verdict == EXPONENT_ZERO) == is_zero
    assert found == pytest.approx(rate, abs=1e-3 if rate else 1e-4)

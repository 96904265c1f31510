import numpy as np
import pytest

from popflow.algorithms.peaks.sequences import Rhythm, find_rhythms

K = np.arange(120.0)
GOLDEN = (np.sqrt(5) - 1) / 2


def rhythm(heights, times=None, depths=None):
    times = 2.5 * np.arange(len(heights)) if times is None else times
    depths = -heights if depths is None else depths
    rings, count, found = (
        np.array([[[times, heights, depths]]]),
        np.array([[len(heights)]]),
        np.empty((4, 1, 1)),
    )
    find_rhythms(rings, np.array([0]), count, count, np.array([[1e-6]]), np.zeros((1, 1)), False, found)
    return tuple(found[:3, 0, 0])


def hopf_amplitudes(growth, start):
    """The exact solution of A' = growth A - A^3."""
    return (1 / growth + (start**-2 - 1 / growth) * np.exp(-2 * growth * K)) ** -0.5


@pytest.mark.parametrize("pattern", [[1.0], [1.0, 1.3], [1.0, 2.0, 1.0, 3.0], list(np.linspace(1, 2, 13))])
def test_a_repeating_pattern_gives_its_least_period(pattern):
    noise = 1e-9 * np.random.default_rng(0).standard_normal(len(K))
    assert rhythm(np.resize(pattern, len(K)) + noise) == (Rhythm.CYCLE, len(pattern), 2.5 * len(pattern))


def test_equal_peaks_at_alternating_intervals_have_the_longer_period():
    assert rhythm(np.ones(40), times=np.cumsum(np.resize([1.0, 2.0], 40))) == (Rhythm.CYCLE, 2, 3.0)


def test_a_transient_in_the_earlier_half_does_not_hide_a_cycle():
    assert rhythm(1 + 0.7**K)[:2] == (Rhythm.CYCLE, 1)


@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_too_few_peaks_decide_nothing(count):
    assert rhythm(np.ones(count)) == (Rhythm.UNSETTLED, 0, 0)


@pytest.mark.parametrize("rate", [0.3, 1e-2, 1e-3])
def test_a_damped_oscillation_is_no_cycle(rate):
    assert rhythm(hopf_amplitudes(-rate, 0.01))[0] == Rhythm.DAMPED


def test_a_damping_too_slow_to_confirm_is_unsettled():
    assert rhythm(np.exp(-1e-7 * K))[0] == Rhythm.UNSETTLED


@pytest.mark.parametrize("growth", [1e-2, 1e-3, 1e-5])
def test_a_slow_descent_onto_a_small_cycle_is_not_damped(growth):
    assert rhythm(hopf_amplitudes(growth, 0.5))[0] == Rhythm.UNSETTLED


@pytest.mark.parametrize("size", [1e-1, 1e-3, 1e-5])
def test_a_fading_alternation_is_not_a_doubled_cycle(size):
    assert rhythm(1 + size * (-0.9995) ** K)[0] == Rhythm.UNSETTLED


def test_a_torus_is_irregular_and_a_spiral_onto_a_cycle_is_not():
    modulation = 0.1 * np.sin(2 * np.pi * GOLDEN * K)
    assert rhythm(1 + modulation)[0] == Rhythm.IRREGULAR
    assert rhythm(1 + modulation * 0.995**K)[0] == Rhythm.UNSETTLED

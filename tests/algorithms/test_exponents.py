"""The verdict on an exponent, from made-up growth whose truth is known."""

import numpy as np
import pytest

from popflow.algorithms.block_exponents import (
    EXPONENT_NEGATIVE,
    EXPONENT_POSITIVE,
    EXPONENT_UNKNOWN,
    EXPONENT_ZERO,
    judge_exponent,
)

EDGES = np.arange(17)


def verdict(growth, block_duration):
    return judge_exponent(growth, float(block_duration), 1e-3)[2]


def test_the_uncertainty_is_the_standard_error_of_the_blocks():
    growth = np.random.default_rng(1).normal(20, 3, 16)
    exponent, uncertainty, found = judge_exponent(growth, 50.0, 1e-3)
    assert exponent == pytest.approx(growth.mean() / 50)
    assert uncertainty == pytest.approx(growth.std(ddof=1) / 4 / 50)
    assert found == EXPONENT_POSITIVE
    assert verdict(-growth, 50) == EXPONENT_NEGATIVE


def test_bounded_growth_is_zero_once_the_run_is_long_enough():
    growth = np.diff(np.sin(2.4 * EDGES))
    assert verdict(growth, 10) == EXPONENT_UNKNOWN
    assert verdict(growth, 1000) == EXPONENT_ZERO


def test_linear_shear_is_zero():
    assert verdict(np.diff(np.log(16 + EDGES)), 1000) == EXPONENT_ZERO


def test_a_slow_steady_contraction_is_not_zero():
    assert verdict(np.full(16, -1e-4 * 100), 100) == EXPONENT_UNKNOWN


def test_a_random_walk_without_drift_is_hardly_ever_positive():
    walks = np.random.default_rng(2).normal(0, 10, (2000, 16))
    assert sum(verdict(walk, 100) == EXPONENT_POSITIVE for walk in walks) <= 5


@pytest.mark.parametrize("growth", [[50.0], [50.0] * 7, [-np.inf] * 16, [np.nan] * 16])
def test_too_little_evidence_gives_no_verdict(growth):
    assert verdict(np.array(growth), 10) == EXPONENT_UNKNOWN

"""The estimator of exponents, on made-up lengths of a tangent vector whose growth is known."""

import numpy as np
import pytest

from popflow.algorithms.exponents import Sign, estimate_exponents
from popflow.algorithms.thresholds import THRESHOLDS

BLOCKS = np.arange(32)


def estimate(levels, block_length, engine="map"):
    return estimate_exponents(
        np.atleast_2d(levels)[:, None].astype(float), block_length, 1, THRESHOLDS[engine]
    )


def walks(drift):
    """The mean, in each of 32 blocks of 50 steps, of random walks whose steps have the deviation 1."""
    return np.random.default_rng(1).normal(drift, 1, (2000, 1600)).cumsum(axis=1).reshape(-1, 32, 50).mean(2)


def test_the_uncertainty_is_the_scatter_of_the_estimates():
    found = estimate(walks(0.5), 50)
    assert found.spectrum.mean() == pytest.approx(0.5, abs=0.002)
    assert found.uncertainty.mean() == pytest.approx(found.spectrum.std(), rel=0.1)
    assert (found.sign == Sign.POSITIVE).all()
    assert (estimate(-walks(0.5), 50).sign == Sign.NEGATIVE).all()


def test_a_random_walk_without_drift_is_hardly_ever_positive():
    assert (estimate(walks(0), 50).sign == Sign.POSITIVE).mean() < 0.01


def test_bounded_growth_is_zero_once_the_run_is_long_enough():
    assert estimate(np.sin(0.4 * BLOCKS), 10).sign == Sign.UNKNOWN
    assert estimate(np.sin(0.4 * BLOCKS), 10_000).sign == Sign.ZERO


def test_linear_shear_is_zero_where_the_engine_allows_it():
    assert estimate(np.log(32 + BLOCKS), 200).sign == Sign.ZERO
    assert estimate(np.log(32 + BLOCKS), 200, "lattice").sign == Sign.UNKNOWN


def test_a_slow_steady_contraction_is_not_zero():
    found = estimate(-1e-4 * 100 * BLOCKS, 100)
    assert found.sign == Sign.UNKNOWN and found.spectrum == pytest.approx(-1e-4)


@pytest.mark.parametrize("levels", [[50], 50 * BLOCKS[:7], [-np.inf] * 32, [np.nan] * 32])
def test_too_little_evidence_gives_no_sign(levels):
    with np.errstate(invalid="ignore"):
        assert estimate(levels, 10).sign == Sign.UNKNOWN

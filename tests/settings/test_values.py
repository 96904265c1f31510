from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from popflow.settings.draws import unit_draws
from popflow.settings.values import Range


def values(start, stop, points, scale="linear"):
    return Range.model_validate({"from": start, "to": stop, "points": points, "scale": scale}).values()


def test_coordinates_are_the_decimals_that_one_would_type():
    assert values(0, 1, 11).tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
    assert values(1e-3, 100, 6, "log").tolist() == [1e-3, 1e-2, 0.1, 1, 10, 100]


@given(st.floats(1e-3, 5), st.floats(6, 1e6), st.integers(2, 60), st.sampled_from(["linear", "log"]))
def test_a_refined_axis_holds_the_old_values_exactly(start, stop, points, scale):
    assert (
        values(start, stop, 2 * points - 1, scale)[::2].tolist()
        == values(start, stop, points, scale).tolist()
    )


def test_an_extended_axis_holds_the_old_values_exactly():
    assert values(0.3, 2.1, 43)[7:29].tolist() == values(0.6, 1.5, 22).tolist()
    assert values(0.3, 2.1, 43)[5] == float(Fraction(3, 10) + 5 * Fraction(18, 420))
    assert values(2, 2000, 31, "log")[:21].tolist() == values(2, 200, 21, "log").tolist()


def test_a_draw_depends_on_seed_member_variable_and_site_alone():
    table = unit_draws(1, np.arange(50)[:, None], "x", np.arange(40))
    assert unit_draws(1, 7, "x", 3) == table[7, 3]
    assert len(np.unique([*table.ravel(), *unit_draws(2, 7, "x", 3), *unit_draws(1, 7, "y", 3)])) == 2002


@pytest.mark.parametrize("along", ["member", "site"])
def test_draws_are_uniform_and_uncorrelated(along):
    draws = unit_draws(0, variable="x", **({"member": 0, "site": 0} | {along: np.arange(50_000)}))
    assert stats.kstest(draws, "uniform").pvalue > 0.01
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 3 / np.sqrt(len(draws))

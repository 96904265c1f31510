import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import popflow
from popflow.scan.tiling import Tiling, bytes_per_point
from popflow.study.loading import load
from tests.support import assert_same_bits, logistic


def henon(a, b, **changes):
    axes = {"a": {"from": 1, "to": 1.4, "points": a}, "b": {"from": 0.1, "to": 0.3, "points": b}}
    return logistic(**{"model": "henon", "parameters": axes, "initial": {"x": 0, "y": 0}} | changes)


@given(st.integers(2, 30), st.integers(2, 30), st.integers(1, 100))
def test_tiles_cover_each_point_once_and_keep_to_their_size(a, b, tile):
    tiling = Tiling.of(load(henon(a, b, tile=tile)).scans["chart"])
    visits = np.zeros((a, b), int)
    for number in range(len(tiling)):
        visits[tiling.box(number)] += 1
        assert 0 < tiling.points(number) <= tile
    assert (visits == 1).all()


@pytest.mark.parametrize("shape", [(10_000, 10_000), (1000, 100_000), (2_000_000, 50), (777, 128_700)])
def test_a_hundred_million_points_fit_a_quota_of_files(shape):
    scan = load(henon(*shape, tile=None)).scans["chart"]
    tiling = Tiling.of(scan)
    assert len(tiling) * len(scan.outputs()) < 19_500
    assert tiling.points(0) * bytes_per_point(scan) < 100e6


def test_the_bits_do_not_depend_on_tiles_workers_or_the_order_of_axes():
    expected = popflow.compute(henon(13, 11, tile=1000), "chart", cores=1)
    assert_same_bits(popflow.compute(henon(13, 11, tile=3), "chart", cores=3), expected)
    swapped = henon(13, 11, tile=20)
    swapped["scans"]["chart"]["parameters"] = dict(reversed(swapped["scans"]["chart"]["parameters"].items()))
    assert_same_bits(popflow.compute(swapped, "chart"), expected)


def test_a_result_too_large_for_memory_is_refused():
    with pytest.raises(popflow.StudyError, match="too large for memory"):
        popflow.compute(henon(100_000, 100_000), "chart")

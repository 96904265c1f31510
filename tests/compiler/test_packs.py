"""Each operation on packs beside NumPy's."""

import numpy as np

from popflow.compiler import packs
from popflow.compiler.arrays import PACK, aligned_zeros
from popflow.compiler.compiling import kernel
from popflow.compiler.packs import REGISTER, load, load_rows, store
from popflow.compiler.pointers import pointer_to


@kernel
def operate(given, out):
    a, b = load(given, 0), load(pointer_to(given), PACK)
    store(out[0], 0, (a + b) * (1.0 - a) / b)
    store(out[1], 0, packs.multiply_add(2.0, a, packs.splat(3.0)))
    store(out[2], 0, packs.larger(a, b))
    store(out[3], 0, packs.flushed(a, 1.0))
    store(out[4], 0, packs.where((a <= b) & (a > 0.0), 7.0, packs.square_root(abs(a))))
    store(out[5], 0, packs.where(a == b, a, packs.where(a < b, -1.0, 1.0)))
    return packs.total(b), packs.largest(b)


@kernel
def slide(table, sums, out):
    rows = load_rows(table, 1, table.shape[1], 3) + packs.zero_rows(3)
    store(out[0], 0, packs.spill_first_row(sums[0], 0, rows))
    store(out[1], 0, packs.spill_last_row(sums[1], 0, rows))


def test_arithmetic_and_choices():
    a, b = given = np.array([[0.5, -2, np.nan, 4, 0.25, -0.5, 3, 1], [1, 2, 3, 4, -5, 6, 0.5, -8]])
    out = np.empty((6, PACK))
    assert operate(given, out) == (3.5, 6)
    expected = [
        (a + b) * (1 - a) / b,
        2 * a + 3,
        np.where(a > b, a, b),
        np.where(abs(a) < 1, 0, a),
        np.where((a <= b) & (a > 0), 7, np.sqrt(abs(a))),
        np.where(a == b, a, np.where(a < b, -1, 1)),
    ]
    np.testing.assert_array_equal(out, expected)


def test_rows_slide_and_spill():
    table = np.arange(33.0).reshape(3, 11)
    sums, out = np.ones((2, REGISTER)), np.empty((2, 3, REGISTER))
    slide(table, sums, out)
    first, middle, last = table[:, 1 : 1 + REGISTER]
    np.testing.assert_array_equal(sums, [1 + first, 1 + last])
    np.testing.assert_array_equal(out, [[middle, last, 0 * last], [0 * last, first, middle]])


def test_aligned_zeros_start_on_a_cache_line():
    arrays = [aligned_zeros(rows, 3) for rows in range(1, 20)]
    assert all(array.ctypes.data % 64 == 0 and not array.any() for array in arrays)

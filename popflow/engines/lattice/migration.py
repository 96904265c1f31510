"""The weighted mean of a field over each site's neighbours.

A window grows along a row, a pair of sites at a time, and is added to the rows above and below whenever
it has the kernel's width there. That costs O(radius) per site for a kernel that is a product of a row
and a column, cut to shape. Nothing is subtracted, so zeros stay exactly zero and no mean is negative.

A `plan` comes from `neighbourhood.py`, which also sizes the arrays: loads and stores run past the last site.
"""

from typing import Any

import numpy as np

from popflow.compiler.compiling import inlined, internal
from popflow.engines.lattice.packs import (
    PACK_ROWS,
    PACK_WIDTH,
    add_packs,
    add_weighted,
    load_pack,
    shed_first_row,
    shed_last_row,
    store_pack,
    zero_pack,
)


@internal
def mean_over_neighbours(field: np.ndarray, mean: np.ndarray, plan: Any) -> None:
    rows, columns, row_reach, reach, stride, periodic, moves, weights, scale, staying, padded, strip = plan
    sites = rows * columns
    if _is_uniform(field, sites):
        # The order of the sums differs from row to row, and rounding would seed a pattern.
        for site in range(sites):
            mean[site] = field[0]
        return

    _pad_rows(field, padded, rows, columns, reach, stride, periodic)
    if rows == 1:
        _sum_along_ring(padded, mean, columns, reach, moves, weights, scale)
    else:
        # Right to left: the last strip runs over into the first columns of the next row.
        for column in range((columns - 1) // PACK_WIDTH * PACK_WIDTH, -1, -PACK_WIDTH):
            _sum_strip(padded, reach + column, stride, rows, strip, row_reach, moves, weights)
            _empty_strip(strip, mean, column, rows, columns, row_reach, periodic, scale)
    for site in range(staying.size):
        mean[site] += staying[site] * field[site]


@inlined
def _is_uniform(field: np.ndarray, sites: int) -> bool:
    site = 1
    while site < sites and field[site] == field[0]:
        site += 1
    return site == sites


@inlined
def _pad_rows(
    field: np.ndarray, padded: np.ndarray, rows: int, columns: int, reach: int, stride: int, periodic: bool
) -> None:
    """Copy each row between its own far ends, or between zeros."""
    for row in range(rows):
        source, target = row * columns, row * stride + reach
        wrapped = reach if periodic else 0
        for at in range(0, wrapped, PACK_WIDTH):
            store_pack(padded, target - reach + at, load_pack(field, source + columns - reach + at, 0, 1))
        for at in range(0, columns, PACK_WIDTH):
            store_pack(padded, target + at, load_pack(field, source + at, 0, 1))
        store_pack(padded, target + columns, zero_pack(1))
        for at in range(0, wrapped, PACK_WIDTH):
            store_pack(padded, target + columns + at, load_pack(field, source + at, 0, 1))


@inlined
def _pairs(padded: np.ndarray, centre: int, offset: int, stride: int) -> Any:
    left = load_pack(padded, centre - offset, stride, PACK_ROWS)
    return add_packs(left, load_pack(padded, centre + offset, stride, PACK_ROWS))


@inlined
def _sum_along_ring(
    padded: np.ndarray,
    mean: np.ndarray,
    columns: int,
    reach: int,
    moves: np.ndarray,
    weights: np.ndarray,
    scale: float,
) -> None:
    for column in range(0, columns, PACK_ROWS * PACK_WIDTH):
        total = zero_pack(PACK_ROWS)
        for move in range(moves.size):
            total = add_weighted(
                total, weights[move], _pairs(padded, reach + column, moves[move], PACK_WIDTH)
            )
        store_pack(mean, column, add_weighted(zero_pack(PACK_ROWS), scale, total))


@internal
def _sum_strip(
    padded: np.ndarray,
    column: int,
    stride: int,
    rows: int,
    strip: np.ndarray,
    row_reach: int,
    moves: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add what a strip of columns sends up and down to `strip`, which has `row_reach` more rows at each end.

    A move of -k widens the window to k sites on each side, one of +k adds it to the rows k away, and 0
    starts a new window. The rows that receive it stay in registers, and slide as k falls.
    """
    nothing = zero_pack(PACK_ROWS)
    for row in range(0, rows, PACK_ROWS):
        centre, home = row * stride + column, (row + row_reach) * PACK_WIDTH
        own = load_pack(padded, centre, stride, PACK_ROWS)
        beside = above = below = nothing
        for index in range(moves.size):
            move, weight = moves[index], weights[index]
            if move < 0:
                beside = add_weighted(beside, weight, _pairs(padded, centre, move, stride))
            elif move > 0:
                window = add_packs(own, beside)
                highest, lowest = home - move * PACK_WIDTH, home + (move + PACK_ROWS - 1) * PACK_WIDTH
                above = shed_first_row(strip, highest, add_weighted(above, weight, window))
                below = shed_last_row(strip, lowest, add_weighted(below, weight, window))
            else:
                beside = nothing
        total = add_packs(beside, add_packs(above, below))
        store_pack(strip, home, add_packs(load_pack(strip, home, PACK_WIDTH, PACK_ROWS), total))


@inlined
def _empty_strip(
    strip: np.ndarray,
    mean: np.ndarray,
    column: int,
    rows: int,
    columns: int,
    row_reach: int,
    periodic: bool,
    scale: float,
) -> None:
    """Move a strip's sums to `mean`. What went past an edge comes in at the other one, or is dropped."""
    height = rows * PACK_WIDTH
    for row in range(row_reach if periodic else 0):
        top, bottom = row * PACK_WIDTH, (row_reach + rows + row) * PACK_WIDTH
        shed_first_row(strip, top + height, load_pack(strip, top, 0, 1))
        shed_first_row(strip, bottom - height, load_pack(strip, bottom, 0, 1))
    for row in range(rows):
        total = load_pack(strip, (row_reach + row) * PACK_WIDTH, 0, 1)
        store_pack(mean, row * columns + column, add_weighted(zero_pack(1), scale, total))
    for at in range(strip.size):
        strip[at] = 0.0

"""The weighted mean of a field over each site's neighbours.

A window grows along a row, a pair of sites at a time, and is added to the rows above and below whenever
it has the kernel's width there. That costs O(radius) per site for a kernel that is a product of a row
and a column, cut to shape. Nothing is subtracted, so zeros stay exactly zero and no mean is negative.

`neighbourhood.py` makes the `Stencil` and sizes the arrays: loads and stores run past the last site.
"""

from typing import Any, NamedTuple

from popflow.compiler import packs
from popflow.compiler.arrays import Floats1D, Integers1D
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.packs import REGISTER, load_rows, multiply_add, store, zero_rows

#: The rows of sites in a pack. Four packs must fit into the registers.
PACK_ROWS = 5 if REGISTER == 8 else 3


class Stencil(NamedTuple):
    """How to sum one kernel over one lattice."""

    rows: int
    columns: int
    row_reach: int  # of the kernel, up and down
    reach: int  # and along a row
    stride: int  # between the rows of `padded`
    periodic: bool
    moves: Integers1D  # of the window, as `_sum_strip` says
    weights: Floats1D  # of each move
    scale: float  # of the whole sum
    staying: Floats1D  # for each site, the share of migrants that a closed edge keeps at home
    padded: Floats1D  # scratch: the field, with a margin at both ends of each row
    strip: Floats1D  # scratch: the sums of a strip of columns


@internal
def mean_over_neighbours(field: Floats1D, mean: Floats1D, stencil: Stencil) -> None:
    sites, staying = stencil.rows * stencil.columns, stencil.staying
    if _is_uniform(field, sites):
        # The order of the sums differs from row to row, and rounding would seed a pattern.
        for site in range(sites):
            mean[site] = field[0]
        return

    _pad_rows(field, stencil)
    if stencil.rows == 1:
        _sum_along_ring(mean, stencil)
    else:
        # Right to left: the last strip runs over into the first columns of the next row.
        for column in range((stencil.columns - 1) // REGISTER * REGISTER, -1, -REGISTER):
            _sum_strip(stencil, column)
            _empty_strip(mean, stencil, column)
    for site in range(staying.size):
        mean[site] += staying[site] * field[site]


@inlined
def _is_uniform(field: Floats1D, sites: int) -> bool:
    site = 1
    while site < sites and field[site] == field[0]:
        site += 1
    return site == sites


@inlined
def _pad_rows(field: Floats1D, stencil: Stencil) -> None:
    """Copy each row between its own far ends, or between zeros."""
    padded, columns, reach = stencil.padded, stencil.columns, stencil.reach
    for row in range(stencil.rows):
        source, target = row * columns, row * stencil.stride + reach
        wrapped = reach if stencil.periodic else 0
        for at in range(0, wrapped, REGISTER):
            store(padded, target - reach + at, load_rows(field, source + columns - reach + at, 0, 1))
        for at in range(0, columns, REGISTER):
            store(padded, target + at, load_rows(field, source + at, 0, 1))
        store(padded, target + columns, zero_rows(1))
        for at in range(0, wrapped, REGISTER):
            store(padded, target + columns + at, load_rows(field, source + at, 0, 1))


@inlined
def _pairs(padded: Floats1D, centre: int, offset: int, stride: int) -> Any:
    left = load_rows(padded, centre - offset, stride, PACK_ROWS)
    return left + load_rows(padded, centre + offset, stride, PACK_ROWS)


@inlined
def _sum_along_ring(mean: Floats1D, stencil: Stencil) -> None:
    padded, reach, moves, weights = stencil.padded, stencil.reach, stencil.moves, stencil.weights
    for column in range(0, stencil.columns, PACK_ROWS * REGISTER):
        total = zero_rows(PACK_ROWS)
        for move in range(moves.size):
            total = multiply_add(weights[move], _pairs(padded, reach + column, moves[move], REGISTER), total)
        store(mean, column, stencil.scale * total)


@inlined
def _sum_strip(stencil: Stencil, column: int) -> None:
    """Add what a strip of columns sends up and down to `strip`, which has `row_reach` more rows at each end.

    A move of -k widens the window to k sites on each side, one of +k adds it to the rows k away, and 0
    starts a new window. The rows that receive it stay in registers, and slide as k falls.
    """
    padded, strip, moves, weights = stencil.padded, stencil.strip, stencil.moves, stencil.weights
    nothing, stride = zero_rows(PACK_ROWS), stencil.stride
    for row in range(0, stencil.rows, PACK_ROWS):
        centre, home = row * stride + stencil.reach + column, (row + stencil.row_reach) * REGISTER
        own = load_rows(padded, centre, stride, PACK_ROWS)
        beside = above = below = nothing
        for index in range(moves.size):
            move, weight = moves[index], weights[index]
            if move < 0:
                beside = multiply_add(weight, _pairs(padded, centre, move, stride), beside)
            elif move > 0:
                window = own + beside
                highest, lowest = home - move * REGISTER, home + (move + PACK_ROWS - 1) * REGISTER
                above = packs.spill_first_row(strip, highest, multiply_add(weight, window, above))
                below = packs.spill_last_row(strip, lowest, multiply_add(weight, window, below))
            else:
                beside = nothing
        store(strip, home, load_rows(strip, home, REGISTER, PACK_ROWS) + (beside + (above + below)))


@inlined
def _empty_strip(mean: Floats1D, stencil: Stencil, column: int) -> None:
    """Move a strip's sums to `mean`. What went past an edge comes in at the other one, or is dropped."""
    strip, rows, row_reach = stencil.strip, stencil.rows, stencil.row_reach
    height = rows * REGISTER
    for row in range(row_reach if stencil.periodic else 0):
        top, bottom = row * REGISTER, (row_reach + rows + row) * REGISTER
        packs.spill_first_row(strip, top + height, load_rows(strip, top, 0, 1))
        packs.spill_first_row(strip, bottom - height, load_rows(strip, bottom, 0, 1))
    for row in range(rows):
        total = load_rows(strip, (row_reach + row) * REGISTER, 0, 1)
        store(mean, row * stencil.columns + column, stencil.scale * total)
    for at in range(strip.size):
        strip[at] = 0.0

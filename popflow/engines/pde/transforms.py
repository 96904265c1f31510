"""Between cosine coefficients and values, as products with small matrices.

Up to a few hundred modes this beats a fast transform, and it takes any number of them. Even and odd modes
are multiplied separately, which halves the work.
"""

from typing import Any

from popflow.compiler.arrays import PACK, Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.packs import load, multiply_add, splat, store
from popflow.engines.pde.layout import FROM_FLUXES, FROM_VALUES, TO_SLOPES, TO_VALUES

NO_EDGE, X_EDGE, Y_EDGE = range(-1, 2)
# What a product does with its result.
_STORE, _ADD, _UNFOLD = range(3)


@inlined
def _put(work: Pointer, at: int, half: int, even: Any, odd: Any, ending: int) -> None:
    if ending == _UNFOLD:
        even, odd = even + odd, even - odd
    elif ending == _ADD:
        even, odd = even + load(work, at), odd + load(work, at + half)
    store(work, at, even)
    store(work, at + half, odd)


@inlined
def _multiply_tile(
    work: Pointer,
    target: int,
    left: Pointer,
    at: int,
    right: Pointer,
    to: int,
    shape: Any,
    tall: Any,
    wide: Any,
) -> None:
    """One or two rows by one or two packs of both halves of a product, summed in registers."""
    half, depth, stride, gap, ending = shape
    even00 = odd00 = even01 = odd01 = even10 = odd10 = even11 = odd11 = splat(0.0)
    for k in range(depth):
        line = to + 2 * half * k
        even0, odd0 = load(right, line), load(right, line + half)
        first, second = splat(left[at + k]), splat(left[at + gap + k])
        even00, odd00 = multiply_add(first, even0, even00), multiply_add(second, odd0, odd00)
        even1, odd1 = even0, odd0
        if wide:
            even1, odd1 = load(right, line + PACK), load(right, line + half + PACK)
            even01, odd01 = multiply_add(first, even1, even01), multiply_add(second, odd1, odd01)
        if tall:
            first, second = splat(left[at + stride + k]), splat(left[at + stride + gap + k])
            even10, odd10 = multiply_add(first, even0, even10), multiply_add(second, odd0, odd10)
            if wide:
                even11, odd11 = multiply_add(first, even1, even11), multiply_add(second, odd1, odd11)
    _put(work, target, half, even00, odd00, ending)
    if wide:
        _put(work, target + PACK, half, even01, odd01, ending)
    if tall:
        _put(work, target + 2 * half, half, even10, odd10, ending)
        if wide:
            _put(work, target + 2 * half + PACK, half, even11, odd11, ending)


@internal
def _multiply(
    work: Pointer, target: int, left: Pointer, at: int, right: Pointer, to: int, rows: int, shape: Any
) -> None:
    """`rows` rows of `left` times `right`. The odd half reads its row of `left` further on by `gap`."""
    half, stride = shape[0], shape[2]
    for column in range(0, half, 2 * PACK):
        wide = column + PACK < half
        for row in range(0, rows, 2):
            tall = row + 1 < rows
            place, start = target + 2 * half * row + column, at + stride * row
            # With constant flags, each inlined copy loses the sums that it does not need.
            if tall and wide:
                _multiply_tile(work, place, left, start, right, to + column, shape, True, True)
            elif tall:
                _multiply_tile(work, place, left, start, right, to + column, shape, True, False)
            elif wide:
                _multiply_tile(work, place, left, start, right, to + column, shape, False, True)
            else:
                _multiply_tile(work, place, left, start, right, to + column, shape, False, False)


@inlined
def _along_x(
    work: Pointer, bases: Pointer, plan: Any, target: int, source: int, planes: int, matrix: int, ending: int
) -> None:
    half = plan.half
    shape = (half, half, 2 * half, half, ending)
    _multiply(work, target, work, source, bases, matrix * 2 * half * half, planes * plan.rows, shape)


@inlined
def _along_y(
    work: Pointer, bases: Pointer, plan: Any, target: int, source: int, planes: int, matrix: int, ending: int
) -> None:
    half, rows = plan.half, plan.rows
    start, shape = 8 * half * half + matrix * rows * rows, (half, rows, rows, 0, ending)
    for at in range(0, planes * plan.plane, plan.plane):
        _multiply(work, target + at, bases, start, work, source + at, rows, shape)


@internal
def synthesise(
    work: Pointer, bases: Pointer, plan: Any, target: int, source: int, planes: int, edge: int
) -> None:
    """The values of `planes` planes of coefficients, or their slopes along an edge of length pi."""
    if plan.rows > 1:
        matrix = TO_SLOPES if edge == Y_EDGE else TO_VALUES
        _along_y(work, bases, plan, plan.scratch, source, planes, matrix, _STORE)
        source = plan.scratch
    _along_x(work, bases, plan, target, source, planes, TO_SLOPES if edge == X_EDGE else TO_VALUES, _UNFOLD)


@internal
def analyse(
    work: Pointer, bases: Pointer, plan: Any, target: int, source: int, planes: int, edge: int
) -> None:
    """Add the coefficients of values, or of minus the divergence of fluxes along an edge. Spoils `source`.

    Values are taken relative to the first cell. A field that is uniform along an edge then has exactly no
    mode along it, where rounding would otherwise seed a pattern.
    """
    half, rows, varying = plan.half, plan.rows, plan.varying
    for row in range(source, source + planes * plan.plane, 2 * half):
        first = splat(0.0) if edge == X_EDGE else splat(work[row]) + splat(work[row + half])
        for i in range(0, half, PACK):
            left, right = load(work, row + i), load(work, row + half + i)
            store(work, row + i, left + right - (first * load(work, varying) if i == 0 else first))
            store(work, row + half + i, left - right)
    matrix = FROM_FLUXES if edge == X_EDGE else FROM_VALUES
    if rows == 1:
        _along_x(work, bases, plan, target, source, planes, matrix, _ADD)
        return
    scratch = plan.scratch
    _along_x(work, bases, plan, scratch, source, planes, matrix, _STORE)
    if edge != Y_EDGE:
        for top in range(scratch, scratch + planes * plan.plane, plan.plane):
            for row in range(top + 2 * half, top + plan.plane, 2 * half):
                for i in range(0, 2 * half, PACK):
                    store(work, row + i, load(work, row + i) - load(work, top + i))
    _along_y(work, bases, plan, target, scratch, planes, FROM_FLUXES if edge == Y_EDGE else FROM_VALUES, _ADD)

"""Gaussian elimination on `shift - length * jacobian` in every lane, for a complex `shift`.

Pivots are not chosen. A poor one only slows Newton's method, which then asks for a shorter step.
"""

from popflow.compiler.arrays import PACK, Pointer
from popflow.compiler.compiling import inlined, internal, select
from popflow.compiler.packs import Pack, load, store
from popflow.compiler.pointers import shifted, short_range
from popflow.engines.flows.layout import LANES


@inlined
def _read(entry: Pointer, place: int) -> tuple[Pack, Pack]:
    return load(entry.real, place), load(entry.imaginary, place)


@inlined
def _write(entry: Pointer, place: int, number: tuple[Pack, Pack]) -> None:
    store(entry.real, place, number[0])
    store(entry.imaginary, place, number[1])


@inlined
def _times(a: tuple[Pack, Pack], b: tuple[Pack, Pack]) -> tuple[Pack, Pack]:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def _less_product(total: tuple[Pack, Pack], a: tuple[Pack, Pack], b: tuple[Pack, Pack]) -> tuple[Pack, Pack]:
    return total[0] - a[0] * b[0] + a[1] * b[1], total[1] - a[0] * b[1] - a[1] * b[0]


@internal
def factorise(matrix: Pointer, steps: Pointer, count: int, mode: int, shift: complex) -> None:
    """Put both triangular factors into the matrix's fields of this `mode`, with the diagonal inverted."""
    for i in short_range(count):
        for j in short_range(count):
            for lane in range(LANES):
                entry = shifted(matrix[i * count + j], lane)
                entry.real[mode] = (
                    select(i == j, shift.real, 0.0) - shifted(steps, lane).length * entry.jacobian
                )
                entry.imaginary[mode] = select(i == j, shift.imag, 0.0)
    for pivot in short_range(count):
        above = matrix[pivot * count]
        for place in range(mode * LANES, (mode + 1) * LANES, PACK):
            real, imaginary = _read(above[pivot], place)
            scale = 1.0 / (real * real + imaginary * imaginary)
            inverse = real * scale, -1.0 * imaginary * scale
            _write(above[pivot], place, inverse)
            for i in short_range(pivot + 1, count):
                row = matrix[i * count]
                factor = _times(_read(row[pivot], place), inverse)
                _write(row[pivot], place, factor)
                for j in short_range(pivot + 1, count):
                    _write(row[j], place, _less_product(_read(row[j], place), factor, _read(above[j], place)))


@internal
def solve(matrix: Pointer, vector: Pointer, count: int, mode: int) -> None:
    """Replace the vector's fields of this `mode` by the solution."""
    for i in short_range(1, count):
        for place in range(mode * LANES, (mode + 1) * LANES, PACK):
            _write(vector[i], place, _less_row(matrix[i * count], vector, i, 0, i, place))
    for done in short_range(count):
        i = count - 1 - done
        for place in range(mode * LANES, (mode + 1) * LANES, PACK):
            rest = _less_row(matrix[i * count], vector, i, i + 1, count, place)
            _write(vector[i], place, _times(rest, _read(matrix[i * count + i], place)))


@inlined
def _less_row(row: Pointer, vector: Pointer, i: int, first: int, stop: int, place: int) -> tuple[Pack, Pack]:
    total = _read(vector[i], place)
    for j in short_range(first, stop):
        total = _less_product(total, _read(row[j], place), _read(vector[j], place))
    return total

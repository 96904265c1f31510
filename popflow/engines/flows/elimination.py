"""Gaussian elimination on `shift - length * jacobian` in a pack of lanes, for three complex shifts.

Pivots are not chosen. A poor one only slows Newton's method, which then asks for a shorter step.
"""

from popflow.compiler.arrays import Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.packs import Pack, splat
from popflow.compiler.pointers import short_range

#: The real and the imaginary parts.
Complex = tuple[Pack, Pack]


@inlined
def _read(entry: Pointer, mode: int) -> Complex:
    return entry.real[mode], entry.imaginary[mode]


@inlined
def _write(entry: Pointer, mode: int, number: Complex) -> None:
    entry.real[mode], entry.imaginary[mode] = number


@inlined
def _times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def _take_product(target: Pointer, a: Pointer, b: Pointer) -> None:
    for mode in range(3):
        (real, imaginary), (c, d), (e, f) = _read(target, mode), _read(a, mode), _read(b, mode)
        _write(target, mode, (real - c * e + d * f, imaginary - c * f - d * e))


@inlined
def _scale(target: Pointer, factor: Pointer) -> None:
    for mode in range(3):
        _write(target, mode, _times(_read(target, mode), _read(factor, mode)))


@internal
def factorise(matrix: Pointer, count: int, length: Pack, shifts: tuple[complex, ...]) -> None:
    """Put both triangular factors for each shift into the fields of its mode, with the diagonal inverted."""
    for i in short_range(count):
        for j in short_range(count):
            entry, is_diagonal = matrix[i * count + j], 1.0 * (i == j)
            for mode in range(3):
                shift = shifts[mode]
                _write(
                    entry,
                    mode,
                    (is_diagonal * shift.real - length * entry.jacobian, splat(is_diagonal * shift.imag)),
                )
    for pivot in short_range(count):
        above = matrix[pivot * count]
        for mode in range(3):
            real, imaginary = _read(above[pivot], mode)
            scale = 1.0 / (real * real + imaginary * imaginary)
            _write(above[pivot], mode, (real * scale, -imaginary * scale))
        for i in short_range(pivot + 1, count):
            row = matrix[i * count]
            _scale(row[pivot], above[pivot])
            for j in short_range(pivot + 1, count):
                _take_product(row[j], row[pivot], above[j])


@internal
def solve(matrix: Pointer, vector: Pointer, count: int) -> None:
    """Replace each mode of the vector by the solution for its shift."""
    for i in short_range(1, count):
        for j in short_range(i):
            _take_product(vector[i], matrix[i * count + j], vector[j])
    for done in short_range(count):
        i = count - 1 - done
        for j in short_range(i + 1, count):
            _take_product(vector[i], matrix[i * count + j], vector[j])
        _scale(vector[i], matrix[i * count + i])

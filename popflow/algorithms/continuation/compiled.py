"""The compiled part of continuation: formulas and their derivatives at many points, and along orbits."""

from __future__ import annotations

from popflow.compiler.algebra import to_value
from popflow.compiler.arrays import Floats1D, Floats2D, Floats3D, Integers1D
from popflow.compiler.compiling import kernel
from popflow.compiler.derivatives import jacobian
from popflow.compiler.functions import Buffer, Function, Lanes, Repeat
from popflow.compiler.graph import integer, symbol
from popflow.compiler.machine_code import compiled
from popflow.compiler.pointers import call
from popflow.equations.expression import Expression


def compile_tables(formulas: tuple[Expression, ...], arguments: tuple[Expression, ...]) -> int:
    """The address of `write_tables(arguments, tables, points)`. An argument is a name or a delayed term.

    Row i of a point's table gets formula i's derivative by each argument, then its value. Zeros are skipped.
    """
    return compiled(_generate, formulas, arguments).addresses["write_tables"]


def _generate(
    formulas: tuple[Expression, ...], arguments: tuple[Expression, ...]
) -> tuple[list[Function], None]:
    leaves, width = {argument: symbol(str(argument)) for argument in arguments}, len(arguments)
    values = [to_value(formula, leaves) for formula in formulas]
    entries = {(row, width): value for row, value in enumerate(values)} | jacobian(values, [*leaves.values()])

    given, tables, point, points = (
        Buffer("arguments"),
        Buffer("tables"),
        integer("point"),
        integer("points"),
    )
    loads = {leaf: given.row(point * width + column) for column, leaf in enumerate(leaves.values())}
    table = point * (len(formulas) * (width + 1))
    stores = {tables.row(table + (i * (width + 1) + j)): entry for (i, j), entry in entries.items()}
    body = [Repeat(point, points, [Lanes(1, loads, stores)])]
    return [Function("write_tables", [given, tables, points], body)], None


@kernel
def tabulate(write_tables: int, arguments: Floats2D, tables: Floats3D) -> None:
    """Through numba, since ctypes takes longer to pass two arrays than a small model does to fill them."""
    call(write_tables, (arguments.ctypes.data, tables.ctypes.data, len(arguments)))


@kernel
def iterate(
    write_tables: int,
    arguments: Floats2D,
    steps: int,
    forcing: int,
    tangents: Floats3D,
    columns: Integers1D,
    table: Floats2D,
    work: Floats1D,
) -> None:
    """Advance each row of `arguments`, which has the state first and the step last, and its `tangents`.

    `tangents` are derivatives of the state by the arguments at `columns`; with no columns none are taken.
    """
    size = table.shape[0]
    for point in range(arguments.shape[0]):
        row, tangent = arguments[point], tangents[point]
        for _ in range(steps):
            call(write_tables, (row.ctypes.data, table.ctypes.data, 1))
            for column in range(columns.shape[0]):
                for i in range(size):
                    total = table[i, columns[column]] if columns[column] >= size else 0.0
                    for j in range(size):
                        total += table[i, j] * tangent[j, column]
                    work[i] = total
                for i in range(size):
                    tangent[i, column] = work[i]
            for i in range(size):
                row[i] = table[i, -1]
            row[-1] = row[-1] + 1.0 if row[-1] + 1.0 < forcing else 0.0

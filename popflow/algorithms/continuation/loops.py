"""The compiled part of continuation: formulas and their derivatives at many points, and along orbits."""

from __future__ import annotations

from typing import Any

from popflow.algorithms.continuation.generated import write_table
from popflow.compiler.compiling import kernel


@kernel
def write_tables(arguments: Any, tables: Any) -> None:
    for point in range(arguments.shape[0]):
        write_table(arguments[point], tables[point])


@kernel
def iterate(
    arguments: Any, steps: int, forcing: int, tangents: Any, columns: Any, table: Any, work: Any
) -> None:
    """Advance each row of `arguments`, which has the state first and the step last, and its `tangents`.

    `tangents` are derivatives of the state by the arguments at `columns`; with no columns none are taken.
    """
    size = table.shape[0]
    for point in range(arguments.shape[0]):
        row, tangent = arguments[point], tangents[point]
        for _ in range(steps):
            write_table(row, table)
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

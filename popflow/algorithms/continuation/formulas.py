"""A system's compiled formulas and exact derivatives, as functions of its state and continued parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from popflow.algorithms.continuation.switches import guards_of
from popflow.compiler.algebra import to_value
from popflow.compiler.arrays import Floats2D, Floats3D
from popflow.compiler.compiling import kernel
from popflow.compiler.derivatives import jacobian
from popflow.compiler.functions import Buffer, Function, Lanes, Repeat
from popflow.compiler.graph import integer, symbol
from popflow.compiler.machine_code import compiled
from popflow.compiler.pointers import call
from popflow.engines.ensemble import Floats
from popflow.equations.expression import Expression, Name
from popflow.equations.system import System


class Formulas:
    """The equations of `system`, then its delays, or its diffusion, its taxis and the habitat's `length`.

    The arguments are the variables, the delayed terms, the `parameters` and last the clock. All are
    differentiated, so that the choice of `continued` parameters never recompiles. Here and in the whole
    package, `free` holds rows of values of those.
    """

    def __init__(self, system: System, parameters: Mapping[str, float], continued: Sequence[str]) -> None:
        self.system, self.parameters, self.continued = system, parameters, continued
        self.size, self._guards = len(system.variables), guards_of(system)
        formulas = (*system.equations.values(), *system.delays.values(), *system.diffusion)
        formulas += tuple(term for t in system.taxis for term in (t.strength, t.viscosity, t.friction))
        formulas += (Name("length"),) if system.diffusion else ()
        #: The row of a table that holds each formula.
        self.rows = {formula: row for row, formula in enumerate(formulas)}
        self._names = [*system.variables, *system.delays, *parameters, system.clock]
        arguments = tuple(Name(name) if isinstance(name, str) else name for name in self._names)
        self.address = compiled(_generate, formulas, arguments).addresses["write_tables"]
        self.table_shape = (len(formulas), len(arguments) + 1)
        self._fixed = np.array([0.0] * (self.size + len(system.delays)) + [*parameters.values(), 0.0])
        #: The variable whose past each delayed term is.
        self.lagged = np.array([system.variables.index(term.name) for term in system.delays], np.intp)
        #: The columns of a table that hold the derivatives by the state and the continued parameters.
        self.columns = np.array([self._names.index(name) for name in (*system.variables, *continued)])

    def arguments(self, states: Floats, free: Floats, past: Floats | None = None) -> Floats:
        """By point and argument. Delayed terms take their values from `past`, by default from `states`."""
        arguments = np.empty((len(states), self._fixed.size))
        arguments[:] = self._fixed
        arguments[:, : self.size] = states
        arguments[:, self.columns[self.size :]] = free
        if self.lagged.size:
            earlier = states if past is None else past
            arguments[:, self.size : self.size + self.lagged.size] = earlier[:, self.lagged]
        return arguments

    def tables(self, states: Floats, free: Floats, past: Floats | None = None) -> Floats:
        """By point and formula: its derivative by each argument, then its value."""
        tables = np.zeros((len(states), *self.table_shape))
        _tabulate(self.address, self.arguments(states, free, past), tables)
        return tables

    def guards(self, state: Floats, free: Floats) -> Floats:
        """At one point, the numbers that change sign where the equations are abrupt."""
        if not self._guards:
            return np.empty(0)
        values = dict(zip(self._names, self.arguments(state[None], free)[0], strict=True))
        return np.array([guard.evaluate(values) for guard in self._guards])


def _generate(formulas: Sequence[Expression], arguments: Sequence[Expression]) -> tuple[list[Function], None]:
    """`write_tables(arguments, tables, points)`, which skips the derivatives that are always 0."""
    leaves, width = {argument: symbol(str(argument)) for argument in arguments}, len(arguments)
    values = [to_value(formula, leaves) for formula in formulas]
    entries = {(row, width): value for row, value in enumerate(values)} | jacobian(values, [*leaves.values()])

    given, tables = Buffer("arguments"), Buffer("tables")
    point, points = integer("point"), integer("points")
    loads = {leaf: given.row(point * width + column) for column, leaf in enumerate(leaves.values())}
    table = point * (len(formulas) * (width + 1))
    stores = {tables.row(table + (i * (width + 1) + j)): entry for (i, j), entry in entries.items()}
    body = [Repeat(point, points, [Lanes(1, loads, stores)])]
    return [Function("write_tables", [given, tables, points], body)], None


@kernel
def _tabulate(write_tables: int, arguments: Floats2D, tables: Floats3D) -> None:
    """Through numba, since ctypes takes longer to pass two arrays than a small model does to fill them."""
    call(write_tables, (arguments.ctypes.data, tables.ctypes.data, len(arguments)))

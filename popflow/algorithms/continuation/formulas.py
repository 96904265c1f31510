"""A model's formulas as a function of its state and of the parameters that are continued."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from popflow.equations.expression import Delayed, Expression, Name

Array = NDArray[np.float64]


class Formulas:
    """Compiled formulas with exact derivatives. The first ones are the equations of `variables`.

    The arguments are the variables, the delayed terms, the parameters and last the clock. All are
    differentiated, so that the choice of continued parameters never recompiles.
    """

    def __init__(
        self,
        formulas: Sequence[Expression],
        variables: Sequence[str],
        parameters: Mapping[str, float],
        continued: Sequence[str],
        clock: str,
        delayed: Sequence[Delayed] = (),
    ) -> None:
        # Late, since validating a study loads no numba.
        from popflow.algorithms.continuation.compiled import compile_tables, iterate, tabulate

        arguments = (*map(Name, variables), *delayed, *map(Name, parameters), Name(clock))
        address = compile_tables(tuple(formulas), arguments)
        self._tabulate, self._advance = partial(tabulate, address), partial(iterate, address)
        self.size = len(variables)
        self._table_shape = (len(formulas), len(arguments) + 1)
        self._fixed = np.array([0.0] * (self.size + len(delayed)) + [*parameters.values(), 0.0])
        #: The variable whose past each delayed term is.
        self.lagged = np.array([variables.index(term.name) for term in delayed], np.intp)
        self._continued = np.array([arguments.index(Name(name)) for name in continued], np.intp)
        #: The columns of a table that hold the derivatives by the state and the continued parameters.
        self.columns = np.concatenate([np.arange(self.size), self._continued])

    def tables(self, states: Array, free: Array, past: Array | None = None) -> Array:
        """By point and formula: its derivative by each argument, then its value.

        Delayed terms take their values from `past`, by default from the states themselves.
        """
        arguments = self._arguments(states, free)
        if self.lagged.size:
            earlier = states if past is None else past
            arguments[:, self.size : self.size + self.lagged.size] = earlier[:, self.lagged]
        tables = np.zeros((len(states), *self._table_shape))
        self._tabulate(arguments, tables)
        return tables

    def images(self, states: Array, free: Array, steps: int, forcing: int, phase: int = 0) -> Array:
        """The states of a map after `steps` steps from the step `phase`."""
        arguments = self._arguments(states, free)
        arguments[:, -1] = phase
        self._iterate(arguments, steps, forcing, np.zeros((len(states), self.size, 0)))
        return arguments[:, : self.size]

    def linearised_images(self, states: Array, free: Array, steps: int, forcing: int) -> tuple[Array, Array]:
        """As `images`, with their derivatives by the state and the continued parameters."""
        arguments = self._arguments(states, free)
        tangents = np.zeros((len(states), self.size, self.columns.size))
        tangents[:, self.columns[: self.size], self.columns[: self.size]] = 1.0
        self._iterate(arguments, steps, forcing, tangents)
        return arguments[:, : self.size], tangents

    def _iterate(self, arguments: Array, steps: int, forcing: int, tangents: Array) -> None:
        columns = self.columns[: tangents.shape[2]]
        table, work = np.zeros(self._table_shape), np.empty(self.size)
        self._advance(arguments, steps, forcing, tangents, columns, table, work)

    def _arguments(self, states: Array, free: Array) -> Array:
        arguments = np.empty((len(states), self._fixed.size))
        arguments[:] = self._fixed
        arguments[:, : self.size] = states
        arguments[:, self._continued] = free
        return arguments

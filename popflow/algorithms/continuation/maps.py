"""Cycles of a map, as fixed points of its iterate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.continuation.codes import EventType
from popflow.algorithms.continuation.formulas import Formulas
from popflow.algorithms.continuation.problem import (
    Event,
    Linearisation,
    Node,
    Problem,
    Spectrum,
    UnresolvedError,
)
from popflow.compiler.arrays import Floats1D, Floats2D, Floats3D, Integers1D
from popflow.compiler.compiling import kernel
from popflow.compiler.pointers import call
from popflow.engines.ensemble import Arrays, Floats, Mask

# Beyond this, rounding hides the other multipliers, and Newton's method loses the cycle.
_LARGEST_MULTIPLIER = 1e8
_TRANSIENT = 256
_SAME_STATE = 1e-7


def cycles_dividing(period: int, formulas: Formulas, states: Floats, free: Floats) -> list[PeriodicPoints]:
    """A problem for each period that divides `period`, once the forcing has raised that to a multiple.

    The forcing's period is that with which the map really depends on the step, judged at the given points.
    """
    given = formulas.system.forcing_period
    declared = PeriodicPoints(formulas, int(given.evaluate({})) if given else 1)
    images = [declared.images(states, free, 1, phase) for phase in range(declared.forcing)]
    forcing = _least_period(np.stack(images, axis=1), 1e-13, 0.0)
    turns = _divisors(math.lcm(period, forcing) // forcing)
    return [PeriodicPoints(formulas, forcing, period=forcing * count) for count in turns]


def _divisors(number: int) -> list[int]:
    return [divisor for divisor in range(1, number + 1) if number % divisor == 0]


def _least_period(cycles: Floats, relative: float, absolute: Any) -> int:
    """The fewest steps after which `cycles[point, step, variable]` repeat, within these tolerances."""
    shifts = ((steps, np.roll(cycles, steps, axis=1)) for steps in _divisors(cycles.shape[1]))
    return next(steps for steps, later in shifts if np.allclose(cycles, later, relative, absolute, True))


@dataclass(eq=False)
class PeriodicPoints(Problem):
    """`f^period(x) = x`, where x is the state at a step that is a multiple of `forcing`."""

    #: The steps after which the equations repeat.
    forcing: int

    highest_frequency = np.pi
    is_discrete = True

    def __post_init__(self) -> None:
        self._identity = np.eye(self.size, self.formulas.columns.size)

    def images(
        self, states: Floats, free: Floats, steps: int, phase: int = 0, tangents: Floats | None = None
    ) -> Floats:
        """The states after `steps` steps from the step `phase`. Any `tangents` go along, in place."""
        formulas, arguments = self.formulas, self.formulas.arguments(states, free)
        arguments[:, -1] = phase
        tangents = np.zeros((len(states), self.size, 0)) if tangents is None else tangents
        table, work = np.zeros(formulas.table_shape), np.empty(self.size)
        _iterate(formulas.address, arguments, steps, self.forcing, tangents, formulas.columns, table, work)
        return arguments[:, : self.size]

    def equations(self, states: Floats, free: Floats) -> Linearisation:
        tangents = np.repeat(self._identity[None], len(states), axis=0)
        images = self.images(states, free, self.period, tangents=tangents)
        return Linearisation(images - states, tangents - self._identity, tangents[:, :, : self.size])

    def spectrum(self, at: Linearisation) -> Spectrum:
        multipliers = np.linalg.eigvals(self.reduced(at.parts[0]))
        sizes = np.abs(multipliers)
        if sizes.max(initial=0.0) > _LARGEST_MULTIPLIER:
            raise UnresolvedError
        return Spectrum.of(multipliers, sizes - 1, 10.0 * self.period + 1e-2 * sizes.max(initial=0.0))

    def characteristic(self, at: Linearisation, roots: Any, mode: int) -> NDArray[Any]:
        monodromy = self.reduced(at.parts)
        return roots[:, None, None] * np.eye(monodromy.shape[1]) - monodromy

    def describe(self, nodes: Sequence[Node], states: Floats, free: Floats, scale: Floats) -> Arrays:
        orbits = self._orbits(states, free)
        # Shorter than the problem's period where the forcing leaves a cycle alone, as it does extinction.
        period = _least_period(orbits, 1e-12, 1e-12 * scale)
        multipliers = np.array([node.spectrum.roots for node in nodes])
        return {
            **dict(zip(self.formulas.system.variables, orbits[:, :period].transpose(2, 0, 1), strict=True)),
            "period": np.full(len(nodes), period),
            "growth": np.log(np.abs(multipliers).max(axis=1, initial=0.0)) / self.period,
            "multiplier_real": multipliers.real,
            "multiplier_imag": multipliers.imag,
        }

    def changes(self, states: Floats, free: Floats) -> Floats:
        return np.vstack([self.images(states, free, 1, phase) - states for phase in range(self.forcing)])

    def event(self, spectrum: Spectrum, rank: int) -> Event:
        root = spectrum.roots[rank]
        kind = EventType.NEIMARK_SACKER if root.imag else EventType.FOLD if root.real > 0 else EventType.FLIP
        return Event(kind, np.pi if kind == EventType.FLIP else abs(float(np.angle(root))), 0, rank == 0)

    def critical_root(self, event: EventType, frequency: Any) -> Any:
        return np.exp(1j * frequency) if event == EventType.NEIMARK_SACKER else np.cos(frequency)

    def parities(self, spectrum: Spectrum) -> tuple[int, ...]:
        negative = int(np.count_nonzero(spectrum.roots[: spectrum.unstable].real < 0))
        return (spectrum.unstable - negative) % 2, negative % 2

    def settle(self, states: Floats, free: Floats) -> Floats:
        return self.images(states, free, self.period * max(8, _TRANSIENT // self.period))

    def _orbits(self, states: Floats, free: Floats) -> Floats:
        """The cycle through each state, by point, step and variable."""
        steps = [states]
        for step in range(self.period - 1):
            steps.append(self.images(steps[-1], free, 1, step % self.forcing))
        return np.stack(steps, axis=1)

    def copies(self, state: Floats, free: Floats) -> Floats:
        return self._orbits(state[None], free[None])[0, :: self.forcing]

    def has_lower_period(self, states: Floats, free: Floats, scale: Floats) -> Mask:
        repeats = np.zeros(len(states), bool)
        for turns in _divisors(self.period // self.forcing)[:-1]:
            gaps = np.abs(self.images(states, free, turns * self.forcing) - states)
            repeats |= (gaps <= _SAME_STATE * (scale + np.abs(states))).all(axis=1)
        return repeats

    def splitting(self, state: Floats, free: Floats) -> Floats | None:
        if self.period % (2 * self.forcing):
            return None
        return self.images(state[None], free[None], self.period // 2)[0] - state


@kernel
def _iterate(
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

    `tangents` are derivatives of the state by the arguments at `columns`; they may have no columns.
    """
    size = table.shape[0]
    for point in range(arguments.shape[0]):
        row, tangent = arguments[point], tangents[point]
        for _ in range(steps):
            call(write_tables, (row.ctypes.data, table.ctypes.data, 1))
            for column in range(tangent.shape[1]):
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

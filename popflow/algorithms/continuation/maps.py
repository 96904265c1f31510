"""Cycles of a map, as fixed points of its iterate."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.continuation.codes import EventType
from popflow.algorithms.continuation.formulas import Array, Formulas
from popflow.algorithms.continuation.problem import (
    Conservation,
    Linearisation,
    Problem,
    Spectrum,
    UnresolvedError,
)

# Beyond this, rounding hides the other multipliers, and Newton's method loses the cycle.
_LARGEST_MULTIPLIER = 1e8
_TRANSIENT = 256
_SAME_STATE = 1e-7


def divisors(number: int) -> list[int]:
    return [divisor for divisor in range(1, number + 1) if number % divisor == 0]


def least_forcing_period(formulas: Formulas, declared: int, states: Array, free: Array) -> int:
    """The period with which the map really depends on the step, judged at the given points."""
    images = np.array([formulas.images(states, free, 1, declared, phase) for phase in range(declared)])
    return next(
        period
        for period in divisors(declared)
        if np.allclose(images, np.roll(images, period, axis=0), rtol=1e-13, atol=0, equal_nan=True)
    )


class Cycles(Problem):
    """`f^period(x) = x`, where x is the state at a step that is a multiple of the forcing's period."""

    highest_frequency = np.pi
    is_discrete = True

    def __init__(
        self, formulas: Formulas, period: int, forcing: int, conservation: Conservation | None
    ) -> None:
        super().__init__(formulas.size, conservation)
        self.formulas, self.period, self.forcing = formulas, period, forcing
        self._identity = np.eye(self.size, formulas.columns.size)

    def equations(self, states: Array, free: Array) -> Linearisation:
        images, tangents = self.formulas.linearised_images(states, free, self.period, self.forcing)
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

    def classify(self, root: complex, mode: int) -> tuple[EventType, float]:
        if root.imag != 0:
            return EventType.NEIMARK_SACKER, abs(float(np.angle(root)))
        return (EventType.FOLD, 0.0) if root.real > 0 else (EventType.FLIP, np.pi)

    def critical_root(self, event: EventType, frequency: Any) -> Any:
        return np.exp(1j * frequency) if event == EventType.NEIMARK_SACKER else np.cos(frequency)

    def parities(self, spectrum: Spectrum) -> tuple[int, ...]:
        negative = int(np.count_nonzero(spectrum.roots[: spectrum.unstable].real < 0))
        return (spectrum.unstable - negative) % 2, negative % 2

    def settle(self, states: Array, free: Array) -> Array:
        return self._images(states, free, self.period * max(8, _TRANSIENT // self.period))

    def orbits(self, states: Array, free: Array) -> Array:
        """The cycle through each state, by point, step and variable."""
        steps = [states]
        for step in range(self.period - 1):
            steps.append(self.formulas.images(steps[-1], free, 1, self.forcing, step % self.forcing))
        return np.stack(steps, axis=1)

    def copies(self, state: Array, free: Array) -> Array:
        return self.orbits(state[None], free[None])[0, :: self.forcing]

    def has_lower_period(self, states: Array, free: Array, scale: Array) -> NDArray[np.bool_]:
        repeats = np.zeros(len(states), bool)
        for turns in divisors(self.period // self.forcing)[:-1]:
            gaps = np.abs(self._images(states, free, turns * self.forcing) - states)
            repeats |= (gaps <= _SAME_STATE * (scale + np.abs(states))).all(axis=1)
        return repeats

    def splitting(self, state: Array, free: Array) -> Array | None:
        if self.period % (2 * self.forcing):
            return None
        return self._images(state[None], free[None], self.period // 2)[0] - state

    def _images(self, states: Array, free: Array, steps: int) -> Array:
        return self.formulas.images(states, free, steps, self.forcing)

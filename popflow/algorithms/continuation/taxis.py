"""The uniform states of a reaction-diffusion-taxis model, and their stability to each cosine mode."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.continuation.formulas import Array, Formulas
from popflow.algorithms.continuation.problem import (
    Conservation,
    Linearisation,
    Problem,
    Roots,
    Spectrum,
    UnresolvedError,
)

# Squared wave numbers at which to look out for an instability beyond the last mode, as multiples of its own.
_LOOKOUTS = 1.5 ** np.arange(1, 29)


class TooFewModesError(Exception):
    """What decides stability lies beyond the modes in use, so the search must start again with more."""


class Movement(NamedTuple):
    species: int
    towards: int
    inertia: bool


class Modes(NamedTuple):
    """The modes of a box in order of wave number, one for each distinct wave number. Mode 0 is uniform."""

    #: Along each edge.
    half_waves: NDArray[np.intp]
    #: Squared, in a box of this shape whose first edge is 1.
    squares: Array

    @staticmethod
    def lowest(edges: Sequence[float], count: int) -> Modes:
        shape = np.array(edges) / edges[0]
        radius = 1 / shape.max()
        while True:
            # Reversed, so that of equal wave numbers the one along the first edge comes first.
            half_waves = np.indices((radius * shape[::-1]).astype(int) + 1).reshape(len(shape), -1).T[:, ::-1]
            squares = ((half_waves / shape) ** 2).sum(axis=1)
            keys, first = np.unique(np.round(squares * shape.max() ** 2, 9), return_index=True)
            if np.count_nonzero(keys < (radius * shape.max()) ** 2) >= count:
                return Modes(half_waves[first[:count]], np.pi**2 * squares[first[:count]])
            radius *= 1.5


class UniformStates(Problem):
    """Zeros of the reactions. A perturbation u of squared wave number q obeys

        u' = (J - q D) u - state * w,

    where w is the divergence of each species' velocity. Without inertia w = -q strength u[towards]; with it,
    that drives w, which decays at the rate q viscosity + friction. Flow without divergence moves nobody.

    After the reactions, `formulas` holds each diffusion, then strength, viscosity and friction for each
    movement, then the length of the first edge.
    """

    def __init__(
        self,
        formulas: Formulas,
        movements: Sequence[Movement],
        modes: Modes,
        conservation: Conservation | None,
        *,
        stable_only: bool,
        can_add_modes: bool,
    ) -> None:
        super().__init__(formulas.size, conservation)
        self.formulas, self.movements, self.modes = formulas, movements, modes
        self._stable_only, self._can_add_modes = stable_only, can_add_modes
        self._squares = np.concatenate([modes.squares[1:], modes.squares[-1] * _LOOKOUTS])

    def equations(self, states: Array, free: Array) -> Linearisation:
        tables = self.formulas.tables(states, free)
        rates = tables[:, : self.size]
        return Linearisation(rates[:, :, -1], rates[:, :, self.formulas.columns], (states, tables))

    def lengths(self, states: Array, free: Array) -> Array:
        return self.formulas.tables(states, free)[:, -1, -1]

    def spectrum(self, at: Linearisation) -> Spectrum:
        states, tables = (part[:1] for part in at.parts)
        uniform = np.linalg.eigvals(self.reduced(tables[0, : self.size, : self.size]))
        roots = np.linalg.eigvals(self._matrices(states, tables, self._squares)).astype(complex)
        waves, beyond = np.split(roots, [len(self.modes.squares) - 1])
        modes = np.repeat(np.arange(len(waves) + 1), [uniform.size] + [waves.shape[1]] * len(waves))
        roots = np.concatenate([uniform, waves.ravel()])
        spectrum = Spectrum.of(roots, roots.real, 0.1 * np.abs(roots).max(), modes)
        if not (self._stable_only and spectrum.excess[0] > 1e3 * spectrum.noise):
            self._look_beyond(np.vstack([waves[-2:], beyond]))
        return spectrum

    def _look_beyond(self, roots: Roots) -> None:
        growth = roots.real.max(axis=1)
        is_unstable = (growth > 1e-12 * np.abs(roots).max(axis=1))[2:].any()
        # A band of wave numbers that is about to grow may be narrower than the gaps between lookouts.
        middle, sides = growth[1:-1], np.array([growth[:-2], growth[2:]])
        has_crest = ((middle > sides.max(axis=0)) & (2 * middle > sides.min(axis=0))).any()
        if self._can_add_modes and (is_unstable or has_crest):
            raise TooFewModesError
        if is_unstable:
            raise UnresolvedError

    def characteristic(self, at: Linearisation, roots: Any, mode: int) -> NDArray[Any]:
        states, tables = at.parts
        if mode == 0:
            matrices = self.reduced(tables[:, : self.size, : self.size])
        else:
            matrices = self._matrices(states, tables, self.modes.squares[mode : mode + 1])
        return roots[:, None, None] * np.eye(matrices.shape[1]) - matrices

    def _matrices(self, states: Array, tables: Array, squares: Array) -> Array:
        """For one point and many modes, or for many points and one mode."""
        size, values = self.size, tables[:, self.size :, -1]
        q = squares / values[:, -1] ** 2
        total = size + sum(movement.inertia for movement in self.movements)
        matrices = np.zeros((len(q), total, total))
        matrices[:, :size, :size] = tables[:, :size, :size]
        matrices[:, range(size), range(size)] -= q[:, None] * values[:, :size]
        velocity = size
        for index, (species, towards, inertia) in enumerate(self.movements):
            strength, viscosity, friction = values[:, size + 3 * index : size + 3 * index + 3].T
            if inertia:
                matrices[:, species, velocity] = -states[:, species]
                matrices[:, velocity, towards] = -q * strength
                matrices[:, velocity, velocity] = -q * viscosity - friction
                velocity += 1
            else:
                matrices[:, species, towards] += q * strength * states[:, species]
        return matrices

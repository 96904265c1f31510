"""The uniform states of a reaction-diffusion-taxis model, and their stability to each cosine mode."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.continuation.problem import (
    Linearisation,
    Node,
    Problem,
    Roots,
    Spectrum,
    UnresolvedError,
)
from popflow.engines.ensemble import Arrays, Floats, Integers
from popflow.equations.expression import Name

# Squared wave numbers at which to look out for an instability beyond the last mode, as multiples of its own.
_LOOKOUTS = 1.5 ** np.arange(1, 29)
_LENGTH = Name("length")


class TooFewModesError(Exception):
    """What decides stability lies beyond the modes in use, so the search must start again with more."""


class Modes(NamedTuple):
    """The modes of a box in order of wave number, one for each distinct wave number. Mode 0 is uniform."""

    #: Along each edge.
    half_waves: Integers
    #: Squared, in a box of this shape whose first edge is 1.
    squares: Floats

    @staticmethod
    def lowest(edges: Sequence[float], count: int) -> Modes:
        """The first `count` modes of a box with these edges."""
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


@dataclass(eq=False)
class UniformStates(Problem):
    """Zeros of the reactions. A perturbation u of squared wave number q obeys

        u' = (J - q D) u - state * w,

    where w is the divergence of each species' velocity. Without inertia w = -q strength u[towards]; with it,
    that drives w, which decays at the rate q viscosity + friction. Flow without divergence moves nobody.
    """

    modes: Modes
    #: How many of them `describe` reports.
    reported: int
    stable_only: bool
    can_add_modes: bool

    def __post_init__(self) -> None:
        self._squares = np.concatenate([self.modes.squares[1:], self.modes.squares[-1] * _LOOKOUTS])

    def equations(self, states: Floats, free: Floats) -> Linearisation:
        tables = self.formulas.tables(states, free)
        rates = tables[:, : self.size]
        return Linearisation(rates[:, :, -1], rates[:, :, self.formulas.columns], (states, tables))

    def spectrum(self, at: Linearisation) -> Spectrum:
        states, tables = (part[:1] for part in at.parts)
        uniform = np.linalg.eigvals(self.reduced(tables[0, : self.size, : self.size]))
        roots = np.linalg.eigvals(self._matrices(states, tables, self._squares)).astype(complex)
        waves, beyond = np.split(roots, [len(self.modes.squares) - 1])
        modes = np.repeat(np.arange(len(waves) + 1), [uniform.size] + [waves.shape[1]] * len(waves))
        roots = np.concatenate([uniform, waves.ravel()])
        spectrum = Spectrum.of(roots, roots.real, 0.1 * np.abs(roots).max(), modes)
        if not (self.stable_only and spectrum.excess[0] > 1e3 * spectrum.noise):
            self._look_beyond(np.vstack([waves[-2:], beyond]))
        return spectrum

    def _look_beyond(self, roots: Roots) -> None:
        growth = roots.real.max(axis=1)
        is_unstable = (growth > 1e-12 * np.abs(roots).max(axis=1))[2:].any()
        # A band of wave numbers that is about to grow may be narrower than the gaps between lookouts.
        middle, sides = growth[1:-1], np.array([growth[:-2], growth[2:]])
        has_crest = ((middle > sides.max(axis=0)) & (2 * middle > sides.min(axis=0))).any()
        if self.can_add_modes and (is_unstable or has_crest):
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

    def describe(self, nodes: Sequence[Node], states: Floats, free: Floats, scale: Floats) -> Arrays:
        roots = np.full((len(nodes), len(self.modes.squares)), complex(np.nan, np.nan))
        for row, node in zip(roots, nodes, strict=True):
            present, rightmost = np.unique(node.spectrum.modes, return_index=True)
            row[present] = node.spectrum.roots[rightmost]
        critical = np.array([node.event.mode if node.event else node.spectrum.modes[0] for node in nodes])
        lengths = self.formulas.tables(states, free)[:, self.formulas.rows[_LENGTH], -1]
        return {
            "growth": np.array([node.spectrum.excess[0] for node in nodes]),
            "root_real": roots[:, : self.reported].real,
            "root_imag": roots[:, : self.reported].imag,
            "wave_numbers": np.sqrt(self.modes.squares[: self.reported]) / lengths[:, None],
            "mode": critical,
            "wave_number": np.sqrt(self.modes.squares[critical]) / lengths,
            "half_waves": self.modes.half_waves[critical],
        }

    def _matrices(self, states: Floats, tables: Floats, squares: Floats) -> Floats:
        """For one point and many modes, or for many points and one mode."""
        system, size = self.formulas.system, self.size
        values = {formula: tables[:, row, -1] for formula, row in self.formulas.rows.items()}
        q = squares / values[_LENGTH] ** 2
        total = size + sum(taxis.inertia for taxis in system.taxis)
        matrices = np.zeros((len(q), total, total))
        matrices[:, :size, :size] = tables[:, :size, :size]
        for species, diffusion in enumerate(system.diffusion):
            matrices[:, species, species] -= q * values[diffusion]
        velocity = size
        for taxis in system.taxis:
            species, towards = system.variables.index(taxis.variable), system.variables.index(taxis.towards)
            if taxis.inertia:
                matrices[:, species, velocity] = -states[:, species]
                matrices[:, velocity, towards] = -q * values[taxis.strength]
                matrices[:, velocity, velocity] = -q * values[taxis.viscosity] - values[taxis.friction]
                velocity += 1
            else:
                matrices[:, species, towards] += q * values[taxis.strength] * states[:, species]
        return matrices

"""What continuation asks of a kind of model: equations for a steady state, and that state's stability."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.continuation.codes import EventType
from popflow.algorithms.continuation.formulas import Array
from popflow.algorithms.continuation.linear import null_space

Roots = NDArray[np.complex128]

_RELATIVE_NOISE = 1e-12
_NEARLY_ZERO = 1e-300


class UnresolvedError(ArithmeticError):
    """The stability of a state cannot be computed reliably."""


class Linearisation(NamedTuple):
    """A problem at a batch of points."""

    residual: Array
    #: By the state, then by the continued parameters.
    jacobian: Array
    #: Whatever else the problem needs for its roots.
    parts: Any


@dataclass(frozen=True)
class Spectrum:
    """Multipliers or characteristic roots, the least stable first."""

    roots: Roots
    #: How far each is beyond the stability boundary.
    excess: Array
    #: The spatial mode of each; 0 is uniform.
    modes: NDArray[np.intp]
    #: An excess below this is rounding error.
    noise: float
    #: Where some unstable roots may be missing, how many of the least stable are sure to be here.
    known: float = np.inf

    @staticmethod
    def of(roots: Any, excess: Array, scale: float, modes: NDArray[np.intp] | None = None) -> Spectrum:
        # Stable, so that a complex pair stays together.
        order = np.argsort(-excess, kind="stable")
        modes = np.zeros(len(order), np.intp) if modes is None else modes[order]
        return Spectrum(roots[order].astype(complex), excess[order], modes, _RELATIVE_NOISE * scale)

    @property
    def unstable(self) -> int:
        return int(np.count_nonzero(self.excess > self.noise))

    @property
    def unstable_or_neutral(self) -> int:
        return int(np.count_nonzero(self.excess >= -self.noise))

    @property
    def is_stable(self) -> bool:
        return bool(self.excess.size == 0 or self.excess[0] < -self.noise)


@dataclass(frozen=True)
class Conservation:
    """Linear combinations of the variables that the dynamics cannot change, and so take from the start."""

    #: Orthonormal columns: the conserved combinations, and the directions that keep them.
    laws: Array
    others: Array
    #: The conserved values, for each row of continued parameters.
    values: Callable[[Array], Array]

    @staticmethod
    def laws_of(changes: Array) -> Array:
        """The combinations that vanish on every sampled change of the state."""
        changes = changes[np.isfinite(changes).all(axis=1) & changes.any(axis=1)]
        changes = changes / np.abs(changes).max(axis=1, keepdims=True)
        sizes = np.abs(changes).max(axis=0, initial=0.0)
        sizes[sizes == 0] = 1.0
        laws = null_space(changes / sizes, 1e-10)
        laws[np.abs(laws) < 1e-12] = 0.0
        return np.linalg.qr(laws / sizes[:, None])[0]

    def totals(self, free: Array) -> tuple[Array, Array]:
        """The conserved values, and their derivatives by the continued parameters."""
        count = free.shape[1]
        widths = 1e-6 * np.where(free == 0, 1e-3, np.abs(free))
        offsets = np.concatenate([np.zeros((1, count)), np.eye(count), -np.eye(count)])
        shifted = free + offsets[:, None, :] * widths
        values = self.values(shifted.reshape(-1, count)).reshape(len(offsets), len(free), -1)
        slopes = (values[1 : count + 1] - values[count + 1 :]).transpose(1, 2, 0) / (2 * widths[:, None, :])
        return values[0], slopes


class Problem:
    """Steady states `F(state, parameters) = 0`. The defaults are those of continuous time."""

    #: The steps after which a state repeats.
    period = 1
    #: Frequencies lie between 0 and this.
    highest_frequency = np.inf
    is_discrete = False

    def __init__(self, size: int, conservation: Conservation | None) -> None:
        self.size = size
        self.conservation = conservation

    def equations(self, states: Array, free: Array) -> Linearisation:
        raise NotImplementedError

    def spectrum(self, at: Linearisation) -> Spectrum:
        """The roots at the first point of a batch."""
        raise NotImplementedError

    def characteristic(self, at: Linearisation, roots: Any, mode: int) -> NDArray[Any]:
        """For each point, a matrix that is singular if the given number is a root of `mode`."""
        raise NotImplementedError

    def classify(self, root: complex, mode: int) -> tuple[EventType, float]:
        """What a root on the stability boundary means, and its frequency. FOLD stands for crossings too."""
        if root.imag != 0:
            return EventType.HOPF, abs(root.imag)
        return EventType.TURING if mode else EventType.FOLD, 0.0

    def critical_root(self, event: EventType, frequency: Any) -> Any:
        return 1j * frequency if event == EventType.HOPF else 0.0 * frequency

    def parities(self, spectrum: Spectrum) -> tuple[int, ...]:
        """Whether an odd number of real roots has left through each point of the stability boundary."""
        return (spectrum.unstable % 2,)

    def settle(self, states: Array, free: Array) -> Array:
        """Where orbits from `states` go, if that is cheap to learn."""
        return states

    def copies(self, state: Array, free: Array) -> Array:
        """The states that stand for the same solution, this one first."""
        return state[None]

    def has_lower_period(self, states: Array, free: Array, scale: Array) -> NDArray[np.bool_]:
        return np.zeros(len(states), bool)

    def splitting(self, state: Array, free: Array) -> Array | None:
        """A vector that passes through zero where the solution merges with one of half its period."""
        return None

    def linearise(self, states: Array, free: Array) -> Linearisation:
        """The equations, in which each conserved total takes the place of the equation that it makes void."""
        at = self.equations(states, free)
        if (is_undefined := np.isnan(at.jacobian)).any():
            # The derivative of x sqrt(x) is 0 times infinity at 0, but has a limit from above.
            is_moved = is_undefined.any(axis=(1, 2)).reshape(-1, 1) & (states == 0)
            if is_moved.any():
                at = self.equations(np.where(is_moved, _NEARLY_ZERO, states), free)._replace(
                    residual=at.residual
                )
        if self.conservation is None:
            return at
        laws = self.conservation.laws
        totals, slopes = self.conservation.totals(free)
        by_state = np.broadcast_to(laws @ laws.T, (len(states), self.size, self.size))
        return Linearisation(
            at.residual + (states @ laws - totals) @ laws.T,
            at.jacobian + np.concatenate([by_state, -laws @ slopes], axis=2),
            at.parts,
        )

    def reduced(self, matrices: Array) -> Array:
        """Matrices on the perturbations that keep the conserved totals, which removes their neutral roots."""
        if self.conservation is None:
            return matrices
        return self.conservation.others.T @ matrices @ self.conservation.others

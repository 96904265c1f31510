"""What continuation asks of a kind of model: equations for a steady state, and that state's stability."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.continuation.codes import EventType
from popflow.algorithms.continuation.formulas import Formulas
from popflow.engines.ensemble import Arrays, Floats, Integers, Mask

Roots = NDArray[np.complex128]

_RELATIVE_NOISE = 1e-12
_NEARLY_ZERO = 1e-300


class UnresolvedError(ArithmeticError):
    """The stability of a state cannot be computed reliably."""


class Linearisation(NamedTuple):
    """A problem at a batch of points."""

    residual: Floats
    #: By the state, then by the continued parameters.
    jacobian: Floats
    #: Whatever else the problem needs for its roots.
    parts: Any


@dataclass(frozen=True)
class Spectrum:
    """Multipliers or characteristic roots, the least stable first."""

    roots: Roots
    #: How far each is beyond the stability boundary.
    excess: Floats
    #: The spatial mode of each; 0 is uniform.
    modes: Integers
    #: An excess below this is rounding error.
    noise: float
    #: Where some unstable roots may be missing, how many of the least stable are sure to be here.
    known: float = np.inf

    @staticmethod
    def of(roots: Any, excess: Floats, scale: float, modes: Integers | None = None) -> Spectrum:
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


class Event(NamedTuple):
    """A root on the stability boundary."""

    type: EventType
    frequency: float
    mode: int
    #: Whether no other root is unstable, so that a stable state bifurcates.
    stable: bool


@dataclass(frozen=True)
class Node:
    """A point of a branch or a curve, in the coordinates of a chart."""

    position: Floats
    tangent: Floats
    spectrum: Spectrum
    event: Event | None = None

    def reversed(self) -> Node:
        return replace(self, tangent=-self.tangent)


@dataclass(frozen=True)
class Conservation:
    """Linear combinations of the variables that the dynamics cannot change, and so take from the start."""

    #: Orthonormal columns: the conserved combinations, and the directions that keep them.
    laws: Floats
    others: Floats
    #: The conserved values, for each row of continued parameters.
    values: Callable[[Floats], Floats]

    @staticmethod
    def laws_of(changes: Floats) -> Floats:
        """The combinations that vanish on every sampled change of the state."""
        changes = changes[np.isfinite(changes).all(axis=1) & changes.any(axis=1)]
        changes = changes / np.abs(changes).max(axis=1, keepdims=True)
        sizes = np.abs(changes).max(axis=0, initial=0.0)
        sizes[sizes == 0] = 1.0
        # Rows of zeros give a singular value for each variable, however few the changes.
        padded = np.vstack([changes / sizes, np.zeros((sizes.size, sizes.size))])
        _, values, rows = np.linalg.svd(padded, full_matrices=False)
        laws = rows[values <= 1e-10 * values[0]].T
        laws[np.abs(laws) < 1e-12] = 0.0
        return np.linalg.qr(laws / sizes[:, None])[0]

    def totals(self, free: Floats) -> tuple[Floats, Floats]:
        """The conserved values, and their derivatives by the continued parameters."""
        count = free.shape[1]
        widths = 1e-6 * np.where(free == 0, 1e-3, np.abs(free))
        offsets = np.concatenate([np.zeros((1, count)), np.eye(count), -np.eye(count)])
        shifted = free + offsets[:, None, :] * widths
        values = self.values(shifted.reshape(-1, count)).reshape(len(offsets), len(free), -1)
        slopes = (values[1 : count + 1] - values[count + 1 :]).transpose(1, 2, 0) / (2 * widths[:, None, :])
        return values[0], slopes


@dataclass(eq=False)
class Problem:
    """Steady states `F(state, parameters) = 0`. The defaults are those of continuous time."""

    formulas: Formulas
    conservation: Conservation | None = field(default=None, kw_only=True)
    #: The steps after which a state repeats.
    period: int = field(default=1, kw_only=True)

    #: Frequencies lie between 0 and this.
    highest_frequency = np.inf
    is_discrete = False

    @cached_property
    def size(self) -> int:
        return self.formulas.size

    def equations(self, states: Floats, free: Floats) -> Linearisation:
        """F and its derivatives at rows of states and of continued parameters."""
        raise NotImplementedError

    def spectrum(self, at: Linearisation) -> Spectrum:
        """The roots at the first point of a batch."""
        raise NotImplementedError

    def characteristic(self, at: Linearisation, roots: Any, mode: int) -> NDArray[Any]:
        """For each point, a matrix that is singular if the given number is a root of `mode`."""
        raise NotImplementedError

    def describe(self, nodes: Sequence[Node], states: Floats, free: Floats, scale: Floats) -> Arrays:
        """The kind's own outputs, by node. `scale` is the size below which a variable counts as small."""
        raise NotImplementedError

    def changes(self, states: Floats, free: Floats) -> Floats:
        """Rows of changes that the dynamics make to `states`, from which to learn what they conserve."""
        return self.formulas.tables(states, free, past=states[::-1])[:, : self.size, -1]

    def event(self, spectrum: Spectrum, rank: int) -> Event:
        """What it means if the root of this rank is critical. FOLD stands for crossings too."""
        root, mode = spectrum.roots[rank], int(spectrum.modes[rank])
        kind = EventType.HOPF if root.imag else EventType.TURING if mode else EventType.FOLD
        return Event(kind, abs(root.imag), mode, rank == 0)

    def critical_root(self, event: EventType, frequency: Any) -> Any:
        """The root on the stability boundary that makes this event."""
        return 1j * frequency if event == EventType.HOPF else 0.0 * frequency

    def parities(self, spectrum: Spectrum) -> tuple[int, ...]:
        """Whether an odd number of real roots has left through each point of the stability boundary."""
        return (spectrum.unstable % 2,)

    def settle(self, states: Floats, free: Floats) -> Floats:
        """Where orbits from `states` go, if that is cheap to learn."""
        return states

    def copies(self, state: Floats, free: Floats) -> Floats:
        """The states that stand for the same solution, this one first."""
        return state[None]

    def has_lower_period(self, states: Floats, free: Floats, scale: Floats) -> Mask:
        """Which states repeat sooner than `period`, and so belong to another problem."""
        return np.zeros(len(states), bool)

    def splitting(self, state: Floats, free: Floats) -> Floats | None:
        """A vector that passes through zero where the solution merges with one of half its period."""
        return None

    def linearise(self, states: Floats, free: Floats) -> Linearisation:
        """The equations, in which each conserved total takes the place of the equation that it makes void."""
        at = self.equations(states, free)
        if (is_undefined := np.isnan(at.jacobian)).any():
            # The derivative of x sqrt(x) is 0 times infinity at 0, but has a limit from above.
            is_moved = is_undefined.any(axis=(1, 2)).reshape(-1, 1) & (states == 0)
            if is_moved.any():
                beside = self.equations(np.where(is_moved, _NEARLY_ZERO, states), free)
                at = beside._replace(residual=at.residual)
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

    def reduced(self, matrices: Floats) -> Floats:
        """Matrices on the perturbations that keep the conserved totals, which removes their neutral roots."""
        if self.conservation is None:
            return matrices
        return self.conservation.others.T @ matrices @ self.conservation.others


def solve_each(matrices: NDArray[Any], right_sides: NDArray[Any]) -> NDArray[Any]:
    """As `numpy.linalg.solve` on stacks of matrices, with NaN for those that are singular."""
    try:
        return np.linalg.solve(matrices, right_sides)
    except np.linalg.LinAlgError:
        regular = np.isfinite(np.linalg.slogdet(matrices)[1])
        solutions = np.full(right_sides.shape, np.nan, np.result_type(matrices, right_sides))
        solutions[regular] = np.linalg.solve(matrices[regular], right_sides[regular])
        return solutions

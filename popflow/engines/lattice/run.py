"""One run of a lattice, advanced in pieces of bounded time and memory."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from popflow.algorithms.regime import Regime
from popflow.compiler.arrays import aligned_zeros
from popflow.engines.lattice.compiled import compile_lattice
from popflow.engines.lattice.kernel_shapes import Table
from popflow.engines.lattice.neighbourhood import Neighbourhood
from popflow.engines.maps.angles import Angles
from popflow.engines.maps.forcing import Forcing
from popflow.engines.maps.system import has_kinks
from popflow.equations.expression import Expression
from popflow.equations.system import System

# A kernel cannot be interrupted, and frames should stay in the processor's cache.
_SITE_STEPS_PER_CALL = 2_000_000
_VALUES_IN_FRAMES = 80_000
_NEVER = 2**62


@dataclass(frozen=True)
class LatticeSystem:
    """A model's compiled steps."""

    advance: Any
    variables: int
    reported: int
    terms: int
    #: The period of the forcing: 1 without any, and 0 where it never repeats.
    forcing_period: int
    has_kinks: bool

    @classmethod
    def of(
        cls,
        equations: Mapping[str, Expression],
        observables: Sequence[Expression],
        parameters: Sequence[str],
        forcing_period: int,
    ) -> LatticeSystem:
        system = System("n", equations, tuple(parameters), {str(k): o for k, o in enumerate(observables)})
        terms = system.neighbours
        reported = len(equations) + len(observables)
        return cls(
            compile_lattice(system),
            len(equations),
            reported,
            len(terms),
            forcing_period,
            has_kinks(equations),
        )


class Run:
    """A lattice at one step. Once a value is NaN or past `bound`, `escape` says so and it stops."""

    def __init__(
        self,
        system: LatticeSystem,
        space: Neighbourhood,
        parameters: Table,
        start: Table,
        bound: float,
        angles: Angles,
        forcing: Forcing,
    ) -> None:
        """`start` holds each variable at each site, row by row. `angles` and `forcing` have one point."""
        self.angles, self.forcing = angles, forcing
        self.system, self.space, self.step = system, space, 0
        self._parameters, self._bound, self._plan = np.array(parameters, float), float(bound), space.plan()
        self._fields = aligned_zeros(system.variables + 2 * system.terms, space.field_size)
        self._fields[: system.variables] = start[:, :1]
        self.state[:] = start
        self._tangents = aligned_zeros(0, *self._fields.shape)
        self.escape: Regime | None = None
        if not (np.abs(start) <= bound).all():
            self._stop()

    @property
    def state(self) -> Table:
        return self._fields[: self.system.variables, : self.space.sites]

    @property
    def leading_tangent(self) -> Table:
        return self._tangents[0, : self.system.variables, : self.space.sites]

    def join_ends(self, states: Table) -> None:
        """In `states[step, variable, site]`, give both ends of each angle's range the same value."""
        self.angles.join_ends(states, [0])

    def fork(self, *, tangents: bool = False) -> Run:
        """A copy to look ahead with."""
        other = copy.copy(self)
        other._fields = aligned_zeros(*self._fields.shape)
        other._fields[:] = self._fields
        other._tangents = aligned_zeros(len(self._tangents) * tangents, *self._fields.shape)
        other._tangents[:] = self._tangents[: len(other._tangents)]
        return other

    def moved_to(self, state: Table) -> Run:
        """A copy at this step with another state."""
        other = self.fork()
        other.state[:] = state
        return other

    def follow_tangents(self, count: int, *, uniform: bool = False) -> None:
        """From now on, carry that many tangent vectors, which are the same in every run."""
        self._tangents = aligned_zeros(count, *self._fields.shape)
        for index, tangent in enumerate(self._tangents):
            # Leaning towards uniform, as the leading direction of a synchronous lattice often is.
            vector = np.random.default_rng(index).uniform(-0.5, 1, self.state.shape)
            if uniform:
                vector[:] = vector[:, :1]
            tangent[: self.system.variables, : self.space.sites] = vector / np.sqrt(np.square(vector).sum())

    def skip(self, steps: int) -> None:
        piece = max(1, _SITE_STEPS_PER_CALL // self.space.field_size)
        for done in range(0, steps, piece):
            if self.escape is not None:
                return
            self._advance(min(piece, steps - done), self._frames(0))

    def watch(self, steps: int) -> Iterator[tuple[Table, Table]]:
        """Advance, giving pieces of `frames[step, reported, site]` and `log_growth[step, tangent]`.

        A frame is the state before its step. The next piece overwrites the frames of this one.
        """
        piece = max(1, _VALUES_IN_FRAMES // (self.space.field_size * self.system.reported))
        frames = self._frames(min(piece, steps))
        for done in range(0, steps, piece):
            if self.escape is not None:
                return
            count = min(piece, steps - done)
            growth = self._advance(count, frames[:count])
            with np.errstate(divide="ignore"):
                log_growth = np.log(growth)
            yield frames[: len(growth)], log_growth

    def frame(self) -> Table:
        """The variables and observables now."""
        frames = self._frames(1)
        self._advance(0, frames)
        return frames[0]

    def _frames(self, count: int) -> Table:
        return np.empty((count, self.system.reported, self.space.sites))

    def _advance(self, count: int, frames: Table) -> Table:
        """The growth of the tangent vectors in each step that was taken."""
        growth = np.empty((count, len(self._tangents)))
        clock = (self.step, count, self.system.forcing_period or _NEVER)
        kept = self.system.advance(
            self._fields, self._tangents, self._parameters, self._plan, *clock, self._bound, frames, growth
        )
        taken = min(kept + 1, count)
        self.step += taken
        if kept < count:
            self._stop()
        elif not (np.isfinite(growth) & (growth > 0)).all():
            # An exact zero of the derivative leaves no direction to follow.
            self.follow_tangents(len(self._tangents))
        return growth[:taken]

    def _stop(self) -> None:
        self.escape = Regime.DIVERGED if (np.abs(self.state) > self._bound).any() else Regime.FAILED

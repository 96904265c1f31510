"""The state of a lattice, advanced in pieces of bounded time and memory."""

from __future__ import annotations

import copy
from collections.abc import Iterator

import numpy as np

from popflow.compiler.arrays import aligned_zeros
from popflow.engines.ensemble import Floats
from popflow.engines.lattice.compiled import compile_lattice
from popflow.engines.lattice.neighbourhood import Neighbourhood
from popflow.engines.outcome import Outcome
from popflow.engines.stepped.ensemble import forcing_periods
from popflow.equations.system import System

# A kernel cannot be interrupted, and frames should stay in the processor's cache.
_SITE_STEPS_PER_CALL = 2_000_000
_VALUES_IN_FRAMES = 80_000
_NEVER = 2**62


class Lattice:
    """A lattice at one step. Once a value is NaN or past `bound`, its `outcome` says so and it stops."""

    def __init__(
        self, system: System, space: Neighbourhood, parameters: Floats, start: Floats, bound: float
    ) -> None:
        """`start` holds each variable at each site, row by row."""
        self.system, self.space, self._compiled = system, space, compile_lattice(system)
        self.parameters, self._stencil = np.array(parameters, float), space.stencil()
        self.period, self._bound = int(forcing_periods(system, self.parameters[None])[0]), float(bound)
        self._fields = aligned_zeros(len(start) + 2 * len(system.neighbours), space.field_size)
        self._tangents = aligned_zeros(0, *self._fields.shape)
        self._begin(start, 0)

    @property
    def is_running(self) -> bool:
        return self.outcome == Outcome.COMPLETED

    @property
    def has_tangents(self) -> bool:
        return len(self._tangents) > 0

    @property
    def state(self) -> Floats:
        return self._fields[: len(self.system.variables), : self.space.sites]

    @property
    def leading_tangent(self) -> Floats:
        return self._tangents[0, : len(self.system.variables), : self.space.sites]

    def fork(self, *, tangents: bool = False) -> Lattice:
        """A copy to look ahead with."""
        other = copy.copy(self)
        other._fields = aligned_zeros(*self._fields.shape)
        other._fields[:] = self._fields
        other._tangents = aligned_zeros(len(self._tangents) * tangents, *self._fields.shape)
        other._tangents[:] = self._tangents[: len(other._tangents)]
        return other

    def moved_to(self, state: Floats, step: int) -> Lattice:
        """A copy with another state, at another step."""
        other = self.fork()
        other._begin(state, step)
        return other

    def follow_tangents(self, count: int) -> None:
        """From now on, carry that many tangent vectors, which are the same in every run."""
        self._tangents = aligned_zeros(count, *self._fields.shape)
        for index, tangent in enumerate(self._tangents):
            # Leaning towards uniform, as the leading direction of a synchronous lattice often is.
            vector = np.random.default_rng(index).uniform(-0.5, 1, self.state.shape)
            tangent[: len(vector), : self.space.sites] = vector / np.sqrt(np.square(vector).sum())

    def skip(self, steps: int) -> None:
        piece = max(1, _SITE_STEPS_PER_CALL // self.space.field_size)
        for done in range(0, steps, piece):
            if not self.is_running:
                return
            self._advance(min(piece, steps - done), self._frames(0))

    def watch(self, steps: int) -> Iterator[tuple[Floats, Floats]]:
        """Advance, giving pieces of `frames[step, reported, site]` and `log_growth[step, tangent]`.

        A frame is the state before its step. The next piece overwrites the frames of this one.
        """
        piece = max(1, _VALUES_IN_FRAMES // (self.space.field_size * len(self.system.formulas)))
        frames = self._frames(min(piece, steps))
        for done in range(0, steps, piece):
            if not self.is_running:
                return
            count = min(piece, steps - done)
            growth = self._advance(count, frames[:count])
            with np.errstate(divide="ignore"):
                log_growth = np.log(growth)
            yield frames[: len(growth)], log_growth

    def frame(self) -> Floats:
        """The variables and observables now."""
        frames = self._frames(1)
        self._advance(0, frames)
        return frames[0]

    def _begin(self, state: Floats, step: int) -> None:
        self._fields[: len(state)] = state[:, :1]
        self.state[:], self.step, self.outcome = state, step, Outcome.COMPLETED
        if not (np.abs(state) <= self._bound).all():
            self._stop()

    def _frames(self, count: int) -> Floats:
        return np.empty((count, len(self.system.formulas), self.space.sites))

    def _advance(self, count: int, frames: Floats) -> Floats:
        """The growth of the tangent vectors in each step that was taken."""
        growth = np.empty((count, len(self._tangents)))
        clock = (self.step, count, self.period or _NEVER)
        kept = self._compiled(
            self._fields, self._tangents, self.parameters, self._stencil, *clock, self._bound, frames, growth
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
        self.outcome = Outcome.DIVERGED if (np.abs(self.state) > self._bound).any() else Outcome.NOT_FINITE

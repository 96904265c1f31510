"""The solver of one point. It steps on in segments, and repeats an unresolved one on a finer basis."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from popflow.engines.ensemble import Floats
from popflow.engines.outcome import Outcome
from popflow.engines.pde import layout
from popflow.engines.pde.basis import Shape, resized, to_densities
from popflow.engines.pde.model import Pde
from popflow.engines.pde.reactions import net_rates
from popflow.engines.pde.resolution import Resolutions
from popflow.engines.pde.workspace import Workspace

# The most steps in one segment, and about the most multiplications.
_SEGMENT_STEPS, _SEGMENT_WORK = 1024, 2e10
# A coarser basis must hold the run with this much to spare, for this many steps at first.
_COARSENING_MARGIN, _FIRST_PATIENCE = 0.3, 512
# A species has run out if it would be gone within this share of the time so far.
_MOMENT = 1e-9
_OUTCOMES = {
    layout.TOO_COARSE: Outcome.UNRESOLVED,
    layout.WENT_NEGATIVE: Outcome.NEGATIVE_DENSITY,
    layout.STALLED: Outcome.STEP_TOO_SMALL,
    layout.ESCAPED: Outcome.DIVERGED,
}


@dataclass(frozen=True)
class PdeSettings:
    tolerance: float
    resolutions: Resolutions
    bound: float
    max_steps: int


class PdeSolver:
    """Each row of a trace holds the time, the means of species and observables, the share of the habitat on
    the true side of each switch and kink, each species' standard deviation in space, the log of the flow's
    speed, and the log growth of up to `tangents` vectors. The `horizon`, the time that the run is meant to
    last, scales the first and the longest step.
    """

    def __init__(self, pde: Pde, start: Floats, settings: PdeSettings, horizon: float, tangents: int) -> None:
        self.pde, self.settings, self.horizon = pde, settings, horizon
        reported = pde.species + len(pde.kinetics.observables)
        self.means = slice(1, 1 + reported)
        self.sides = slice(self.means.stop, self.means.stop + len(pde.kinetics.switches))
        first_spread = self.sides.stop + len(pde.kinetics.kinks)
        self.spreads = slice(first_spread, first_spread + pde.species)
        self.growths = slice(self.spreads.stop, self.spreads.stop + 1 + tangents)

        self.outcome, self.steps, self.least_density, self.mass_drift = Outcome.COMPLETED, 0, np.inf, 0.0
        self.finest: Shape = (1, 1)
        #: The greatest spatial mean of each species so far.
        self.greatest = self._first_means = start[:, 0, 0]
        #: The relative error that a step may make in a spatial mean.
        self.mean_tolerance = settings.tolerance
        #: Which species have reached 0 in a finite time, as a constant harvest makes them.
        self.exhausted = np.zeros(pde.species, bool)
        self._quiet_steps, self._patience, self._has_coarsened = 0, _FIRST_PATIENCE, False
        state = np.zeros((pde.fields, 1, *start.shape[1:]))
        state[: pde.species, 0] = start
        self._rebuild(state, {"time": 0.0, "step": 1e-5 * horizon, "transverse": 0})

    @property
    def time(self) -> float:
        return float(self._space.plan["time"])

    @property
    def smallest_density(self) -> float:
        """A dip below 0 that the tolerance allows is an error of the series, and no density."""
        return (
            self.least_density if self.outcome == Outcome.NEGATIVE_DENSITY else max(self.least_density, 0.0)
        )

    @property
    def is_transverse(self) -> bool:
        return bool(self._space.plan["transverse"])

    @property
    def is_empty(self) -> bool:
        """Whether a species has run out and none is left."""
        return bool(self.exhausted.any()) and not self.coefficients().any()

    def coefficients(self) -> Floats:
        """The present cosine series as [species, y, x]."""
        return self._space.basis.unpack(self._space.state[: self.pde.species, 0])

    def densities(self) -> Floats:
        return to_densities(self.coefficients(), self._space.basis.shape)

    def pattern_speeds(self) -> Floats:
        """For each species, the largest rate of change of any mode but its mean."""
        space = self._space
        return np.abs(space.forcing[:, 0] - space.decay * space.state[:, 0])[: self.pde.species, 1:].max(
            axis=1
        )

    def tighten(self, mean_tolerance: float) -> None:
        self.mean_tolerance = self._space.plan["mean_tolerance"] = mean_tolerance

    def set_tangents(self, count: int, transverse: bool = False) -> None:
        """Start `count` new tangent vectors. Transverse ones are kept at right angles to the flow."""
        state = self._space.basis.unpack(self._space.state[:, :1])
        across, along = np.indices(state.shape[-2:])
        draws = np.random.default_rng(0).standard_normal((len(state), count, *along.shape))
        vectors = draws / (1 + across + along)
        # The mean of a potential has no effect, and would never decay.
        vectors[self.pde.species :, :, 0, 0] = 0.0
        vectors[np.flatnonzero(self.exhausted)] = 0.0
        self._rebuild(np.concatenate([state, vectors], axis=1), self._clock() | {"transverse": transverse})

    def segments(self, stops: Floats, with_fields: bool = False) -> Iterator[tuple[Floats, Floats]]:
        """Go through the times `stops`. Each segment gives its trace, whose first row repeats the last one
        of the segment before, and the species' coefficients at the stops that it reached, if asked.

        If the run cannot go on, its `outcome` says why.
        """
        while len(stops):
            space = self._space
            saved = space.state.copy(), self._clock(), space.growth.copy()
            work = 2 * space.state.size * sum(space.basis.shape)
            trace = np.zeros((int(min(max(_SEGMENT_WORK / work, 8), _SEGMENT_STEPS)), self.growths.stop))
            room = min(len(stops), len(trace)) if with_fields else 0
            samples = np.empty((room, self.pde.species, space.basis.plane))
            status = space.advance(stops, trace, samples)
            self.steps += int(space.plan["trials"])
            trace, reached = trace[: space.plan["logged"]], int(space.plan["sampled"])
            if status in (layout.STALLED, layout.WENT_NEGATIVE) and self._exhaust(trace, status):
                status = layout.TRACE_FULL
            if status in (layout.TOO_COARSE, layout.WENT_NEGATIVE) and self._refine(*saved):
                continue
            self._keep_account(trace)
            yield trace, space.basis.unpack(samples[:reached])
            stops = stops[reached:]
            if status in _OUTCOMES or (self.steps > self.settings.max_steps and len(stops)):
                self.outcome = _OUTCOMES.get(status, Outcome.TOO_STIFF)
                return
            self._coarsen(len(trace))

    def _clock(self) -> dict[str, float]:
        return {name: self._space.plan[name] for name in ("time", "step", "transverse")}

    def _rebuild(self, state: Floats, clock: dict[str, float], growth: Floats | float = 0.0) -> None:
        tolerance = self.settings.tolerance
        fixed = {
            "tolerance": tolerance,
            "mean_tolerance": self.mean_tolerance,
            "tangent_tolerance": max(tolerance, min(100 * tolerance, 1e-3)),
            "bound": self.settings.bound,
            "longest_step": self.horizon / 64,
        }
        self._space = Workspace(self.pde, state.shape[-2:], state.shape[1], fixed | clock)
        self._space.state[:] = self._space.basis.pack(state)
        self._space.growth[:] = growth
        self._quiet_steps = 0

    def _keep_account(self, trace: Floats) -> None:
        rows, columns = self._space.basis.shape
        self.finest = max(self.finest[0], rows), max(self.finest[1], columns)
        self.least_density = min(self.least_density, self._space.lowest[0])
        self.greatest = np.maximum(
            self.greatest, [means.max(initial=0.0) for means in trace.T[1 : 1 + self.pde.species]]
        )
        for weights in self.pde.conserved:
            changes = ((trace[:, 1 : 1 + len(weights)] - self._first_means) * weights).sum(axis=1)
            if mass := np.abs(weights * self._first_means).sum():
                self.mass_drift = max(self.mass_drift, np.abs(changes).max(initial=0.0) / mass)

    def _exhaust(self, trace: Floats, status: int) -> bool:
        """Set to 0 each species that has run out, if its reaction stops there. Steps cannot cross that."""
        species, densities = self.pde.species, self.densities()
        state = self._space.state[:species]
        greatest = np.vstack([trace[:, 1 : 1 + species], self.greatest]).max(axis=0)
        sizes, means = np.abs(state[:, 0]).sum(axis=1), state[:, 0, 0]
        falls = np.abs(net_rates(self.pde, densities)) * _MOMENT * self.time > means
        is_out = (sizes > 0) & (sizes < self.settings.tolerance * greatest) & ~self.exhausted
        is_out &= falls if status == layout.STALLED else means <= 0
        densities[is_out] = 0.0
        if not is_out.any() or net_rates(self.pde, densities)[is_out].any():
            return False
        state[is_out] = 0.0
        self.exhausted |= is_out
        self._space.plan["step"] = 1e-5 * self.horizon
        return True

    def _refine(self, state: Floats, clock: dict[str, float], growth: Floats) -> bool:
        """Go back to a saved state on a finer basis, if there is one."""
        basis = self._space.basis
        shape = self.settings.resolutions.finer(basis.shape, basis.unpack(self._space.envelope))
        if shape is None:
            return False
        if self._has_coarsened:
            self._patience, self._has_coarsened = 2 * self._patience, False
        self._rebuild(resized(basis.unpack(state), shape), clock, growth)
        return True

    def _coarsen(self, steps: int) -> None:
        """Drop the modes that only a transient needed."""
        space, resolutions = self._space, self.settings.resolutions
        if space.basis.shape == resolutions.coarsest:
            return
        limit = _COARSENING_MARGIN * self.settings.tolerance
        shape = resolutions.coarsest_for(space.basis.shape, space.basis.unpack(space.envelope), limit)
        self._quiet_steps = 0 if shape == space.basis.shape else self._quiet_steps + steps
        if self._quiet_steps >= self._patience:
            self._has_coarsened = True
            self._rebuild(resized(space.basis.unpack(space.state), shape), self._clock(), space.growth)

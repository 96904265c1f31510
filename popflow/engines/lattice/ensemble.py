"""The `Ensemble` of a lattice. Its sites fill the processor's lanes, so it holds a single point."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from popflow.engines.ensemble import Extent, Floats, Integers, RunPlan, Span, Window
from popflow.engines.groups import groups_of
from popflow.engines.lattice.lattice import Lattice
from popflow.engines.lattice.neighbourhood import Neighbourhood
from popflow.engines.stepped.ensemble import SteppedEnsemble
from popflow.engines.stepped.totals import fragile_totals, holding
from popflow.equations.system import System

_BLOCKS, _PROBES = 32, 16


class LatticeEnsemble(SteppedEnsemble):
    engine = "lattice"

    def __init__(self, lattice: Lattice, plan: RunPlan) -> None:
        """`lattice` is at its start."""
        super().__init__(
            lattice.system, lattice.parameters[None], lattice.state[None].copy(), plan, lattice.period
        )
        self.lattice = lattice
        # A lattice has many slow modes, which its tangent vectors take long to tell apart.
        self.warm_up = max(self.warm_up, plan.record // 4)
        #: Sites far apart, which stand for all where a look at each would take too long.
        self.probes = np.linspace(0, lattice.space.sites - 1, _PROBES).astype(int)
        #: Is shown the frames [step, reported, site] of the record, piece by piece.
        self.watcher: Callable[[Floats], None] | None = None

    def advance(self, span: Span, points: Integers) -> Window:
        """Before the record only the last state is surveyed."""
        lattice, start = self.lattice, self.lattice.step
        if span.has_tangents and not lattice.has_tangents:
            lattice.follow_tangents(self.plan.exponents)
        if span.is_recorded:
            watcher = self.watcher if start == self.plan.transient else None
            halves, mean, growth = self.measure(lattice, span.until - start, watcher)
        else:
            lattice.skip(span.until - start)
            seen = np.array([self._surveyed(lattice.frame()[None])[0]] * 2)
            halves, mean, growth = Extent(seen, seen), seen[0, :, 0], np.zeros((1, self.plan.exponents))
        self.time[:], self.outcome[:] = lattice.step, lattice.outcome

        extent = Extent(halves.low[None, ..., 0].min(axis=1), halves.high[None, ..., 0].max(axis=1))
        earlier, later = (Extent(*(ends[None, i, : len(lattice.state)] for ends in halves)) for i in (0, 1))
        return Window(span, points, start, extent, mean[None], earlier, later, *block_levels(growth))

    def measure(
        self, lattice: Lattice, steps: int, watcher: Callable[[Floats], None] | None = None
    ) -> tuple[Extent, Floats, Floats]:
        """Advance `lattice`. Gives the ranges [half, reported, place], where the places are the spatial mean
        and then the probes; the mean of that mean; and the log growth [step, vector] of the tangents.
        """
        shape = (2, len(self.system.formulas), 1 + _PROBES)
        halves, total = Extent(np.full(shape, np.inf), np.full(shape, -np.inf)), np.zeros(shape[1])
        growth, first = np.full((steps, self.plan.exponents), np.nan), lattice.step
        for half, length in enumerate((steps // 2, steps - steps // 2)):
            for frames, grown in lattice.watch(length):
                if watcher is not None:
                    watcher(frames)
                seen = self._surveyed(frames)
                np.minimum(halves.low[half], seen.min(axis=0), out=halves.low[half])
                np.maximum(halves.high[half], seen.max(axis=0), out=halves.high[half])
                total += seen[:, :, 0].sum(axis=0)
                growth[lattice.step - first - len(grown) : lattice.step - first] = grown
        return halves, total / steps, growth

    def levels_along(self, direction: Floats, steps: int) -> tuple[Floats, int]:
        """The `levels` and `block_length` of a tangent vector in `direction`, over the next steps."""
        ahead = self.lattice.fork(tangents=True)
        ahead.leading_tangent[:] = direction
        return block_levels(self.measure(ahead, steps)[2])

    def state(self) -> Floats:
        return self.lattice.state[None]

    def tangent(self, points: Integers) -> Floats:
        return self.lattice.leading_tangent[None][points]

    def observe(self, points: Integers, states: Floats, step: Any, at: Any, sites: Any = np.s_[:]) -> Floats:
        """Of all `sites`, or of some. Samples after the lattice has diverged or failed are NaN."""
        kept = np.arange(states.shape[2])[sites]
        orbits = np.full((len(states), len(at), len(self.system.formulas), len(kept)), np.nan)
        for orbit, state in zip(orbits, states, strict=True):
            ahead = self.lattice.moved_to(state, int(np.max(step)))
            for sample, steps in enumerate(np.diff(at, prepend=0).tolist()):
                ahead.skip(steps)
                if not ahead.is_running:
                    break
                orbit[sample] = ahead.frame()[:, sites]
        return orbits

    def log_multiplier(self, points: Integers, states: Floats, step: int, lengths: Integers) -> Floats:
        ahead = self.lattice.moved_to(states[0], step)
        ahead.follow_tangents(1)
        return np.array([sum(growth.sum() for _, growth in ahead.watch(int(lengths[0])))])

    def _surveyed(self, frames: Floats) -> Floats:
        self.angles.join_ends(frames, [0])
        return np.concatenate([frames.mean(axis=2, keepdims=True), frames[:, :, self.probes]], axis=2)


def block_levels(growth: Floats, unit: int = 1) -> tuple[Floats, int]:
    """The `levels` and `block_length` of a window from `growth[step, vector]`, in blocks of whole `unit`s."""
    block = max(1, len(growth) // unit // _BLOCKS) * unit
    # Steps that fill no block come first, and only turn the tangent vectors.
    levels = growth[len(growth) % block :].cumsum(axis=0).reshape(-1, block, growth.shape[1]).mean(axis=1)
    return levels.T[None], block


def lattice_ensemble(
    system: System, parameters: Floats, start: Floats, plan: RunPlan, space: Neighbourhood, bound: float
) -> LatticeEnsemble:
    """The ensemble of one point, from `parameters[parameter]` and `start[variable, site]`.

    It holds each total that is the same at all sites, if rounding would lose it.
    """
    lattice = Lattice(system, space, parameters, start, bound)

    def advance(sites: Integers, states: Floats, steps: int) -> Floats:
        ahead = lattice.fork()
        ahead.state[:, sites] = states.T
        ahead.skip(steps)
        return ahead.state[:, sites].T

    groups = groups_of(len(start))
    sums = (start[list(group)].sum(axis=0) for group in groups)
    is_even = np.array([np.ptp(total) < 1e-14 * total[0] for total in sums], bool)
    if is_even.any() and (is_held := is_even & fragile_totals(start.T.copy(), advance).any(axis=0)).any():
        system, held = holding(
            system, parameters[None], start.T[:1], list(itertools.compress(groups, is_held))
        )
        lattice = Lattice(system, space, held[0], start, bound)
    return LatticeEnsemble(lattice, plan)

"""`analysis: attractors` for maps."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.regime import Regime
from popflow.analysis.attractors.scan import Attractors
from popflow.analysis.attractors.signatures import Signatures, by_value, irregular_places
from popflow.analysis.maps.regimes import MapRegimes
from popflow.engines.maps.system import Floats, Integers
from popflow.settings.grid import Points
from popflow.settings.kinds.map import MapModel
from popflow.settings.scan import Arrays

if TYPE_CHECKING:
    from popflow.engines.maps.fates import Fates

#: Gives the states, [start, sample, variable], of some starts at some steps after their runs have ended.
Onward = Callable[[Integers, Integers], Floats]

# Synchronous starts are pushed apart by the first share of their size, and have parted at the second.
_NUDGE, _PARTED = 1e-8, 1e-4
#: A torus's sampling window grows by this factor at a time.
_STRETCH = 4


class MapAttractors(Attractors, MapRegimes):
    """The attractors that a grid or a random sample of starts reaches, and their basins."""

    method_version = 2

    model: MapModel
    """The name of one of the study's models, or of one in the catalogue."""

    def follow(self, points: Points) -> Arrays:
        return self.in_variants(points, MapAttractors._follow)

    def _follow(self, points: Points) -> Arrays:
        """Orbits are sampled once in each period of the forcing, so the phase is part of an attractor."""
        parameters, starts = self.tables(points)
        system = self.system(self.exponents or 1)
        fates = self.classify(parameters, starts, system.vectors)
        self._mark_unstable_synchrony(parameters, starts, fates)

        def onward(some: Integers, at: Integers) -> Floats:
            states, steps = fates.state.take(some, axis=0), fates.duration[some]
            if not at.any() and not (steps % max(system.period, 1)).any():
                return states[:, None]
            orbits = system.sample(parameters.take(some, axis=0), states, steps, at=at, align=True)
            return orbits[:, :, : system.variables]

        signatures, angles = Signatures(fates.regime, fates.alive, self.samples), system.angles(parameters)
        settled = np.flatnonzero(fates.regime <= Regime.CHAOTIC)
        strides = self._acting_periods(parameters)[settled] if system.period > 1 else np.ones_like(settled)
        for stride, forced_alike in by_value(settled, strides):
            is_cycle = fates.regime[forced_alike] <= Regime.PERIODIC
            cycles, others = forced_alike[is_cycle], forced_alike[~is_cycle]
            for period, some in by_value(cycles, np.maximum(fates.period[cycles], 1)):
                orbits = onward(some, np.arange(0, math.lcm(period, stride), stride))
                angles.join_ends(orbits.transpose(1, 2, 0), some)
                signatures.write(some, orbits, is_cycle=True)
            for stretches, some in by_value(others, self._stretches(onward, fates, others, stride)):
                places = irregular_places(self.samples) * self._spacing(stride) * _STRETCH**stretches
                signatures.write(some, onward(some, stride * places.astype(np.int64)), is_cycle=False)
        return self.report(parameters, fates) | {"signature": signatures.values}

    def _spacing(self, stride: int) -> int:
        """The mean number of strides between two samples of an aperiodic orbit."""
        steps = max((self.transient + self.record) // 8, 16 * self.samples)
        return max(2, steps // (self.samples * stride))

    def _stretches(self, onward: Onward, fates: Fates, starts: Integers, stride: int) -> Integers:
        """How many times to stretch each start's window.

        Near a resonance an orbit creeps along a few arcs of its torus, and other starts show other arcs.
        One that returns to within the share d of its range needs about 3 / d steps to close the gaps.
        """
        stretches, is_torus = np.zeros_like(starts), fates.regime[starts] == Regime.QUASIPERIODIC
        if is_torus.any():
            tori, size = starts[is_torus], len(self.model.variables)
            orbits = onward(tori, stride * np.arange(self.samples + 1))
            low, high = fates.low[tori, :size], fates.high[tori, :size]
            ranges = np.where(fates.alive[tori] & (high - low > 1e-6 * abs(high)), high - low, np.inf)
            gaps = np.zeros((len(tori), self.samples))
            for row in range(size):
                np.fmax(gaps, abs(orbits[:, 1:, row] - orbits[:, :1, row]) / ranges[:, row, None], out=gaps)
            needed = 3 / np.maximum(gaps.min(axis=1), 3 * stride / self.limits().max_duration)
            shortfall = np.maximum(needed / (self._spacing(stride) * self.samples), 1)
            stretches[is_torus] = np.ceil(np.log(shortfall) / np.log(_STRETCH))
        return stretches

    def _acting_periods(self, parameters: Floats) -> Integers:
        """The least period with which the map really depends on n: 1 for a forcing of strength 0."""
        model, period = self.model, self.model.forcing_period or 1
        forced = [formula for formula in model.equations.values() if "n" in formula.names]
        is_new = np.arange(len(parameters)) == 0
        for name, column in zip(model.parameters, parameters.T, strict=True):
            if any(name in formula.names for formula in forced):
                is_new[1:] |= column[1:] != column[:-1]
        firsts = np.flatnonzero(is_new)
        distinct = parameters[firsts]
        # States of all sizes, since a forcing such as a harvest may act above a threshold only.
        sizes = np.concatenate([10.0 ** np.arange(-6, 10), np.linspace(0.1, 4, 12), [-0.1, -1, -10]])
        draws = np.random.default_rng(0)
        probes = {name: sizes * draws.uniform(0.5, 1, len(sizes)) for name in model.variables}

        periods = np.full(len(distinct), period)
        for shift in (divisor for divisor in range(1, period) if period % divisor == 0):
            rows = np.flatnonzero(periods == period)
            for step, formula in itertools.product(range(period - shift), forced):
                if rows.size:
                    values = probes | dict(zip(model.parameters, distinct[rows].T[:, :, None], strict=True))
                    now, later = (formula.evaluate(values | {"n": float(n)}) for n in (step, step + shift))
                    repeats = np.isclose(now, later, rtol=1e-12, atol=0, equal_nan=True)
                    rows = rows[np.broadcast_to(repeats, (len(rows), len(sizes))).all(axis=1)]
            periods[rows] = shift
        return np.repeat(periods, np.diff(firsts, append=len(parameters)))

    def _mark_unstable_synchrony(self, parameters: Floats, starts: Floats, fates: Fates) -> None:
        """Identical patches that start alike stay alike to the last bit, also in chaos that repels."""
        from popflow.engines.maps.nudges import has_twins

        system = self.system(self.exponents or 1)
        some = np.flatnonzero((fates.regime == Regime.CHAOTIC) | (fates.regime == Regime.QUASIPERIODIC))
        some = some[has_twins(starts[some])]
        some = some[has_twins(fates.state[some])]
        if some.size:
            states = fates.state[some]
            nudged = states * (1 + _NUDGE * np.random.default_rng(0).uniform(-1, 1, system.variables))
            at = self.transient + self.record + 16 * np.arange(8)
            later = system.sample(parameters[some], nudged, fates.duration[some], at=at)
            # Sorting by the present sizes puts each variable beside its twin.
            order = np.argsort(np.abs(states), axis=1)
            twins = _matches(np.take_along_axis(np.abs(states), order, 1), 0)
            stay = _matches(np.take_along_axis(np.abs(later), order[:, None], 2), _PARTED).all(axis=1)
            fates.regime[some[(twins & ~stay).any(axis=1)]] = Regime.UNSTABLE


def _matches(sizes: Floats, tolerance: float) -> NDArray[np.bool_]:
    """Which neighbours along the last axis agree, other than at 0."""
    return (np.abs(np.diff(sizes)) <= tolerance * sizes[..., 1:]) & (sizes[..., 1:] > 0)

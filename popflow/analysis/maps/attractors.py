"""`analysis: attractors` for maps."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from popflow.analysis.attractors.scan import Attractors
from popflow.analysis.attractors.signatures import blank_signatures, cycle_samples, irregular_places
from popflow.analysis.maps.regimes import MapRegimes
from popflow.dynamics.maps.system import Floats, Integers, MapSystem
from popflow.dynamics.regime import Regime
from popflow.spec.grid import Points
from popflow.spec.scan import Arrays

if TYPE_CHECKING:
    from popflow.dynamics.maps.fates import Fates

# Synchronous starts are pushed apart by the first share of their size, and have parted at the second.
_NUDGE, _PARTED = 1e-8, 1e-4


class MapAttractors(Attractors, MapRegimes):
    """The attractors that a grid or a random sample of starts reaches, and their basins."""

    def follow(self, points: Points) -> Arrays:
        """Orbits are sampled once in each period of the forcing, so the phase is part of an attractor."""
        parameters, starts = self.tables(points)
        system, size = self.system(self.exponents or 1), len(self.model.variables)
        fates = self.classify(parameters, starts, system.vectors)
        self._mark_unstable_synchrony(system, parameters, starts, fates)

        strides = self._acting_periods(parameters) if system.period > 1 else np.ones(len(points), np.int64)
        # The samples that make up each cycle; 0 for an aperiodic orbit and -1 where there is no attractor.
        lengths = np.where(fates.regime <= Regime.CHAOTIC, fates.period // np.gcd(fates.period, strides), -1)
        lengths[fates.regime == Regime.EXTINCT] = 1
        signatures = blank_signatures(len(points), size, self.samples)
        plans = lengths * (system.period + 2) + strides
        for plan in np.unique(plans[lengths >= 0]).tolist():
            (length, stride), some = divmod(plan, system.period + 2), np.flatnonzero(plans == plan)
            at = stride * (np.arange(length) if length else self._sampling_times(stride))
            orbits = system.sample(
                parameters[some], fates.state[some], fates.duration[some], at=at, align=True
            )
            with np.errstate(over="ignore", invalid="ignore"):
                orbits = orbits[:, :, :size].transpose(0, 2, 1).astype(np.float32, order="C")
                orbits *= fates.alive[some, :, None]
            signatures[some, :, -1] = sizes = np.abs(orbits).max(axis=2)
            signatures[some, :, :-1] = cycle_samples(orbits, self.samples) if length else orbits
            # Chaos that escapes this late was a transient.
            fates.regime[some[~np.isfinite(sizes).all(axis=1)]] = Regime.UNDECIDED
        return self.report(parameters, fates) | {"signature": signatures}

    def _sampling_times(self, stride: int) -> Integers:
        steps = max((self.transient + self.record) // 5, 16 * self.samples)
        return (irregular_places(self.samples) * max(2, steps // (self.samples * stride))).astype(np.int64)

    def _acting_periods(self, parameters: Floats) -> Integers:
        """The least period with which the map really depends on n: 1 for a forcing of strength 0."""
        model, period = self.model, self.model.forcing_period or 1
        is_new = np.append(True, (parameters[1:] != parameters[:-1]).any(axis=1))
        distinct = parameters[is_new]
        # States of all sizes, since a forcing such as a harvest may act above a threshold only.
        sizes = np.concatenate([10.0 ** np.arange(-6, 10), np.linspace(0.1, 4, 12), [-0.1, -1, -10]])
        draws = np.random.default_rng(0)
        probes = {name: sizes * draws.uniform(0.5, 1, len(sizes)) for name in model.variables}

        periods = np.full(len(distinct), period)
        for shift in (divisor for divisor in range(1, period) if period % divisor == 0):
            rows = np.flatnonzero(periods == period)
            for step, formula in itertools.product(range(period - shift), model.equations.values()):
                if rows.size and "n" in formula.names:
                    values = probes | dict(zip(model.parameters, distinct[rows].T[:, :, None], strict=True))
                    now, later = (formula.evaluate(values | {"n": float(n)}) for n in (step, step + shift))
                    repeats = np.isclose(now, later, rtol=1e-12, atol=0, equal_nan=True)
                    rows = rows[np.broadcast_to(repeats, (len(rows), len(sizes))).all(axis=1)]
            periods[rows] = shift
        return periods[np.cumsum(is_new) - 1]

    def _mark_unstable_synchrony(
        self, system: MapSystem, parameters: Floats, starts: Floats, fates: Fates
    ) -> None:
        """Identical patches that start alike stay alike to the last bit, also in chaos that repels."""
        some = np.flatnonzero((fates.regime == Regime.CHAOTIC) | (fates.regime == Regime.QUASIPERIODIC))
        some = some[_has_twins(starts[some])]
        some = some[_has_twins(fates.state[some])]
        if some.size:
            nudged = fates.state[some] * (
                1 + _NUDGE * np.random.default_rng(0).uniform(-1, 1, system.variables)
            )
            at = self.transient + self.record + 16 * np.arange(8)
            later = system.sample(parameters[some], nudged, fates.duration[some], at=at)[
                :, :, : system.variables
            ]
            # Sorting by the present sizes puts each variable beside its twin.
            order = np.argsort(np.abs(fates.state[some]), axis=1)
            twins = _matches(np.take_along_axis(np.abs(fates.state[some]), order, 1), 0)
            stay = _matches(np.take_along_axis(np.abs(later), order[:, None], 2), _PARTED).all(axis=1)
            fates.regime[some[(twins & ~stay).any(axis=1)]] = Regime.UNSTABLE


def _has_twins(states: Floats) -> NDArray[np.bool_]:
    """Whether two variables have the same size, other than 0."""
    return np.asarray(_matches(np.sort(np.abs(states), axis=1), 0).any(axis=1))


def _matches(sizes: Floats, tolerance: float) -> NDArray[np.bool_]:
    """Which neighbours along the last axis agree, other than at 0."""
    return (np.abs(np.diff(sizes)) <= tolerance * sizes[..., 1:]) & (sizes[..., 1:] > 0)

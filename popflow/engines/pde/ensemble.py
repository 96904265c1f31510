"""The `Ensemble` of reaction-diffusion-taxis equations. Each point has a solver of its own."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from popflow.engines.continuous import ALIGNMENT, Accuracy, Behaviour, ContinuousEnsemble, SignalWindow
from popflow.engines.ensemble import Floats, Integers, Mask, RunPlan, Span
from popflow.engines.forcing import find_forcing
from popflow.engines.outcome import Outcome
from popflow.engines.pde import reactions, signals
from popflow.engines.pde.basis import centres, to_densities
from popflow.engines.pde.layout import FADED
from popflow.engines.pde.measuring import AT_REST, RARE, ROUNDING, measure
from popflow.engines.pde.model import Pde
from popflow.engines.pde.solver import PdeSettings, PdeSolver
from popflow.engines.pde.trace import Trace
from popflow.equations.system import System

# A swing below this share of its mean gets shorter steps, as if it were that wide.
_NARROW_SWING, _FINEST_TOLERANCE = 0.1, 1e-13
# The log contraction in a window that shows that a run is not merely slow.
_SOME_CONTRACTION = -1e-3
# A density that acts on nothing.
_TRACE = 1e-140


class PdeEnsemble(ContinuousEnsemble):
    """`starts` pairs each point's equations with the cosine coefficients [species, y, x] of its start.

    Tangent vectors cost as much as the fields do, so they run only when asked for. A moving orbit has a zero
    exponent along its own path. At right angles to that, one vector tells a cycle from a torus and chaos.
    """

    engine, looks_back, is_transverse = "pde", True, True

    def __init__(
        self, system: System, starts: list[tuple[Pde, Floats]], settings: PdeSettings, plan: RunPlan
    ) -> None:
        self.system, self.settings, self.plan, count = system, settings, plan, len(starts)
        horizon = plan.transient + plan.record or 1.0
        self.solvers = [PdeSolver(pde, start, settings, horizon, plan.exponents) for pde, start in starts]
        self.time, self.outcome = np.zeros(count), np.zeros(count, np.int8)
        if not plan.exponents:
            return
        self._traces = [Trace(solver) for solver in self.solvers]
        repetition = max(min(100 * settings.tolerance, 1e-4), 2 * settings.tolerance)
        # A pattern is held to the tolerance of its own amplitude, so any run gets this close to its rest.
        self.accuracy = Accuracy(AT_REST, ROUNDING, 0.0, repetition)
        self.first_mark = np.zeros(count, np.int64)
        self.is_density = np.repeat([True, False], len(system.variables))
        self.forcing, self.longest_delay = find_forcing((), {}, count), np.zeros(count)
        #: `aligned` is infinite while there are no tangent vectors. Steps suit the swing since `_tightened`.
        self.aligned, self._tightened = np.full(count, np.inf), np.zeros(count)

    def state(self) -> Floats:
        """The fields [point, species, y, x] on the cells of the output."""
        cells = self.settings.resolutions.coarsest
        return np.array([to_densities(solver.coefficients(), cells) for solver in self.solvers])

    def sample(self, times: Floats, fields: bool = True) -> Floats:
        """[point, time, reported, x, y], or without `fields` the spatial means; NaN after a point has ended.

        `means` and `spreads` are then the spatial means and standard deviations at those times.
        """
        first, cells = self.solvers[0], self.settings.resolutions.coarsest
        rows = np.full((len(self.solvers), len(times), first.growths.stop), np.nan)
        planes = np.full((*rows.shape[:2], len(self.system.formulas), *(cells if fields else (0, 0))), np.nan)
        for point, solver in enumerate(self.solvers):
            done, species = 0, solver.pde.species
            for trace, coefficients in solver.segments(times, with_fields=fields):
                stop = int(np.searchsorted(times, trace[:, 0].max(initial=-1), "right"))
                reached, done = slice(done, stop), stop
                rows[point, reached] = trace[np.searchsorted(trace[:, 0], times[reached])]
                if fields:
                    planes[point, reached, :species] = densities = to_densities(coefficients, cells)
                    solver.least_density = densities.min(initial=solver.least_density)
            self.time[point], self.outcome[point] = solver.time, solver.outcome
            if fields:
                self._observe(solver.pde, planes[point, :done].swapaxes(0, 1))
        self.means, self.spreads = rows[..., first.means], rows[..., first.spreads]
        return planes.swapaxes(3, 4) if fields else self.means

    def advance(self, span: Span, points: Integers) -> SignalWindow:
        points = points[((span.until >= self.time) & (span.until > span.since))[points]]
        for point in points.tolist():
            trace, since = self._traces[point], span.since[point]
            if self.aligned[point] == np.inf and span.periods is not None:
                self._start_tangents(point, since, transverse=True)
            elif self.aligned[point] == np.inf and span.has_tangents[point]:
                self._start_tangents(point, self.time[point] + ALIGNMENT * self.plan.record, transverse=True)
            for time in (since if span.periods is not None else 0.0, span.until[point]):
                if trace.solver.time < time and trace.solver.outcome == Outcome.COMPLETED:
                    trace.advance(time)
            self.time[point], self.outcome[point] = trace.solver.time, trace.solver.outcome
        points = points[self.outcome[points] == Outcome.COMPLETED]
        return measure(self._traces, span, points, self.aligned, self._tightened)

    def adapt(self, window: SignalWindow, seen: Behaviour) -> Mask:
        for row, point, solver in self._each(window):
            has_free_tangents = self.aligned[point] < np.inf and not solver.is_transverse
            # Near the end, the vectors across the orbit and the speed along it have to do.
            has_time = seen.time_left[row] >= min(self.plan.record, solver.time)
            if seen.rests[row] and not has_free_tangents and has_time:
                alignment = min(self.plan.record, seen.time_left[row]) / 2
                self._start_tangents(point, solver.time + alignment, transverse=False)
            elif has_free_tangents and not seen.rests[row]:
                solver.set_tangents(0)
                self.aligned[point] = np.inf
            # The solver's error in a mean would make a narrow swing look irregular, or like a longer cycle.
            share = seen.irregular_swing[row] / _NARROW_SWING
            wanted = max(share * self.settings.tolerance, _FINEST_TOLERANCE)
            if wanted < 0.1 * solver.mean_tolerance and not seen.rests[row] and seen.time_left[row] > 0:
                solver.tighten(wanted)
                self._tightened[point] = solver.time
                self.aligned[point] = max(self.aligned[point], solver.time)
        return (window.start < self.aligned[window.points]) & ~np.isneginf(window.growth_rates[:, 0])

    def spectrum(self, window: SignalWindow, exponents: Floats) -> Floats:
        both = np.column_stack([exponents, np.where(np.isnan(exponents[:, 0]), np.nan, window.along_orbit)])
        return -np.sort(-both, axis=1)[:, : self.plan.exponents]

    def would_return(self, window: SignalWindow, dies: Mask) -> Mask:
        """An influx may yet halt a decline, and a species that underflowed may have been recovering."""
        returns = np.zeros(dies.shape, bool)
        for row, _, solver in self._each(window, np.any(dies, axis=1)):
            densities = solver.densities() * ~dies[row, :, None, None]
            for species in np.flatnonzero(dies[row] & (solver.greatest > 0)):
                densities[species] = _TRACE * (window.last[row, species] < FADED)
                returns[row, species] = reactions.net_rates(solver.pde, densities)[species] > 0
                densities[species] = 0.0
        return returns

    def is_driven(self, window: SignalWindow, dies: Mask) -> Mask:
        driven, is_measured = np.zeros(dies.shape, bool), window.start >= self.aligned[window.points]
        is_slow = is_measured & ~(window.growth_rates[:, 0] * window.length < _SOME_CONTRACTION)
        for row, _, solver in self._each(window, is_slow):
            # What a dying species still does to the others' patterns is no sign that they have far to go.
            densities, speeds = solver.densities() * ~dies[row, :, None, None], solver.pattern_speeds()
            driven[row] = not reactions.is_balanced(solver.pde, densities, speeds * (not dies[row].any()))
        return driven

    def is_confined(self, window: SignalWindow) -> Mask:
        """So it is where only rounding moves the signals of the species that are not rare."""
        species = len(self.system.variables)
        is_rare = window.last[:, :species] <= RARE * np.array([s.greatest for _, _, s in self._each(window)])
        return np.all((window.swing() <= ROUNDING) | np.tile(is_rare, 2), axis=1)

    def check_rests(self, points: Integers) -> None:
        for point in points.tolist():
            if reactions.has_short_unstable_wave(self.solvers[point].pde, self.solvers[point].densities()):
                self.outcome[point] = Outcome.UNRESOLVED

    def states_at_peaks(self, window: SignalWindow, marker: Integers, numbers: Integers) -> Floats:
        first = self.solvers[0]
        rows = np.empty((*numbers.shape, first.growths.stop))
        for row, point, _ in self._each(window):
            times = window.peaks[point, marker[row], 3].take(numbers[row, numbers[row] >= 0], mode="wrap")
            signals.values_at(self._traces[point].since(0.0), times, rows[row])
        return rows[..., np.r_[: 1 + first.pde.species, first.spreads]]

    def _each(self, window: SignalWindow, chosen: Mask | None = None) -> Iterator[tuple[int, int, PdeSolver]]:
        """The row, the point and the solver of each point of the window, or of the `chosen` ones."""
        for row, point in enumerate(window.points.tolist()):
            if chosen is None or chosen[row]:
                yield row, point, self.solvers[point]

    def _start_tangents(self, point: int, aligned: float, transverse: bool) -> None:
        if not self.solvers[point].is_empty:
            self.solvers[point].set_tangents(self.plan.exponents, transverse)
            self.aligned[point] = aligned

    def _observe(self, pde: Pde, planes: Floats) -> None:
        """Fill in the observables of `planes[reported, time, y, x]` from the species."""
        values = pde.values | dict(zip(self.system.variables, planes, strict=False))
        across, along = map(centres, planes.shape[2:])
        values |= {"x": pde.edges[0] * along, "y": pde.edges[-1] * across[:, None]}
        for plane, formula in zip(planes[pde.species :], self.system.observables.values(), strict=True):
            plane[:] = formula.evaluate(values)

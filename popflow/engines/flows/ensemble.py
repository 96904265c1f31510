"""The `Ensemble` of delay and ordinary differential equations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popflow.engines.continuous import SHRINKING, Accuracy, Behaviour, ContinuousEnsemble, SignalWindow
from popflow.engines.ensemble import Floats, Integers, Mask, RunPlan, Span
from popflow.engines.flows.batches import FlowPoints, FlowSettings
from popflow.engines.flows.measuring import measure
from popflow.engines.flows.solver import FlowSolver
from popflow.engines.forcing import find_forcing

# The steps of a run that is worth cutting short.
_MANY_STEPS = 2**18
# The angle within which a tangent vector lies along the orbit.
_PARALLEL = 1e-4
# The decimal logarithms of a density that acts on nothing, and of the least that is worked with.
_RARE, _RAREST = -140.0, -280.0


class FlowEnsemble(ContinuousEnsemble):
    engine, looks_back, is_transverse = "flow", False, False

    def __init__(self, batch: FlowPoints, settings: FlowSettings, plan: RunPlan) -> None:
        self.batch, self.settings, self.plan, self.system = batch, settings, plan, batch.structure.system
        self._values = dict(zip(self.system.parameters, batch.parameters.T, strict=True))
        noise = settings.noise
        self.accuracy = Accuracy(noise, settings.tolerance, 0.1 * noise, noise, bool(self.system.events))
        self.is_density, self.longest_delay = batch.logged, batch.delays.max(axis=1, initial=0)
        count = len(batch.parameters)
        self.aligned, self.first_mark = np.zeros(count), np.zeros(count, np.int64)
        #: In logarithms a dying variable has the exponent 0, which would hide the others. So its tangent is
        #: dropped, and its rate of decline takes that place: exact in the limit, where it acts on nothing.
        self._is_dropped = np.zeros((count, len(batch.logged)), bool)
        self._has_underflowed, self._has_moved = self._is_dropped.copy(), self._is_dropped.copy()
        self._is_set = np.array([name in batch.structure.set_by_events for name in self.system.variables])
        #: The firings up to the last window, and whether that had any.
        self._counts, self._is_firing = (
            np.zeros((count, len(self.system.events)), np.int64),
            np.zeros(count, bool),
        )
        if plan.exponents:
            rates, after = self.system.dynamics, plan.transient or 1e-3 * plan.record
            given, intervals = self.system.forcing_period, [e.every for e in self.system.events if e.every]
            self.forcing = find_forcing(rates, self._values, count, given, after, intervals)
            self._last_change = self.forcing.last_change
            seasons = self.forcing.period * self.forcing.is_seasonal
            self.solver = FlowSolver(batch, settings, plan.exponents, peaks=plan.peaks, seasons=seasons)

    @property
    def time(self) -> Floats:
        return self.solver.points["time"]

    @property
    def outcome(self) -> Integers:
        return self.solver.points["outcome"]

    def state(self) -> Floats:
        return self.solver.natural(slice(None), self.solver.variables["value"])

    def sample(self, times: Floats) -> Floats:
        """Samples after a point has ended are NaN."""
        self.solver = solver = FlowSolver(self.batch, self.settings, times=times)
        solver.points["horizon"] = times[-1]
        solver.advance(times[-1] * solver.overshoot)
        self.time[:] = np.minimum(self.time, times[-1])
        states = solver.natural(slice(None), solver.memory.samples.swapaxes(1, 2))
        if not self.system.observables:
            return states
        values = {name: column[:, None] for name, column in self._values.items()} | {"t": times}
        values |= dict(zip(self.system.variables, np.moveaxis(states, 2, 0), strict=True))
        has_ended = np.isnan(states[..., 0])
        observed = [np.where(has_ended, np.nan, f.evaluate(values)) for f in self.system.observables.values()]
        return np.dstack([states, *observed])

    def sampled_log10(self) -> Floats:
        """The decimal logarithms of the variables that `sample` gave, also below the range of float64."""
        return self.solver.log10(slice(None), self.solver.memory.samples.swapaxes(1, 2))

    def event_counts(self) -> Integers:
        """How often each event has fired, [point, event]."""
        return self.solver.memory.events["count"]

    def advance(self, span: Span, points: Integers) -> SignalWindow:
        points = points[(self.time < span.until)[points] & self.solver.is_running[points]]
        self._first_slopes = self.solver.variables["slope"].copy()
        window = measure(self.solver, span, points)
        self._has_moved[points] |= window.swing() > self.settings.noise
        return window

    def restart(self, points: Integers) -> FlowEnsemble:
        """A new ensemble of these points, at their starts."""
        return FlowEnsemble(self.batch.of(points), self.settings, self.plan)

    def adopt(self, points: Integers, other: FlowEnsemble) -> None:
        """Let these points end as those of their `restart` have."""
        self.time[points], self.outcome[points] = other.time, other.outcome
        self.solver.rows[points], self.solver.covered[points] = other.solver.rows, other.solver.covered

    def natural(self, points: Integers, values: Floats) -> Floats:
        return self.solver.natural(points, values)

    def log10(self, points: Integers, values: Floats) -> Floats:
        return self.solver.log10(points, values)

    def adapt(self, window: SignalWindow, seen: Behaviour) -> Mask:
        solver, points, logged = self.solver, window.points, self.batch.logged
        is_new = seen.marker != solver.points["marker"][points]
        solver.points["marker"][points] = seen.marker
        self.first_mark[points[is_new]] = window.next_peak[is_new, seen.marker[is_new]] + 1

        # A peak must lose a share of its rise, so forget a rise that only small ripples have followed.
        swing, rows = window.swing(3, 4), solver.variables
        ripples = (swing > self.settings.noise) & (window.drift < swing / 4) & (window.peak_counts == 0)
        row, column = np.nonzero(ripples)
        at = points[row], column
        rows["top"][at], rows["fall_level"][at], rows["bottom"][at] = -np.inf, -np.inf, rows["value"][at]

        # A variable that underflows can take its part of the tangents along, and so hide its return.
        dropped, underflowed = seen.declines & logged, seen.has_underflowed & ~logged
        differs = (self._is_dropped[points] != dropped) | (self._has_underflowed[points] != underflowed)
        has_changed = np.any(differs, axis=1)
        self._is_dropped[points], self._has_underflowed[points] = dropped, underflowed
        # Sliding along a switch, or an event, can wipe a tangent out, though what follows need not.
        is_lost = np.isneginf(window.growth_rates).any(axis=1) & (
            solver.sizes.switches + solver.sizes.events > 0
        )
        if self.system.events:
            is_lost |= self._review_events(window, seen.declines)
        if (restarted := points[has_changed | is_lost]).size:
            solver.restart_tangents(np.isin(np.arange(len(self.aligned)), restarted), ~self._is_dropped)
        return has_changed & ~dropped.all(axis=1)

    def spectrum(self, window: SignalWindow, exponents: Floats) -> Floats:
        is_dropped, count = self._is_dropped[window.points], window.signals
        falls = (window.last - window.first)[:, :count] / window.length[:, None]
        declines = np.where(is_dropped & (window.last[:, :count] > -np.inf), falls, -np.inf)
        exponents = np.where(is_dropped.all(axis=1, keepdims=True), -np.inf, exponents)
        return -np.sort(-np.hstack([exponents, declines]), axis=1)[:, : self.plan.exponents]

    def would_return(self, window: SignalWindow, dies: Mask) -> Mask:
        points, last = window.points, window.last[:, : window.signals]
        is_there = (window.log_sizes[1:, :, : window.signals] > -np.inf).any(axis=0)
        returns = dies & is_there & self.batch.logged & ~self.forcing.acts[points, None]
        if returns.any():
            # Their ratios are kept, since a rate may depend on those alone.
            logs = np.where(dies, self.solver.log10(points, last), -np.inf)
            logs = (logs - np.nanmax(logs, axis=1, keepdims=True, initial=-np.inf) + _RARE).clip(_RAREST)
            state = np.where(dies, np.nan_to_num(10**logs), self.natural(points, last))
            returns &= self._rates(points, state, per_capita=True) > 0
        return returns

    def is_driven(self, window: SignalWindow, dies: Mask) -> Mask:
        """A rate that lasts through the window counts if no state within the noise cancels it."""
        points, rows = window.points, self.solver.variables[window.points]
        lasts = np.abs(rows["slope"]) > SHRINKING * np.abs(self._first_slopes[points])
        driven = (lasts | self.forcing.is_seasonal[points, None]) & ~dies
        if (some := driven.any(axis=1)).any():
            state = np.where(dies, 0, self.natural(points, rows["value"]))[some]
            sizes = np.maximum(np.abs(state), ~self.batch.logged * rows["floor"][some])
            shifts = np.eye(window.signals)[:, None] * self.settings.noise * sizes
            rates, above, below = (self._rates(points[some], state + shift) for shift in (0, shifts, -shifts))
            driven[some] &= np.abs(rates) > np.fmax(np.abs(above - rates), np.abs(below - rates)).sum(axis=0)
        return driven

    def is_confined(self, window: SignalWindow) -> Mask:
        """So it is where a variable has never moved or an event has wiped it out, or two started alike."""
        sizes = np.sort(np.abs(self.solver.start[window.points]), axis=1)
        is_wiped = (self.state()[window.points] == 0) & self._is_set & ~self.batch.logged
        return (~self._has_moved[window.points] | is_wiped).any(axis=1) | (np.diff(sizes) == 0).any(axis=1)

    def is_along_orbit(self, points: Integers) -> Mask:
        count, rates = len(self.batch.logged), self.solver.variables["slope"][points]
        tangent = self.solver.rows["value"][points, count : 2 * count]
        cosine = (
            (rates * tangent).sum(axis=1) / np.linalg.norm(rates, axis=1) / np.linalg.norm(tangent, axis=1)
        )
        return (1 - cosine**2 < _PARALLEL**2) & ~self.forcing.acts[points] & (self.longest_delay[points] == 0)

    def may_stop_early(self, points: Integers, dies: Mask, is_urgent: bool) -> Mask:
        steps = self.solver.points["attempts"] * (self.plan.transient + self.plan.record) / self.time
        awaits_threshold = (dies & (self.solver.variables["threshold"][points] > -np.inf)).any(axis=1)
        return (((steps > _MANY_STEPS) | is_urgent) & ~self.forcing.has_trend)[points] & ~awaits_threshold

    def states_at_peaks(self, window: SignalWindow, marker: Integers, numbers: Integers) -> Floats:
        marks = self.solver.memory.marks[window.points[:, None], numbers % self.solver.sizes.marks]
        return np.dstack([marks[..., 0], self.natural(window.points, marks[..., 1:])])

    def _review_events(self, window: SignalWindow, declines: Mask) -> Mask:
        """Put off the verdict where a decline is going to fire an event. Gives the points whose events have
        just ceased, and may have left the tangent vectors without some direction.
        """
        points, structure, events = (
            window.points,
            self.batch.structure,
            self.solver.memory.events[window.points],
        )
        if structure.conditions:
            now = self.state()[points]
            states = np.stack([now, np.where(declines, np.minimum(now, 10**_RAREST), now)])
            parameters, time = self.batch.parameters[points], self.time[points]
            holds, will_hold = structure.evaluate(structure.conditions, parameters, states, states, time)
            last_change = self.forcing.last_change.copy()
            last_change[points] = np.where((will_hold > holds).any(axis=1), np.inf, self._last_change[points])
            self.forcing = replace(self.forcing, last_change=last_change)
        was_firing = self._is_firing[points]
        self._is_firing[points] = (events["count"] > self._counts[points]).any(axis=1)
        self._counts[points] = events["count"]
        return was_firing & ~self._is_firing[points]

    def _rates(self, points: Integers, state: Floats, per_capita: bool = False) -> Floats:
        parameters = self.batch.parameters[points]
        return self.batch.structure.rates_at(parameters, state, state, self.time[points], per_capita)

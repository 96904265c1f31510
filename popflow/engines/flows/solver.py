"""The solver of a batch of points, which takes each to a time of its own."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.compiler.parts import address_of_part
from popflow.engines.ensemble import Floats, Integers
from popflow.engines.flows import driver, layout, rings, steppers
from popflow.engines.flows.allocation import aligned_records, allocate
from popflow.engines.flows.batches import FlowPoints, FlowSettings
from popflow.engines.flows.events import events_part
from popflow.engines.flows.history import FITTED, fit_history, kink_times, quartics_through
from popflow.engines.flows.implicit import implicit_part
from popflow.engines.flows.layout import COEFFICIENTS, END, INVERSE, Sizes, Stepper
from popflow.engines.flows.rates import Rates
from popflow.engines.flows.taylor_series import needs_stages
from popflow.engines.flows.totals import repelling_totals
from popflow.engines.outcome import Outcome
from popflow.equations.expression import names_time

# Rounds of a model with one row in a call of the kernel, which cannot be interrupted.
_ROUNDS = 2**19
_FIRST_STEP = 1e-4
# The peaks that are remembered of each variable. A period may hold almost half as many.
_REMEMBERED_PEAKS = 256
# Within the longest delay. At least half of them are events, and the rest their kinks.
_REMEMBERED_JUMPS = 2048
# Beyond the range of float64 a logarithm is held to a relative error only.
_LOG_RANGE = 700.0
# A variable that may pass through 0 is held to a relative error down to this share of its largest size.
_SIGNED_FLOOR = 1e-6
# Exponents need fewer digits than orbits do.
_TANGENT_SLACK, _LOOSEST_TANGENT = 1e3, 1e-4


class FlowSolver:
    """The state of a batch. Rows hold a logged variable as `log(value / unit)`, where `unit` is its start
    or its ceiling.

    With `tangents` it also remembers peaks, the state at the last `peaks` of them, and the state at whole
    multiples of each point's period `seasons` where that is not 0. It takes samples at `times`.
    """

    def __init__(
        self,
        batch: FlowPoints,
        settings: FlowSettings,
        tangents: int = 0,
        peaks: int = 0,
        seasons: Any = 0,
        times: Any = (),
    ) -> None:
        self.batch, self.settings = batch, settings
        structure, count = batch.structure, len(batch.parameters)
        logged = tuple(batch.logged.tolist())
        self._model = Rates(structure, logged, tangents)
        remembered = max(_REMEMBERED_PEAKS, peaks) if tangents else 0
        kinks = kink_times(batch.delays)
        variables = len(structure.variables)
        moving = variables * (tangents + 1)
        integrated = moving + (variables + len(structure.observables) if tangents else 0)
        first_guard = integrated + len(structure.singular_bases)
        first_sign = first_guard + len(structure.guards)
        first_switch = first_sign + len(structure.signs)
        self.sizes = Sizes(
            stepper=0,
            degree=0,
            rates=self._model.address,
            series=self._model.series,
            jacobian=0,
            implicit_part=0,
            events_part=address_of_part(events_part) if structure.system.events else 0,
            jump=self._model.jump,
            conditions=self._model.conditions,
            has_stages=needs_stages(structure),
            stiff_cost=steppers.stiff_cost(variables, tangents),
            points=count,
            variables=variables,
            tangents=tangents,
            moving=moving,
            integrated=integrated,
            first_guard=first_guard,
            first_sign=first_sign,
            first_switch=first_switch,
            rows=first_switch + (2 * (tangents + 1) + 1) * len(structure.switches),
            switches=len(structure.switches),
            acting_switches=structure.acting_switches,
            events=len(structure.system.events),
            past_jumps=_REMEMBERED_JUMPS if structure.system.events and structure.delays else 0,
            constants=self._model.constants,
            delays=len(structure.delays),
            terms=len(structure.reads(tangents)),
            kept=len(structure.remembered) * (tangents + 1),
            kinks=kinks.shape[1],
            samples=len(times),
            peaks=remembered,
            marks=peaks and peaks + 1,
            seasons=remembered if np.any(seasons) else 1,
            watches_turns=tangents > 0 or not np.isnan(settings.thresholds).all(),
            max_steps=settings.max_steps,
            max_step=settings.max_step,
            noise=settings.noise,
        )
        self.memory = allocate(
            self.sizes,
            structure,
            batch.parameters,
            batch.delays,
            kinks,
            np.array(times),
            self._model.series_size,
        )
        #: The time that each point has covered with each `Stepper`.
        self.covered = np.zeros((count, len(Stepper)))
        #: A condition on the time turns true just after its time. Going this much further includes it.
        self.overshoot = 1 + layout.SAME_TIME / 2 * any(map(names_time, structure.conditions))
        self.points, self.rows = self.memory.points, self.memory.rows
        self.variables = self.rows[:, :variables]
        self.start = start = batch.history.at(np.arange(count), np.zeros(count))
        # In units of its start a variable begins exactly there, as on an unstable equilibrium it must.
        self.units = np.where((start > 1e-12) & (start < 1e12), start, 1.0)
        values = dict(zip(structure.parameters, batch.parameters.T, strict=True))
        for variable, (_, ceiling) in structure.ceilings.items():
            self.units[:, variable] = ceiling.evaluate(values)
        with np.errstate(all="ignore"):
            self._start_points(seasons)
            self._start_rows(start)
            self._start_totals(start)
            self._start_past()
        self.restart_tangents(np.ones(count, bool), np.ones((count, variables), bool))

    def advance(self, until: Floats | float, most_steps: int = 2**62) -> None:
        """Take each point that has not ended to its time, or as far as `most_steps` in all get it."""
        points = self.points
        points["until"], points["pause_after"] = until, most_steps
        while (due := self.is_running & rings.is_behind(points)).any():
            has_room = due & (points["head"] - points["oldest"] <= points["mask"])
            if not has_room.any():
                self._make_room(due)
            for stepper in np.flatnonzero(np.bincount(points["stepper"][has_room])).tolist():
                self._advance_with(Stepper(stepper))

    @property
    def is_running(self) -> NDArray[np.bool_]:
        return self.points["outcome"] == Outcome.COMPLETED

    def natural(self, points: Integers | slice, states: Floats) -> Floats:
        """The variables' values from their rows'; points along the first axis, variables along the last."""
        units = np.expand_dims(self.units[points], tuple(range(1, states.ndim - 1)))
        with np.errstate(all="ignore"):
            return np.where(self.batch.logged, units * np.exp(states), states)

    def log10(self, points: Integers | slice, states: Floats) -> Floats:
        """As `natural`, in decimal logarithms, which hold values below the range of float64."""
        units = np.expand_dims(self.units[points], tuple(range(1, states.ndim - 1)))
        with np.errstate(all="ignore"):
            logged = np.where(states < layout.LOG_OF_ZERO, -np.inf, states / np.log(10) + np.log10(units))
            return np.where(self.batch.logged, logged, np.log10(states))

    def restart_tangents(self, chosen: NDArray[np.bool_], alive: NDArray[np.bool_]) -> None:
        """Give the chosen points independent tangents that stay 0 in each logged variable not `alive`."""
        sizes, points, past = self.sizes, self.points, self.memory.past
        alive = alive | ~self.batch.logged
        given = np.hstack([self.batch.parameters, self.units, alive])[chosen]
        constants = np.empty((len(given), sizes.constants))
        self._model.prepare(np.ascontiguousarray(given), constants)
        self.memory.point_constants[chosen] = constants

        self.memory.past_jumps[chosen, : points["past_jumps"].max(), layout.JUMP_SHIFTS :] = 0
        phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (sizes.tangents, sizes.variables))
        present = np.cos(phases) * alive[chosen, None, :]
        self.rows["value"][chosen, sizes.variables : sizes.moving] = present.reshape(len(given), phases.size)
        if sizes.tangents and sizes.delays:
            point, line = rings.live_pieces(points, past.shape[1])
            point, line = point[chosen[point]], line[chosen[point]]
            with np.errstate(all="ignore"):
                ages = (points["time"][point] - past[line, END])[:, None] + (1 - FITTED) / past[
                    line, INVERSE, None
                ]
                ages = np.nan_to_num(ages / points["longest_delay"][point, None], posinf=0)
            kept = self.batch.structure.remembered
            angles = (
                np.arange(sizes.tangents)[:, None, None] * 2 * ages[:, None, None] + phases[:, kept, None]
            )
            curves = quartics_through(np.cos(angles) * alive[point][:, None, kept, None])
            past[line, COEFFICIENTS + 5 * len(kept) :] = curves.reshape(
                len(line), 5 * len(kept) * sizes.tangents
            )
        self.variables["is_dropped"][chosen] = ~alive[chosen]
        points["is_tangent_aside"][chosen] = points["pending_growth"][chosen] = 0
        points["started"][chosen], points["normalise_after"][chosen] = 0, 0 if sizes.tangents else 2**62
        self.advance(points["time"].copy())

    def _advance_with(self, stepper: Stepper) -> None:
        sizes, rounds, before = self.sizes, _ROUNDS / self.sizes.rows, self.points["time"].copy()
        if stepper == Stepper.RADAU and not sizes.jacobian:
            part, count = address_of_part(implicit_part), sizes.variables**2
            self.sizes = sizes = sizes._replace(jacobian=self._model.jacobian(), implicit_part=part)
            self.memory = self.memory._replace(matrix=aligned_records(count, layout.MATRIX_FIELDS))
        degree = steppers.degree_of(stepper, self.settings.tolerance, sizes.delays > 0)
        rounds /= sizes.stiff_cost if stepper == Stepper.RADAU else 1
        driver.advance_points(
            self.memory, sizes._replace(stepper=int(stepper), degree=degree), int(rounds) + 1
        )
        self.covered[:, stepper] += self.points["time"] - before

    def _make_room(self, is_full: NDArray[np.bool_]) -> None:
        points, past = self.points, self.memory.past
        is_spent = is_full & (points["head"] - points["oldest"] >= rings.MOST_PIECES)
        is_slow = points["attempts"] * points["horizon"] > self.settings.max_steps * points["time"]
        points["outcome"][is_spent] = np.where(is_slow, Outcome.TOO_STIFF, Outcome.DELAY_TOO_LONG)[is_spent]
        points["oldest"][~self.is_running] = points["head"][~self.is_running]
        live = past[rings.live_pieces(points, past.shape[1])[1]]
        self.memory = self.memory._replace(past=rings.packed(points, live))

    def _states(self, values: Any) -> Floats:
        return np.where(self.batch.logged, np.log(values / self.units), values)

    def _start_points(self, seasons: Any) -> None:
        points, delays = self.points, self.batch.delays
        points["wanted_step"], points["window_length"] = _FIRST_STEP, 1
        steppers.start_steppers(points, self.sizes)
        points["shortest_delay"] = delays.min(axis=1, initial=np.inf)
        points["longest_delay"] = delays.max(axis=1, initial=0)
        points["next_sample"] = self.memory.sample_times[0]
        points["forcing_period"], points["next_season"] = seasons, np.where(seasons > 0, 0, np.inf)
        points["next_event"] = self.memory.events["next"].min(axis=1, initial=np.inf)
        points["outcome"][~np.isfinite(delays).all(axis=1) | np.isnan(points["next_event"])] = (
            Outcome.NOT_FINITE
        )
        points["outcome"][points["shortest_delay"] < 0] = Outcome.NEGATIVE_DELAY

    def _start_rows(self, start: Floats) -> None:
        sizes, settings, logged = self.sizes, self.settings, self.batch.logged
        state = self.variables
        state["value"] = state["low"] = state["high"] = state["bottom"] = self._states(start)
        state["top"] = state["fall_level"] = -np.inf
        state["bound"] = self._states(settings.bound)
        thresholds = np.array(settings.thresholds)
        state["fell_at"] = np.where(start < thresholds, 0, np.nan)
        state["threshold"] = np.where(start >= thresholds, self._states(thresholds), -np.inf)
        self.points["outcome"][(np.abs(start) > settings.bound).any(axis=1)] = Outcome.DIVERGED
        self.points["outcome"][~np.isfinite(start).all(axis=1)] = Outcome.NOT_FINITE

        # A variable that starts at 0 has no size of its own yet, and borrows that of the others.
        largest = np.abs(start).max(axis=1, keepdims=True)
        size = np.where(start != 0, np.abs(start), np.where(largest > 0, largest, 1))
        keeps_sign = np.array(self.batch.structure.keeps_sign)
        floor = np.where(keeps_sign, np.where(start != 0, 0, layout.ZERO_FLOOR * size), _SIGNED_FLOOR * size)
        self.rows["floor"][:, : sizes.integrated] = 1e-12
        state["floor"] = np.where(logged, 1, np.maximum(floor, layout.LEAST_FLOOR))

        traits = self.memory.traits
        traits["tolerance"], traits["relative"] = settings.tolerance, 1
        traits["logged"][: sizes.variables] = logged
        traits["relative"][: sizes.variables] = np.where(logged, 1 / _LOG_RANGE, 1)
        # Near its ceiling such a logarithm is the distance from there, and needs its relative accuracy.
        capped = [variable for variable in self.batch.structure.ceilings if logged[variable]]
        traits["relative"][capped], self.rows["floor"][:, capped] = 0.1, layout.LEAST_FLOOR
        traits["memory"][: sizes.variables] = np.where(logged | keeps_sign, 0, _SIGNED_FLOOR)
        looser = min(_TANGENT_SLACK * settings.tolerance, _LOOSEST_TANGENT)
        traits["tolerance"][sizes.variables : sizes.moving] = max(settings.tolerance, looser)
        traits["memory"][sizes.moving :] = 1

    def _start_totals(self, start: Floats) -> None:
        batch, state = self.batch, self.variables
        if batch.history.depends_on_time:
            return
        labels, weights = repelling_totals(batch.structure, batch.parameters, start)
        state["weight"] = weights * np.where(batch.logged, self.units, 1)
        state["total_label"], self.points["has_totals"] = labels, labels.any(axis=1)
        for label in np.unique(labels[labels > 0]).astype(int):
            state["total"][:, label - 1] = (start * weights * (labels == label)).sum(axis=1)

    def _start_past(self) -> None:
        if not self.sizes.delays:
            return
        kept, history = self.batch.structure.remembered, self.batch.history
        pieces = fit_history(
            replace(history, at=lambda points, times: history.at(points, times)[:, kept]),
            np.where(self.is_running, self.points["longest_delay"], 0),
            np.where(self.batch.logged, self.units, np.nan)[:, kept],
            self.settings.tolerance,
            fewest=max(1, self.sizes.tangents),
            most=rings.MOST_PIECES // 8,
        )
        lines = np.zeros((len(pieces.end), COEFFICIENTS + 5 * self.sizes.kept))
        lines[:, END], lines[:, INVERSE] = pieces.end, np.where(pieces.length > 0, 1 / pieces.length, 0)
        lines[:, COEFFICIENTS : COEFFICIENTS + 5 * len(kept)] = pieces.coefficients.reshape(len(lines), -1)
        self.points["head"] = np.bincount(pieces.point)
        self.points["outcome"][self.points["head"] > rings.MOST_PIECES // 8] = Outcome.DELAY_TOO_LONG
        self.memory = self.memory._replace(past=rings.packed(self.points, lines))

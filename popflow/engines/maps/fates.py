"""The long-run fate of each start of a map.

All unsettled points share one clock. After each leg those that have settled leave, and the rest close
ranks, so that the lanes stay full.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.exponents import EXPONENT_NEGATIVE, EXPONENT_POSITIVE, EXPONENT_ZERO
from popflow.algorithms.regime import Regime
from popflow.engines.maps import ranges, verdicts
from popflow.engines.maps.compiled import BROKE_DOWN, ESCAPED
from popflow.engines.maps.cycles import Cycles, cycle_spectra, trace_cycles
from popflow.engines.maps.nudges import has_twins, parts_within_its_set
from popflow.engines.maps.outcome import Outcome
from popflow.engines.maps.repellers import cycle_regimes, mark_heteroclinic_cycles, review_repellers
from popflow.engines.maps.schedule import Leg, Limits, legs
from popflow.engines.maps.system import Floats, Integers, MapSystem, as_table

#: A variable is negligible below this share of its first size.
NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Fates:
    """Arrays with the points along their first axis. Ranges cover the variables, then the observables."""

    regime: NDArray[np.int8]
    outcome: NDArray[np.int8]
    period: NDArray[np.int32]
    spectrum: Floats
    uncertainty: Floats
    #: The steps taken, and so the step to which `state` belongs.
    duration: Integers
    state: Floats
    low: Floats
    high: Floats
    mean: Floats
    alive: NDArray[np.bool_]

    @property
    def lyapunov(self) -> Floats:
        return self.spectrum[:, 0]


def find_fates(system: MapSystem, parameters: Floats, starts: Floats, limits: Limits) -> Fates:
    run = _Run(system, parameters, starts, limits)
    with np.errstate(all="ignore"):
        run.look_at_starts()
        for leg in legs(limits, system.period, system.vectors):
            if not run.active.size:
                break
            run.take(leg)
        fates = run.finish()
        starts = as_table(starts)
        review_repellers(system, run.constants, starts, fates)
        mark_heteroclinic_cycles(system, run.constants, starts, fates)
    return fates


class _Run:
    def __init__(self, system: MapSystem, parameters: Floats, starts: Floats, limits: Limits) -> None:
        self.system, self.limits = system, limits
        count, size = len(starts), system.variables
        self.fates = Fates(
            regime=np.full(count, Regime.UNDECIDED, np.int8),
            outcome=np.zeros(count, np.int8),
            period=np.zeros(count, np.int32),
            spectrum=np.full((count, system.vectors), np.nan),
            uncertainty=np.full(count, np.nan),
            duration=np.zeros(count, np.int64),
            state=as_table(starts),
            low=np.full((count, system.reported), np.inf),
            high=np.full((count, system.reported), np.inf),
            mean=np.empty((count, system.reported)),
            alive=np.zeros((count, size), bool),
        )
        self.constants = system.constants(parameters)
        self.angles = system.angles(parameters)
        self.forcing = None if system.period else system.forcing(parameters)
        self.floors = NEGLIGIBLE * np.abs(self.fates.state)
        # Any fixed directions will do that no model singles out.
        self.seeds = np.random.default_rng(0).uniform(-1, 1, system.vectors * size)
        self.tangents = np.tile(self.seeds, (count, 1))
        self.active = np.arange(count)
        self.history = ranges.History(limits.transient + limits.record)

    def look_at_starts(self) -> None:
        """A start on a repelling cycle is unstable, whether or not rounding would shake it off in time."""
        if self.system.period:
            steps = min(4, self.limits.max_period) * self.system.period
            returns, _ = self._advance(Leg(0, steps, steps, steps), self.fates.state.copy())
            if cycles := self._cycles(self.active, returns, self.fates.state, start=0):
                self._keep(cycles, cycles.repels() & cycles.closes_to_rounding(), start=0)
        self.fates.regime[(np.abs(self.fates.state) > self.limits.bound).any(axis=1)] = Regime.DIVERGED
        self._retire(0)

    def take(self, leg: Leg) -> None:
        fates = self.fates
        returns, levels = self._advance(leg, fates.state)
        if returns.min() < 0:
            fates.regime[self.active[returns == ESCAPED]] = Regime.DIVERGED
            fates.regime[self.active[returns == BROKE_DOWN]] = Regime.FAILED
        self._set_missing_floors()
        self.history.note(leg, self.active, fates.low, fates.high)
        # Beside a doubling, rounding keeps an orbit hopping across its cycle: only two rounds close.
        cycles = self._cycles(self.active, 2 * returns if leg.is_recorded else returns, fates.state, leg.end)
        emptied = self._without_empty_cohorts(leg, cycles, returns) if cycles else None
        if leg.is_recorded:
            self._judge_record(leg, levels, is_open=returns == 0)
        if cycles:
            self._judge_cycles(leg, cycles)
        if emptied:
            self._judge_cycles(leg, emptied)
        if self.forcing:
            early = self.active[(self.forcing.last_switch[self.active] >= leg.start) & (returns >= 0)]
            fates.regime[early], fates.period[early] = Regime.UNDECIDED, 0
            if leg.end == self.limits.max_duration:
                fates.outcome[early] = Outcome.FORCING_STILL_TO_COME
        self._retire(leg.end)

    def finish(self) -> Fates:
        fates = self.fates
        fates.duration[self.active] = self.limits.max_duration
        lost = np.flatnonzero((fates.regime == Regime.DIVERGED) | (fates.regime == Regime.FAILED))
        for values in (fates.spectrum, fates.uncertainty, fates.state, fates.low, fates.high, fates.mean):
            values[lost] = np.nan
        fates.alive[lost] = False
        fates.outcome[lost] = np.where(
            fates.regime[lost] == Regime.FAILED, Outcome.NOT_FINITE, Outcome.DIVERGED
        )
        return fates

    def _advance(self, leg: Leg, states: Floats) -> tuple[Integers, Floats]:
        system, fates = self.system, self.fates
        tables = (self.constants, states, self.floors, self.tangents, fates.low, fates.high, fates.mean)
        counts, blocks = (leg.steps, leg.surveyed, leg.watched), (leg.stride, leg.block_steps, leg.blocks)
        return system.run(tables, self.active, leg.start, counts, *blocks, self.seeds, self.limits.bound)

    def _retire(self, step: int) -> None:
        goes_on = self.fates.regime[self.active] == Regime.UNDECIDED
        self.fates.duration[self.active[~goes_on]] = step
        self.active = self.active[goes_on]

    def _set_missing_floors(self) -> None:
        """A variable that starts at zero takes its scale from the first range that it is seen in."""
        if not self.floors.all():
            size, active = self.system.variables, self.active
            peak = np.maximum(-self.fates.low[active, :size], self.fates.high[active, :size])
            self.floors[active] = np.where(self.floors[active] == 0, NEGLIGIBLE * peak, self.floors[active])

    def _cycles(self, points: Integers, returns: Integers, states: Floats, start: int) -> Cycles | None:
        found = np.flatnonzero(returns > 0)
        if not found.size:
            return None
        lengths = returns[found]
        if not self.system.period:
            # One return proves nothing when the map itself never repeats.
            lengths = lengths * np.maximum(2, min(self.limits.record, 2048) // lengths)
        return trace_cycles(
            self.system, self.constants, states, self.floors, self.angles, points[found], lengths, start
        )

    def _without_empty_cohorts(self, leg: Leg, cycles: Cycles, returns: Integers) -> Cycles | None:
        """The limits of the cycles that fail to close because a cohort is dying or recovering.

        Where the limit is not what the orbit did, it was only in a deep trough, and its return is struck out.
        """
        fates, size = self.fates, self.system.variables
        points = cycles.points[~cycles.is_reached()] if size > 1 else cycles.points[:0]
        rows, seen = np.searchsorted(self.active, points), ranges.Range(fates.low[points], fates.high[points])
        sizes, peaks = np.abs(fates.state[points]), seen.peak[:, :size]
        is_empty = (sizes > 0) & (sizes <= 1e-12 * peaks) & (peaks > self.floors[points])
        some = is_empty.any(axis=1)
        if not some.any():
            return None
        states = fates.state.copy()
        states[points] *= ~is_empty
        limits = self._cycles(points[some], 2 * returns[rows[some]], states, leg.end)
        assert limits is not None
        points = limits.points
        seen = ranges.Range(fates.low[points], fates.high[points])
        fits = seen.is_filled_by(ranges.Range(limits.low, limits.high), self.floors[points])
        returns[np.searchsorted(self.active, points[~fits])] = 0

        recovery = limits.recovery.copy()
        for length in np.unique(limits.length).tolist() if leg.end == self.limits.max_duration else ():
            group = limits.length == length
            later, _ = self.system.trace(
                self.constants, fates.state, points[group], leg.end, np.array([length])
            )
            grows = np.abs(later[0, :size].T) > np.abs(fates.state[points[group]])
            recovery[group] += (grows & (states[points[group]] == 0)).any(axis=1)
        # The orbit itself does not close exactly, however well its limit does.
        gap = np.where(fits, limits.gap, np.inf)
        return replace(limits, gap=gap, whole_gap=np.ones_like(gap), recovery=recovery)

    def _judge_cycles(self, leg: Leg, cycles: Cycles) -> None:
        is_last = leg.end == self.limits.max_duration
        # An orbit that only lingers near a saddle has until the cap to leave.
        stays = cycles.repeats() if is_last else cycles.whole_gap == 0
        settled = cycles.is_reached() | (cycles.repels() & stays)
        if not self.system.period:
            recorded = ranges.Range(self.fates.low[cycles.points], self.fates.high[cycles.points])
            fills_record = recorded.is_filled_by(
                ranges.Range(cycles.low, cycles.high), self.floors[cycles.points]
            )
            settled &= fills_record & (cycles.period < cycles.length) & (cycles.gap <= ranges.LEAST_TREND)
        self._keep(cycles, settled, leg.end)
        self.fates.regime[cycles.points[stays & np.isnan(cycles.growth)]] = Regime.FAILED

    def _keep(self, cycles: Cycles, settled: NDArray[np.bool_], start: int) -> None:
        """Make the settled cycles their points' results."""
        fates, chosen = self.fates, np.flatnonzero(settled)
        points, lengths, alive = cycles.points[chosen], cycles.length[chosen], cycles.alive[chosen]
        regime = cycle_regimes(cycles.period[chosen], alive)
        regime[cycles.repels()[chosen]] = Regime.UNSTABLE
        fates.regime[points], fates.period[points], fates.alive[points] = regime, cycles.period[chosen], alive
        for name in ("low", "high", "mean"):
            getattr(fates, name)[points] = getattr(cycles, name)[chosen]
        fates.spectrum[points] = np.nan
        fates.lyapunov[points] = cycles.growth[chosen] / lengths
        fates.uncertainty[points] = 0
        if self.system.vectors > 1:
            is_smooth = cycles.growth[chosen] < np.inf
            for length in np.unique(lengths[is_smooth]).tolist():
                group = points[is_smooth & (lengths == length)]
                spectra = cycle_spectra(self.system, self.constants, fates.state, group, length, start)
                fates.spectrum[group] = spectra[:, : self.system.vectors]

    def _judge_record(self, leg: Leg, levels: Floats, is_open: NDArray[np.bool_]) -> None:
        """Keep the record's estimates, and settle the orbits that neither close nor drift."""
        fates, active, size = self.fates, self.active, self.system.variables
        spectrum, uncertainty, verdict = _judge_levels(levels, leg.block_steps)
        fates.spectrum[active], fates.uncertainty[active] = spectrum, uncertainty
        fates.mean[active] /= leg.steps
        now = ranges.Range(fates.low[active, :size], fates.high[active, :size])
        negligible = now.peak <= self.floors[active]
        fates.alive[active] = ~negligible
        earlier = self.history.well_before(leg.end, active, size)
        # A season of growth within one period of the forcing is no chaos.
        if earlier is None or leg.steps < 8 * self.system.period:
            return

        dying = negligible & (now.peak <= earlier.peak)
        is_regular = (verdict == EXPONENT_ZERO) & self.system.may_have_tori
        if self.forcing:
            # The start is long forgotten, so the orbit follows the forcing, which never repeats.
            follows = (verdict == EXPONENT_NEGATIVE) & (spectrum[:, 0] * leg.steps < -50)
            is_regular |= follows & self.forcing.is_quasiperiodic[active]
        is_open = is_open & ~dying.all(axis=1)
        tori = np.flatnonzero(is_open & is_regular & (dying | now.matches(earlier)).all(axis=1))
        widths = np.where(dying[tori], np.inf, now.width[tori] + 1e-9 * now.peak[tori])
        fates.regime[active[tori[self._goes_round(leg, active[tori], widths)]]] = Regime.QUASIPERIODIC

        stretches = is_open & (verdict == EXPONENT_POSITIVE) & (dying | now.resembles(earlier)).all(axis=1)
        # Stretching towards a variable that is absent is an invasion, not chaos.
        invasion = (np.abs(self.tangents[active, :size]) * dying).max(axis=1)
        is_absent = (~dying | (now.peak == 0)).all(axis=1)
        self._confirm_chaos(leg, active[stretches & (invasion < 1e-9)])
        fates.regime[active[stretches & (invasion > 1e-3) & is_absent]] = Regime.UNSTABLE

    def _goes_round(self, leg: Leg, points: Integers, widths: Floats) -> NDArray[np.bool_]:
        """Whether each orbit moves along a torus, and does not just close in on a cycle at its doubling."""
        if self.forcing or not points.size:
            return np.ones(len(points), bool)
        # Every period up to 8, and the usual doublings, divides one of these.
        steps = self.system.period * np.array([0, 14, 20, 24, 32])
        orbit, _ = self.system.trace(self.constants, self.fates.state, points, leg.end, steps)
        gaps = (np.abs(orbit[1:] - orbit[0])[:, : self.system.variables] / widths.T).max(axis=1)
        return np.asarray((gaps / steps[1:, None]).min(axis=0) * leg.steps > ranges.LEAST_TRAVEL)

    def _confirm_chaos(self, leg: Leg, points: Integers) -> None:
        """An orbit with an empty cohort, or with patches exactly alike, may stretch only out of that set.

        It then has until the cap to show a cycle.
        """
        fates, size = self.fates, self.system.variables
        fates.regime[points] = Regime.CHAOTIC
        if size == 1:
            return
        states = fates.state[points]
        is_held = (np.abs(self.tangents[points, :size]) * (states == 0)).max(axis=1) > 1e-3
        if (twins := has_twins(states) & ~is_held).any():
            some = points[twins]
            seen = ranges.Range(fates.low[some, :size], fates.high[some, :size])
            widths = np.where(fates.alive[some], np.maximum(seen.width, 1e-3 * seen.peak), np.inf)
            is_held[twins] = ~parts_within_its_set(
                self.system, self.constants[some], states[twins], leg.end, fates.lyapunov[some], widths
            )
        is_last = leg.end == self.limits.max_duration
        fates.regime[points[is_held]] = Regime.UNSTABLE if is_last else Regime.UNDECIDED


def _judge_levels(levels: Floats, block_steps: int) -> tuple[Floats, Floats, NDArray[Any]]:
    count, vectors, _ = levels.shape
    spectrum, uncertainty, verdict = np.empty((count, vectors)), np.empty(count), np.empty(count, np.int64)
    verdicts.judge_levels(levels, float(block_steps), spectrum, uncertainty, verdict)
    return -np.sort(-spectrum, axis=1), uncertainty, verdict

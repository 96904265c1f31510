"""The long-run regime of one run, from its spatial means and its Lyapunov exponents.

A run that moves has one zero exponent, along its own path. Its tangent vectors are kept at right angles to
that path, so the first of them alone tells a cycle (negative) from a torus (zero) and chaos (positive).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from popflow.algorithms.block_exponents import EXPONENT_POSITIVE, EXPONENT_ZERO
from popflow.algorithms.peaks import MANY_PEAKS, Rhythm
from popflow.algorithms.regime import Regime
from popflow.engines.pde import reactions, signals
from popflow.engines.pde.basis import Floats
from popflow.engines.pde.history import Beat, History
from popflow.engines.pde.outcome import Outcome
from popflow.engines.pde.solver import RunEnded, Solver

# The run is looked at first after this share of transient + record, then each time it has grown this much.
_FIRST_LOOK, _BETWEEN_LOOKS = 1 / 16, 1.25
# Rest and repetition are looked for in the time since this share of the run.
_RECENT = 0.7
# The share of the record in which new tangent vectors turn to the directions of fastest growth.
_ALIGNMENT = 0.1
# The largest uncertainty, per peak, at which an exponent may be called zero.
_RESOLUTION = 3e-3
# Of the log of a tangent vector's length.
_CONVINCING_GROWTH, _NO_GROWTH, _CLEAR_CONTRACTION = 10.0, 1e-3, -0.5
_MANY_PERIODS = 6
# As shares of a mean: how far from rest a run may still be, and a change that is only rounding.
_NEAR_REST, _ROUNDING = 1e-4, 1e-11
# As a share of its start, a density at which a species is rare.
_TRACE = 1e-9
# A swing below this share of its mean gets shorter steps, as if it were that wide.
_NARROW_SWING, _FINEST_TOLERANCE = 0.1, 1e-13


@dataclass(frozen=True)
class Schedule:
    transient: float
    record: float
    max_duration: float
    exponents: int

    @property
    def horizon(self) -> float:
        return self.transient + self.record


@dataclass(frozen=True)
class Fate:
    """The arrays have an entry for each species and observable; `spread` for each species."""

    regime: Regime
    spectrum: Floats
    uncertainty: float
    low: Floats
    high: Floats
    mean: Floats
    spread: Floats
    alive: np.ndarray
    period: float = 0.0
    peaks_per_period: int = 0


def find_fate(run: Solver, schedule: Schedule) -> Fate:
    try:
        return _Search(run, schedule).finish()
    except RunEnded:
        regime = Regime.DIVERGED if run.outcome == Outcome.DIVERGED else Regime.FAILED
        unknown = np.full(run.means.stop - run.means.start, np.nan)
        spectrum, spread = np.full(schedule.exponents, np.nan), unknown[: run.pde.species]
        return Fate(
            regime, spectrum, math.nan, unknown, unknown, unknown, spread, np.zeros(len(unknown), bool)
        )


class _Search:
    def __init__(self, run: Solver, schedule: Schedule) -> None:
        self.run, self.schedule, self.history = run, schedule, History(run)
        #: Since when the tangent vectors have been fit to measure with; infinite while there are none.
        self.aligned, self.is_transverse = math.inf, False
        #: Since when the steps have been short enough for the swing.
        self.tightened = 0.0

    def finish(self) -> Fate:
        run, schedule = self.run, self.schedule
        warm_up = max(schedule.transient - _ALIGNMENT * schedule.record, 0.0)
        while True:
            if run.time >= warm_up and not self.is_transverse:
                self._start_tangents(transverse=True)
            look = max(_BETWEEN_LOOKS * run.time, _FIRST_LOOK * schedule.horizon)
            marks = (warm_up, schedule.transient, schedule.horizon, schedule.max_duration)
            self.history.advance(min([look, *(mark for mark in marks if mark > run.time)]))
            if fate := self._look():
                return fate

    def _look(self) -> Fate | None:
        recent, is_late = _RECENT * self.run.time, self.run.time >= self.schedule.horizon
        if self.run.exhausted.any() and not self.run.densities().any():
            return self._fate(Regime.EXTINCT, self.run.time, np.full(self.schedule.exponents, -np.inf), 0.0)
        if self.history.is_at_rest(recent):
            return self._confirm_rest(is_damped=False)
        beat = self._latest_beat()
        self._tighten(recent, beat)
        if recent < self.tightened:
            return self._leave_rest(recent) if self._is_out_of_time else None
        if beat.rhythm == Rhythm.CYCLE and (fate := self._confirm_cycle(beat)):
            return fate
        if not is_late:
            return None
        if beat.rhythm == Rhythm.DAMPED:
            return self._confirm_rest(is_damped=True)
        return self._judge_motion()

    def _latest_beat(self) -> Beat:
        """A cycle that is too slow to repeat often in the recent time is given most of the run."""
        beat = self.history.beat(_RECENT * self.run.time)
        if 2 <= beat.peaks < _MANY_PERIODS and self.run.time >= self.schedule.horizon:
            longer = self.history.beat(max((1 - _RECENT) * self.run.time, self.tightened))
            if longer.rhythm == Rhythm.CYCLE:
                return longer
        return beat

    def _tighten(self, since: float, beat: Beat) -> None:
        """The solver's error in a mean would make a narrow swing look irregular, or like a longer cycle."""
        if beat.peaks >= 4 and beat.rhythm != Rhythm.DAMPED and beat.peaks_per_period != 1:
            swing = self.history.signals(since)[1].max(initial=0.0)
            wanted = max(self.run.settings.tolerance * swing / _NARROW_SWING, _FINEST_TOLERANCE)
            if wanted < 0.1 * self.run.mean_tolerance:
                self.run.tighten(wanted)
                self.tightened = self.run.time

    def _start_tangents(self, transverse: bool, alignment: float | None = None) -> None:
        self.run.set_tangents(self.schedule.exponents, transverse)
        self.aligned = self.run.time + (_ALIGNMENT * self.schedule.record if alignment is None else alignment)
        self.is_transverse = transverse

    @property
    def _is_out_of_time(self) -> bool:
        return self.run.time >= self.schedule.max_duration

    def _confirm_rest(self, is_damped: bool) -> Fate | None:
        """Whether the state of rest attracts. None if the run leaves it."""
        run, history, start, span = self.run, self.history, self.run.time, self.schedule.record
        if self._is_out_of_time:
            return self._judge_motion(is_resting=True)
        self._start_tangents(transverse=False, alignment=0.0)
        while True:
            history.advance(min(start + span, self.schedule.max_duration))
            middle = (start + run.time) / 2
            still_damped = is_damped and history.beat(middle).rhythm == Rhythm.DAMPED
            if not (history.is_at_rest(middle) or still_damped or self._has_gone_quiet(middle, is_damped)):
                return self._leave_rest(middle)
            spectrum, uncertainty, _ = self._exponents(history.since(middle))
            margin = 3 * uncertainty - _NO_GROWTH / self.schedule.record
            if spectrum[0] + margin <= 0 and self._has_arrived(middle, spectrum[0], is_damped):
                is_alive = ~history.dying(middle)
                return self._fate(
                    Regime.EQUILIBRIUM if is_alive.any() else Regime.EXTINCT, middle, spectrum, uncertainty
                )
            repels = spectrum[0] > abs(margin) and history.drift(middle) <= _ROUNDING
            if repels and run.time >= self.schedule.horizon and not is_damped:
                return self._fate(Regime.UNSTABLE, middle, spectrum, uncertainty)
            if self._is_out_of_time:
                return self._fate(Regime.UNDECIDED, middle, spectrum, uncertainty)
            span *= 2

    def _has_arrived(self, since: float, exponent: float, is_damped: bool = False) -> bool:
        """A run that hardly moves may be slow and far from rest, and an influx may yet halt a decline."""
        pde, densities, dying = self.run.pde, self.run.densities(), self.history.dying(since)
        densities[dying] = 0.0
        if dying.any() and (reactions.net_rates(pde, densities)[dying] > 0).any():
            return False
        drift, contraction = self.history.drift(since), -exponent * (self.run.time - since)
        if is_damped or (contraction > _NO_GROWTH and drift <= _NEAR_REST * contraction):
            return True
        # What a dying species still does to the others' patterns is no sign that they have far to go.
        speeds = self.run.pattern_speeds() * (not dying.any())
        return drift <= _ROUNDING and reactions.is_balanced(pde, densities, speeds)

    def _check_short_waves(self) -> None:
        """Tangent vectors have only the run's modes, and a uniform state asks for no more."""
        pde, densities = self.run.pde, self.run.densities()
        means = densities.mean(axis=(1, 2))
        if not pde.kinetics.is_homogeneous or (np.ptp(densities, axis=(1, 2)) > _NEAR_REST * means).any():
            return
        for modes, edge in zip(densities.shape[:0:-1], pde.edges, strict=False):
            if reactions.has_short_unstable_wave(pde, means, modes, edge):
                self.run.outcome = Outcome.UNRESOLVED
                raise RunEnded

    def _has_gone_quiet(self, since: float, was_damped: bool) -> bool:
        """A damped swing may end below what `beat` can hear, before the pattern is faint enough for rest."""
        return was_damped and self.history.beat(since).peaks == 0

    def _leave_rest(self, since: float) -> Fate | None:
        if self._is_out_of_time:
            return self._fate(Regime.UNDECIDED, since, *self._exponents(self.history.since(since))[:2])
        self.run.set_tangents(0)
        self.aligned = math.inf
        return None

    def _confirm_cycle(self, beat: Beat) -> Fate | None:
        """Measure over whole periods whether the cycle attracts. None if it does not last."""
        run, history, schedule = self.run, self.history, self.schedule
        # The exponents below the cycle's own zero need the whole record.
        wanted = schedule.record * (1.0 if schedule.exponents > 1 else _ALIGNMENT / 4)
        periods = math.ceil(wanted / beat.period)
        if not self.is_transverse:
            self._start_tangents(transverse=True, alignment=max(wanted / 2, beat.period))
        while True:
            start = max(self.aligned, run.time)
            periods = min(periods, math.floor((schedule.max_duration - start) / beat.period))
            if periods < 1:
                return self._last_periods(beat)
            history.advance(start)
            history.advance(start + periods * beat.period)
            latest = self._latest_beat()
            if latest[:2] != beat[:2]:
                return None
            growth = np.diff(history.since(start)[[0, -1], run.growths], axis=0)[0]
            repels = growth[1] > _CONVINCING_GROWTH and run.time >= schedule.horizon
            if history.meets_jump(start):
                repels, growth[1] = False, 0.0
            if repels or self._attracts(latest, growth[1]):
                rates = growth / (run.time - start)
                regime = Regime.UNSTABLE if repels else Regime.PERIODIC
                return self._fate(regime, start, self._sorted(rates), abs(rates[0]), latest)
            beat, periods = latest, 2 * periods

    def _attracts(self, beat: Beat, growth: float) -> bool:
        """A torus comes close to repeating now and then, and a slow species may yet change a cycle. So one
        that is seen only a few times, or beside a species that creeps, must contract.
        """
        is_often_seen = beat.peaks >= _MANY_PERIODS * beat.peaks_per_period
        may_be_neutral = is_often_seen and not self.history.creeps(_RECENT * self.run.time)
        return growth <= (_NO_GROWTH if may_be_neutral else _CLEAR_CONTRACTION)

    def _last_periods(self, beat: Beat) -> Fate | None:
        """A cycle that there is no time left to follow is judged by the time just gone."""
        run = self.run
        span = beat.period * math.floor((run.time - max(self.aligned, _RECENT * run.time)) / beat.period)
        if span <= 0:
            return None
        rows = self.history.since(run.time - span)
        rates = np.array([signals.growth_rate(rows[:, 0], logs, 0.0)[0] for logs in rows[:, run.growths].T])
        if not self._attracts(beat, rates[1] * span):
            return None
        return self._fate(Regime.PERIODIC, run.time - span, self._sorted(rates), abs(rates[0]), beat)

    def _judge_motion(self, is_resting: bool = False) -> Fate | None:
        """A torus or chaos, by the peaks and the exponent since the transient."""
        run, schedule = self.run, self.schedule
        # A longer run forgets its early part, which may have been a transient after all.
        since = max(
            schedule.transient, self.aligned, self.tightened, min(run.time / 4, run.time - schedule.record)
        )
        if run.time - since < schedule.record / 2 and not self._is_out_of_time:
            return None
        since = min(since, run.time - _ALIGNMENT * schedule.record)
        rows, beat = self.history.since(since), self.history.beat(since)
        resolution = _RESOLUTION * beat.peaks / (run.time - since)
        spectrum, uncertainty, verdict = self._exponents(rows, resolution)
        regime = Regime.UNDECIDED
        if (
            is_resting
            and spectrum[0] < -3 * uncertainty
            and self._has_arrived(_RECENT * run.time, spectrum[0])
        ):
            regime = Regime.EXTINCT if self.history.dying(_RECENT * run.time).all() else Regime.EQUILIBRIUM
            since = _RECENT * run.time
        elif verdict == EXPONENT_ZERO and self._is_steadily_irregular(since, beat):
            regime = Regime.QUASIPERIODIC
        elif verdict == EXPONENT_POSITIVE and beat.peaks >= MANY_PEAKS and self._keeps_stretching(rows):
            regime = Regime.CHAOTIC if beat.rhythm != Rhythm.CYCLE else Regime.UNSTABLE
        if regime == Regime.UNDECIDED and not self._is_out_of_time:
            return None
        return self._fate(regime, since, spectrum, uncertainty)

    def _is_steadily_irregular(self, since: float, beat: Beat) -> bool:
        """A torus near a resonance beats slowly, which passes for a trend in a window of the wrong length."""
        later = (self.history.beat(since + share * (self.run.time - since)) for share in (0.5, 0.75))
        rhythms = {beat.rhythm, *(part.rhythm for part in later)}
        return Rhythm.IRREGULAR in rhythms and rhythms.isdisjoint({Rhythm.CYCLE, Rhythm.DAMPED})

    def _keeps_stretching(self, rows: Floats) -> bool:
        """Unlike an escape from a repeller, or chaos that has ended, chaos stretches in both halves while
        its speed has no trend.
        """
        speeds, logs = rows[:, self.run.growths.start], rows[:, self.run.growths.start + 1]
        first, second, third, fourth = (part.mean() for part in np.array_split(logs, 4))
        earlier, later = (part.mean() for part in np.array_split(speeds, 2))
        return bool(second > first and fourth > third and abs(later - earlier) < 1)

    def _sorted(self, rates: Floats) -> Floats:
        """The largest exponents, from the rate of the flow's speed and those of the tangent vectors."""
        return np.sort(rates if self.is_transverse else rates[1:])[::-1][: self.schedule.exponents]

    def _exponents(self, rows: Floats, resolution: float = 0.0) -> tuple[Floats, float, int]:
        """The spectrum, and the uncertainty of the first tangent vector's exponent with the verdict on it."""
        found = [signals.growth_rate(rows[:, 0], logs, resolution) for logs in rows[:, self.run.growths].T]
        return self._sorted(np.array([rate for rate, _, _ in found])), found[1][1], found[1][2]

    def _may_return(self, lost: np.ndarray) -> bool:
        """Whether any species would grow from a trace, now that the `lost` ones are rare."""
        densities, scales = self.run.densities(), np.array(self.run.pde.scales)
        is_rare = lost | (densities.mean(axis=(1, 2)) < _TRACE * scales)
        densities[is_rare] = _TRACE * scales[is_rare, None, None]
        return bool((reactions.net_rates(self.run.pde, densities)[is_rare] > 0).any())

    def _fate(
        self, regime: Regime, since: float, spectrum: Floats, uncertainty: float, beat: Beat | None = None
    ) -> Fate:
        run, dying = self.run, self.history.dying(min(since, _RECENT * self.run.time))
        if self.history.meets_jump(since) and spectrum[0] > -np.inf:
            spectrum, uncertainty = spectrum * np.nan, math.nan
            if regime in (Regime.QUASIPERIODIC, Regime.CHAOTIC, Regime.UNSTABLE):
                regime = Regime.UNDECIDED
        # A species that the run has lost to rounding may be the one that would return, as in a heteroclinic
        # cycle.
        lost = dying & self.history.since(0.0)[:, 1 : 1 + len(dying)].any(axis=0) & ~run.exhausted
        if regime in (Regime.UNSTABLE, Regime.UNDECIDED) and lost.any() and self._may_return(lost):
            regime, dying = Regime.UNDECIDED, dying & ~lost
        if regime == Regime.EQUILIBRIUM:
            self._check_short_waves()
        is_resting = regime in (Regime.EQUILIBRIUM, Regime.EXTINCT)
        rows = self.history.since(run.time if is_resting else since)
        low, high = signals.extremes(rows[:, 0], rows[:, run.means])
        is_whole = beat is not None and rows[0, 0] == since
        mean = signals.averages(rows[:, 0], rows[:, 1 : run.spreads.stop], tapered=not is_whole)
        alive = self.history.survivors(dying, np.maximum(-low, high))
        rhythm = (beat.period, beat.peaks_per_period) if beat else ()
        return Fate(
            regime, spectrum, uncertainty, low, high, mean[: len(low)], mean[-len(dying) :], alive, *rhythm
        )

"""The evidence on flows and PDEs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from popflow.algorithms.classification import Classification
from popflow.algorithms.evidence import Cycles, Motion
from popflow.algorithms.peaks import trends
from popflow.algorithms.peaks.cycles import follow_cycles, states_of_rest
from popflow.algorithms.peaks.estimates import describe
from popflow.algorithms.peaks.motion import describe_motion
from popflow.algorithms.peaks.reading import Reading, read_window
from popflow.algorithms.peaks.schedule import Schedule
from popflow.algorithms.regime import Regime
from popflow.algorithms.thresholds import SETTLED_PATTERN, THRESHOLDS
from popflow.engines.continuous import Behaviour, ContinuousEnsemble, SignalWindow, take
from popflow.engines.ensemble import Floats, Integers, Mask, Span
from popflow.engines.outcome import Outcome

# The trial that finds a point's pace ends after so many steps, or at this share of the transient.
_TRIAL_STEPS, _TRIAL_END = 2**10, 1 / 64
# A second try starts this many times earlier than the first broke down.
_EARLIER = 256
_UP_TO_A_SINGULARITY = ("low", "high", "mean", "log10_low")


class PeakFinder:
    """Arrays have an entry for each point of the ensemble. `broke_at` is when a first try broke down."""

    def __init__(self, run: ContinuousEnsemble, broke_at: Floats | None = None) -> None:
        self.run, self.limits, self.broke_at = run, THRESHOLDS[run.engine], broke_at
        self.schedule, count = Schedule(run, self.limits), len(run.time)
        #: The logarithm of the largest size so far, [point, signal and then observable].
        self.log_largest = np.full((count, len(run.is_density) + len(run.system.observables)), -np.inf)
        #: The signal whose peaks are counted.
        self.marker = np.zeros(count, np.int64)
        self.has_rested = np.zeros(count, bool)
        #: The windows in which points met a singularity. The first may have no points.
        self.cut_short: list[SignalWindow] = []
        #: The latest window, and where its exponents may show a torus or chaos.
        self.reading: Reading
        self.can_tell: Mask

    def spans(self) -> Iterator[Span]:
        run, ends = self.run, np.full(len(self.run.time), _TRIAL_END * self.run.plan.transient)
        if not run.looks_back:
            ends = ends if self.broke_at is None else np.minimum(ends, self.broke_at / _EARLIER)
            trial = Span(ends, is_recorded=False, horizon=0 * ends, most_steps=_TRIAL_STEPS)
            self._note(run.advance(trial, np.arange(len(ends))))
        return self.schedule.spans(run.time.copy())

    def find_cycles(self, window: SignalWindow) -> Sequence[Cycles]:
        run, window = self.run, self._note(window)
        points, span = window.points, window.span
        self.reading = reading = self._read(window)
        rhythms, variables = reading.rhythms, len(run.system.variables)
        is_last, is_premature = span.is_last[points], window.start < run.forcing.last_change[points]
        is_final = is_last if self.limits.waits_to_the_end else np.full(len(points), span.is_recorded)

        has_new_marker = rhythms.is_read.any(axis=1) & (rhythms.marker != self.marker[points])
        self.marker[points[has_new_marker]] = rhythms.marker[has_new_marker]
        swing = (window.swing(3, 4) * (window.has_peaks & ~reading.dies)).max(axis=1)
        fades = is_final & reading.is_long & rhythms.is_damped & ~run.forcing.is_seasonal[points]
        if run.plan.peaks:
            ripples = window.swing(3, 4)[:, variables:]
            fades &= (ripples <= SETTLED_PATTERN * run.accuracy.repetition).all(axis=1)
        rests = reading.is_at_rest | (fades & (swing < self.limits.reached))
        is_stale = self._adapt(reading, rests)
        self.can_tell = reading.is_long & (~is_stale | run.looks_back) & (~has_new_marker | is_last)
        self.has_rested[points] = rests

        may_stop = np.full(len(points), span.is_recorded)
        if not span.is_recorded:
            may_stop = run.may_stop_early(points, reading.dies[:, :variables], self.broke_at is not None)
        found = []
        # Tangent vectors that were restarted for a dying variable get no further window at the end.
        if (rows := rests & may_stop & (~is_stale | (is_last & (not run.looks_back)))).any():
            gap = np.where(reading.is_at_rest, 0, swing)
            found.append(states_of_rest(run, take(reading, rows), gap[rows], is_final[rows], is_stale[rows]))
        # The largest exponent of a free cycle is 0, so a short stretch shows that it has converged.
        is_simple = ~run.forcing.acts[points] & (run.plan.exponents == 1)
        # An engine that starts its tangent vectors for a cycle also gives them time to turn.
        rows = (rhythms.period > 0) & ~is_premature & (~is_stale | is_last | run.looks_back)
        # A species too rare for its peaks to be read has yet to show whether it dies.
        is_wide = window.swing() > run.accuracy.noise
        rows &= ~(reading.moves & ~window.has_peaks & run.is_density & is_wide).any(axis=1)
        # What is left of the transient is not needed for a cycle that is then followed for a whole record.
        may_follow = may_stop | run.may_stop_early(points, reading.dies[:, :variables], True)
        if (rows := rows & (is_simple | may_follow)).any():
            cycles, is_hurried = take(reading, rows), may_stop[rows] & (not span.is_recorded)
            span = self.schedule.whole_periods(cycles, is_simple[rows], is_hurried, 3 * has_new_marker[rows])
            found.append(follow_cycles(run, cycles, self._note(run.advance(span, points[rows]))))
        return found

    def describe_motion(self, window: SignalWindow, cycles: Sequence[Cycles]) -> Motion | None:
        run, is_running = self.run, self.run.outcome[self.reading.window.points] == Outcome.COMPLETED
        if not (window.span.is_recorded and is_running.any()):
            return None
        whole = recent = take(self.reading, is_running)
        points, can_tell = recent.window.points, self.can_tell[is_running]
        if run.looks_back:
            record: Any = run.advance(self.schedule.whole_record(window.span.is_last), points)
            whole = self._read(record)
            can_tell &= (record.length >= run.plan.record / 2) | window.span.is_last[points]
        return describe_motion(run, whole, recent, can_tell)

    def review(self, found: Classification) -> None:
        run = self.run
        run.check_rests(np.flatnonzero(found.regime == Regime.EQUILIBRIUM))
        found.note_endings(run)
        for window in self.cut_short:
            estimates = describe(run, window, self._read(window))
            # With this every detail exists, even if no point has given it.
            found.keep(window.points[:0], {name: values[:0] for name, values in estimates.items()})
            found.keep(window.points, {name: estimates[name] for name in _UP_TO_A_SINGULARITY})
        # What has not settled may yet come back.
        was_seen = np.delete(self.log_largest, np.s_[len(run.system.variables) : len(run.is_density)], axis=1)
        np.copyto(found.alive, was_seen > -np.inf, where=(found.regime == Regime.UNDECIDED)[:, None])
        found.alive[run.outcome == Outcome.REACHED_SINGULARITY] = True

    def second_try(self) -> tuple[Integers, PeakFinder] | None:
        """A ratio such as N / (N + P) breaks down long after both have died. Earlier windows show that."""
        run: Any = self.run
        broke = np.isin(run.outcome, (Outcome.NOT_FINITE, Outcome.STEP_TOO_SMALL))
        broke |= self.has_rested & ~np.isin(run.outcome, (Outcome.COMPLETED, Outcome.DIVERGED))
        points = np.flatnonzero(broke & (run.time > 0))
        if run.looks_back or not (points.size and run.plan.transient):
            return None
        return points, PeakFinder(run.restart(points), run.time[points])

    def _read(self, window: SignalWindow) -> Reading:
        return read_window(self.run, window, self.log_largest[window.points] + np.log(self.limits.negligible))

    def _note(self, window: Any) -> SignalWindow:
        """Take note of any window, and return it without the points that have ended."""
        run, points = self.run, window.points
        self.log_largest[points] = np.fmax(self.log_largest[points], window.log_sizes.max(axis=0))
        self.schedule.oscillates[points] = (window.peak_counts > 1).any(axis=1)
        if (is_singular := run.outcome[points] == Outcome.REACHED_SINGULARITY).any() or not self.cut_short:
            self.cut_short.append(take(window, is_singular))
        is_running = run.outcome[points] == Outcome.COMPLETED
        return window if is_running.all() else take(window, is_running)

    def _adapt(self, reading: Reading, rests: Mask) -> Mask:
        """Let the engine fit itself to the window. Returns where the window's exponents do not count."""
        run, window, rhythms = self.run, reading.window, reading.rhythms
        points, declines, variables = window.points, reading.dies, len(run.system.variables)
        if window.span.is_recorded:
            is_steady = reading.is_long & ~run.forcing.has_trend[points]
            declines = declines | (trends.declines(window)[0] & run.is_density & is_steady[:, None])
        is_plain = rhythms.is_damped | (rhythms.peaks.max(axis=1) == 1) | (window.peak_counts.max(axis=1) < 4)
        swing = np.max(window.swing() * (window.has_peaks & run.is_density), axis=1)
        seen = Behaviour(
            declines=declines[:, :variables],
            has_underflowed=(trends.is_zero(window) & (self.log_largest[points] > -np.inf))[:, :variables],
            rests=rests,
            time_left=(self.schedule.last_ends - run.time)[points],
            marker=self.marker[points],
            irregular_swing=np.where(is_plain | (swing == 0), np.inf, swing),
        )
        is_stale = run.adapt(window, seen)
        self.schedule.wait_for_tangents(points[rests])
        return is_stale

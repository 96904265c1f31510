"""The windows in which a point is watched: some in the transient, the record, and then ever longer ones."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from popflow.algorithms.peaks.reading import Reading
from popflow.algorithms.thresholds import Thresholds
from popflow.engines.continuous import ALIGNMENT, ContinuousEnsemble
from popflow.engines.ensemble import Floats, Integers, Mask, Span

# By default an undecided point goes on for at least so many periods of its forcing.
_FEWEST_SEASONS = 1000
_MOST_TURNS = 1000
# The first window ends after at most this share of the time in which windows are early.
_FIRST_END = 1 / 8
# A window that looks back covers the time since this share of the run.
_RECENT = 0.7


class Schedule:
    """Arrays have an entry for each point of the ensemble."""

    def __init__(self, run: ContinuousEnsemble, limits: Thresholds) -> None:
        self.run, self.growth, forcing = run, limits.window_growth, run.forcing
        self.horizon = run.plan.transient + run.plan.record
        by_default = limits.patience * np.maximum(self.horizon, forcing.longest * forcing.acts)
        by_default = np.maximum(by_default, _FEWEST_SEASONS * forcing.period * forcing.acts)
        #: The time at which a point is given up.
        self.last_ends = np.full(len(by_default), run.plan.max_duration or by_default, float)
        #: How often its cycle has been followed, and the least share of the record for which that is done.
        self.follows, self.shortest_follow = np.zeros(len(by_default)), limits.shortest_follow
        #: The earliest start and end of the next window.
        self.earliest_starts, self.earliest_ends = np.zeros((2, len(by_default)))
        #: Whether a point has shown peaks. Its cycle is then known after a few more turns.
        self.oscillates = np.zeros(len(by_default), bool)

    def spans(self, trial_ends: Floats) -> Iterator[Span]:
        """A point that got less far in its trial is faster, and starts with shorter windows."""
        plan, looks_back = self.run.plan, self.run.looks_back
        # An engine that looks back can stop within the record too, and still have all of it at its end.
        early = self.horizon if looks_back else plan.transient
        warm_up = max(plan.transient - ALIGNMENT * plan.record, 0.0) * looks_back
        ends = np.full(len(trial_ends), early * _FIRST_END / (1 + looks_back))
        halvings = np.ceil(np.log2(trial_ends / ends / _FIRST_END)).clip(-1000, 0)
        ends *= np.where(trial_ends > 0, 2**halvings, 1)
        ends = np.minimum(ends, warm_up or np.inf)
        while (is_early := (ends > 0) & (ends <= early) & (ends < self.horizon)).any():
            yield self._span(ends * is_early, warm_up, is_recorded=False)
            ends = np.minimum(self.growth * ends, np.where(ends < warm_up, warm_up, np.inf))
            ends = np.maximum(ends, self.earliest_ends)
        ends, is_open = np.maximum(self.horizon, self.earliest_ends), np.ones(len(ends), bool)
        while is_open.any():
            yield self._span(np.minimum(ends, self.last_ends) * is_open, warm_up, is_recorded=True)
            is_open = ends < self.last_ends
            # No short window is left over at the end, unless it can look back.
            has_room = ((2 * self.growth - 1) * ends <= self.last_ends) | looks_back
            ends = np.maximum(np.where(has_room, self.growth * ends, self.last_ends), self.earliest_ends)

    def wait_for_tangents(self, points: Integers) -> None:
        """Where new tangent vectors still have to turn, let the next window follow that and last as long."""
        aligned, time = self.run.aligned[points], self.run.time[points]
        is_new = (aligned > time) & (aligned < np.inf)
        self.earliest_starts[points[is_new]] = aligned[is_new]
        self.earliest_ends[points[is_new]] = (2 * aligned - time)[is_new]

    def whole_periods(self, reading: Reading, is_simple: Mask, is_hurried: Mask, fewest: Integers) -> Span:
        """The span over which to follow the cycles of `reading`: a short one where `is_simple`, and where
        `is_hurried` none longer than the last window.
        """
        run, window, period, record = self.run, reading.window, reading.rhythms.period, self.run.plan.record
        points = window.points
        length = np.where(is_hurried & (not run.looks_back), np.minimum(record, window.length), record)
        turns = np.where(is_simple, np.ceil(self.shortest_follow * record / period), length / period // 2 * 2)
        turns = np.maximum(turns.clip(1, _MOST_TURNS), fewest)
        aligned, time = run.aligned[points], run.time[points]
        turned = time + period * np.maximum(turns / 2, 1)
        since = np.where(aligned < np.inf, np.maximum(aligned, time), turned)
        if run.is_transverse:
            # A cycle that has not yet shown whether it attracts gets twice as long each time.
            left = (self.last_ends[points] - since) // period
            turns = np.minimum(turns * 2.0 ** self.follows[points], np.maximum(turns, left))
            self.follows[points] += 1
        times = np.zeros((3, len(run.time)))
        times[:, points] = since, since + turns * period, turns
        return Span(times[1], since=times[0], horizon=times[1], periods=times[2])

    def whole_record(self, is_last: Mask) -> Span:
        """Back to the transient. A longer run forgets its early part, which may have been one after all."""
        time, plan = self.run.time.copy(), self.run.plan
        since = np.maximum(np.minimum(time / 4, time - plan.record), plan.transient)
        since = np.minimum(np.maximum(since, self.run.aligned), time - ALIGNMENT * plan.record)
        since = np.where(self.run.aligned < np.inf, since, _RECENT * time)
        return Span(time, has_tangents=np.zeros(len(time), bool), is_last=is_last, since=since)

    def _span(self, ends: Floats, warm_up: float, is_recorded: bool) -> Span:
        run, periods = self.run, self.run.forcing.period * self.run.forcing.is_seasonal
        # Each half of a long window holds whole periods of the forcing, and so averages exactly.
        whole = np.floor(ends / periods / 2 + 1e-9) * 2 * periods
        until = np.where((periods > 0) & (ends >= 4 * periods), whole, ends)
        is_last = ends >= self.last_ends
        # Following a cycle may have taken a point past its last window.
        until = np.where(is_last & run.looks_back, np.maximum(until, run.time), until)
        since = np.maximum(_RECENT * until * (until > self.earliest_ends), self.earliest_starts)
        return Span(
            until,
            has_tangents=run.time >= warm_up,
            is_recorded=is_recorded,
            is_last=is_last,
            since=since if run.looks_back else None,
            horizon=np.where(self.oscillates, until, np.maximum(until, run.plan.record)),
        )

"""What each point of a flow does in the long run.

Each point is watched in one window after another until its regime is known. One that repeats is then followed
for whole periods more, for exact averages.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.block_exponents import EXPONENT_NEGATIVE, EXPONENT_POSITIVE, EXPONENT_ZERO
from popflow.algorithms.peaks import MANY_PEAKS
from popflow.algorithms.regime import Regime
from popflow.engines.flows.balance import is_driven, would_return
from popflow.engines.flows.ensemble import Batch, FlowEnsemble, FlowSettings
from popflow.engines.flows.findings import Findings
from popflow.engines.flows.forcing import find_forcing, last_change
from popflow.engines.flows.history import Floats
from popflow.engines.flows.outcome import Outcome
from popflow.engines.flows.rhythms import Rhythms, is_heteroclinic, read_rhythms
from popflow.engines.flows.schedule import Plan, on_whole_periods
from popflow.engines.flows.seasons import read_seasons
from popflow.engines.flows.spectrum import Spectrum, judge_largest
from popflow.engines.flows.window import Mask, Window

#: The peaks that are remembered of each variable. A period may hold almost half as many.
REMEMBERED_PEAKS = 256
_EARLY_BLOCKS, _BLOCKS = 4, 16
# The steps of the trial that finds a point's pace, and of a run that is worth cutting short.
_TRIAL_STEPS, _MANY_STEPS = 2**10, 2**18
# A second try starts this many times earlier than the first broke down.
_EARLIER = 256
_TURNS_TO_AVERAGE, _MOST_TURNS = 8, 1000
# In delays or forcing periods. A shorter window could lie inside one plateau or one crash.
_SPANS_PER_WINDOW = 4
# In e-folds over the run: what is still neutral, what surely repels, and what rounding would have followed.
_NEUTRAL, _REPELLING, _UNSHAKEN = 0.01, 3.0, 40.0
# What is neutral in a window that is too brief to show anything else.
_ROUNDING = 1e-13
# A damped oscillation counts as an equilibrium at the end of the last window if its swing is below this.
_SMALL_SWING = 0.01


def find_fates(batch: Batch, settings: FlowSettings, plan: Plan) -> dict[str, NDArray[Any]]:
    """Arrays with the points first and the variables, then the observables, last."""
    with np.errstate(all="ignore"):
        found = _Survey(batch, settings, plan).run(np.full(len(batch.parameters), plan.trial_end))
        # A ratio such as N / (N + P) breaks down long after both have died. Earlier windows can show that.
        breaks = np.isin(found["outcome"], (Outcome.NOT_FINITE, Outcome.STEP_TOO_SMALL))
        if (some := np.flatnonzero(breaks & (found["duration"] > 0))).size and plan.transient > 0:
            trial_ends = np.minimum(found["duration"][some] / _EARLIER, plan.trial_end)
            for name, values in _Survey(batch.of(some), settings, plan).run(trial_ends).items():
                found[name][some] = values
    return found


class _Survey:
    """Runs the windows of a batch, and closes each point as soon as its regime is known."""

    def __init__(self, batch: Batch, settings: FlowSettings, plan: Plan) -> None:
        count, system = len(batch.parameters), batch.system
        parameters = dict(zip(system.parameters, batch.parameters.T, strict=True))
        self.plan, self.forcing = plan, find_forcing(system.rates, parameters, count, plan.forcing_period)
        #: A window that starts before this time does not show the long run.
        self.last_change = np.zeros(count)
        if self.forcing.has_trend.any():
            after = plan.transient or 1e-3 * plan.record
            self.last_change = self.forcing.has_trend * last_change(system.rates, parameters, count, after)
        remembered, is_seasonal = max(REMEMBERED_PEAKS, plan.peaks), self.forcing.is_seasonal
        self.ensemble = FlowEnsemble(
            batch,
            settings,
            tangents=plan.exponents,
            peaks=remembered,
            marks=plan.peaks + 1 if plan.peaks else 0,
            seasons=remembered if is_seasonal.any() else 0,
        )
        points = self.ensemble.points
        points["forcing_period"] = self.forcing.period * is_seasonal
        points["next_season"][is_seasonal] = 0
        self.is_open, self.is_premature = np.ones(count, bool), np.zeros(count, bool)
        self.has_moved = np.zeros(self.ensemble.start.shape, bool)
        self.log_largest = np.full((count, len(system.variables) + len(system.observables)), -np.inf)
        self.spectrum, self.findings = Spectrum(self.ensemble), Findings(self.ensemble, plan.peaks)

    def run(self, trial_ends: Floats) -> dict[str, NDArray[Any]]:
        plan, ensemble, points = self.plan, self.ensemble, self.ensemble.points
        trial = self._watch(ensemble.is_running, trial_ends, 1, _TRIAL_STEPS)
        last_ends = plan.last_ends(self.forcing)
        oscillates = (trial.peak_counts > 1).any(axis=1)
        for ends, is_early in plan.window_ends(points["time"].copy(), last_ends):
            ends, is_last = on_whole_periods(ends, points["forcing_period"]), ends >= last_ends
            chosen = self.is_open & ensemble.is_running & (points["time"] < ends)
            if chosen.any():
                # A cycle is known after a few turns, so only the window ahead has to be within the budget.
                points["horizon"] = np.where(oscillates, ends, np.maximum(ends, plan.record))
                window = self._watch(chosen, ends, _EARLY_BLOCKS if is_early else _BLOCKS)
                window.notice_ripples(chosen)
                oscillates[chosen] = (window.peak_counts > 1).any(axis=1)[chosen]
                self._judge(window, chosen & ensemble.is_running, is_early, is_last)
        is_open = self.is_open & ensemble.is_running
        if is_open.any():
            # What has not settled may yet come back.
            is_undecided = is_open & (self.findings.regime == Regime.UNDECIDED)
            self.findings.alive[is_undecided] = self.log_largest[is_undecided] > -np.inf
            self.findings.leave_open(is_open & is_heteroclinic(ensemble), Outcome.HETEROCLINIC_CYCLE)
            self.findings.leave_open(is_open & self.is_premature, Outcome.FORCING_STILL_TO_COME)
        return self.findings.concluded(~self.forcing.has_trend, plan.transient + plan.record)

    def _watch(self, chosen: Mask, ends: Floats, blocks: int, most_steps: int = 2**62) -> Window:
        ensemble, points = self.ensemble, self.ensemble.points
        window = Window(ensemble, np.where(chosen, ends, points["time"]), blocks, most_steps)
        self.findings.keep_until_singular(window, chosen & (points["outcome"] == Outcome.REACHED_SINGULARITY))
        self.log_largest = np.fmax(self.log_largest, window.log_sizes.max(axis=0))
        self.has_moved |= window.swing() > ensemble.settings.noise
        self.is_premature[chosen] = (window.start < self.last_change)[chosen]
        return window

    def _judge(self, window: Window, chosen: Mask, is_early: bool, is_last: Mask) -> None:
        points, forcing, findings = self.ensemble.points, self.forcing, self.findings
        slowest = np.maximum(points["longest_delay"], forcing.longest * forcing.acts)
        is_long = chosen & (window.length >= _SPANS_PER_WINDOW * slowest)
        vanishes, moves = self._sort_variables(window, is_long, is_last)
        dies, is_at_rest = vanishes[:, : window.variables], is_long & ~moves.any(axis=1)
        uncertainty, sign = judge_largest(window)
        rhythms = self._read_rhythms(window, moves, chosen, is_long, sign)
        has_new_marker = findings.choose_marker(rhythms, chosen)

        is_regular = is_at_rest | rhythms.is_damped | (sign == EXPONENT_ZERO)
        is_exact = window.grows_evenly & forcing.is_seasonal[:, None]
        exponents = np.where(is_regular[:, None] & ~is_exact, window.weighted_exponents, window.exponents)
        before, was_seen = self.spectrum.of(window, exponents), self.log_largest > -np.inf
        declines = dies | (window.declines & (is_long & ~forcing.has_trend & (not is_early))[:, None])
        has_reached_zero = (window.is_zero & was_seen)[:, : window.variables]
        has_changed = self.spectrum.drop(window, chosen, declines, has_reached_zero)
        is_stale = has_changed & ~self.spectrum.is_dropped.all(axis=1)
        spectrum = np.where(is_stale[:, None], before, self.spectrum.of(window, exponents))
        error = np.maximum(uncertainty, np.abs(exponents - window.exponents)[:, 0])
        findings.keep(window, chosen, spectrum, error, rhythms)
        findings.keep_rest(window, is_at_rest)

        is_known = is_long & ~is_stale & ~self.is_premature
        growth = np.where(is_stale, np.nan, spectrum[:, 0] * points["time"])
        is_faint = (window.swing(3, 4) * ~dies < _SMALL_SWING).all(axis=1)
        is_fading = is_last & rhythms.is_damped & is_known & is_faint & (growth < 0) & ~forcing.is_seasonal
        settles = (is_at_rest | is_fading) & ~(growth > np.where(window.is_brief, _ROUNDING, _NEUTRAL))
        repels = is_at_rest & (growth > np.where(is_last, _REPELLING, _UNSHAKEN))
        vanishes = vanishes | (window.dwindles & settles[:, None])
        regime = np.where(settles, Regime.EQUILIBRIUM, Regime.UNDECIDED)
        regime[settles & vanishes[:, : window.variables].all(axis=1)] = Regime.EXTINCT
        regime[repels & self._is_confined()] = Regime.UNSTABLE
        if not is_early:
            is_lasting = is_known & (~has_new_marker | is_last) & self._is_aperiodic(window, rhythms, dies)
            # Forcing with two frequencies makes a torus to which all orbits contract.
            is_driven_torus = (sign == EXPONENT_NEGATIVE) & forcing.is_quasiperiodic & is_last
            is_torus = ((sign == EXPONENT_ZERO) | is_driven_torus) & rhythms.is_irregular
            regime[is_lasting & (sign == EXPONENT_POSITIVE)] = Regime.CHAOTIC
            regime[is_lasting & is_torus] = Regime.QUASIPERIODIC
        may_close = self._may_skip_transient(dies) | (not is_early)
        self.is_open &= ~(is_known & may_close & (regime != Regime.UNDECIDED))
        findings.regime[chosen], findings.alive[chosen] = regime[chosen], ~vanishes[chosen]

        # The largest exponent of a free cycle is 0, so one period shows that it has converged.
        is_simple = ~forcing.acts & (self.plan.exponents == 1)
        repeats = chosen & (rhythms.period > 0) & (~has_changed | is_last) & ~self.is_premature
        if (repeats := repeats & (is_simple | may_close)).any():
            span = np.minimum(self.plan.record, window.length) if is_early else self.plan.record
            turns = np.where(is_simple, 1, (span / rhythms.period // 2 * 2).clip(1, _MOST_TURNS))
            # A new marker has no marks yet.
            self._follow_cycles(repeats, np.maximum(turns, 3 * has_new_marker), rhythms, is_early)

    def _sort_variables(self, window: Window, is_long: Mask, is_last: Mask) -> tuple[Mask, Mask]:
        """Which variables and observables tend to 0, and which of the other variables are not at rest."""
        vanishes = window.vanishes(self.log_largest)
        dies = vanishes[:, : window.variables]
        # A slow decline counts at the end, unless another's is slowing down, and so may yet turn round.
        is_final = is_last & ~(dies & window.slows).any(axis=1)
        dies |= window.declines & window.dwindles[:, : window.variables] & is_final[:, None]
        # What a variable will do to the others once it is common again is not known.
        vanishes &= window.is_zero | ~window.recovers(self.log_largest).any(axis=1, keepdims=True)
        vanishes &= is_long[:, None]
        moves = ~dies & ~np.where(is_last[:, None], window.rests(3), window.rests(0))
        returns = would_return(window, is_long & ~moves.any(axis=1) & ~self.forcing.acts, dies)
        dies &= ~returns
        driven = is_driven(window, is_long & ~moves.any(axis=1), dies, self.forcing.is_seasonal)
        return vanishes, moves | returns | driven

    def _read_rhythms(
        self, window: Window, moves: Mask, chosen: Mask, is_long: Mask, sign: Floats
    ) -> Rhythms:
        rhythms, is_seasonal = read_rhythms(window, moves, chosen), self.forcing.is_seasonal
        if is_seasonal.any():
            rhythms = read_seasons(window, rhythms, moves, is_long & is_seasonal)
        # A cycle that is not locked to the forcing does not feel it, and is free to shift in time.
        is_free = ~(is_seasonal | self.forcing.is_quasiperiodic) | (is_long & (sign == EXPONENT_ZERO))
        return replace(rhythms, period=rhythms.period * (is_free | (rhythms.forcing_cycles > 0)))

    def _is_confined(self) -> Mask:
        """Where a variable has never moved, or two started alike. Any other orbit that stays on a repelling
        state does so by rounding, and would truly leave it.
        """
        sizes = np.sort(np.abs(self.ensemble.start), axis=1)
        return ~self.has_moved.all(axis=1) | (np.diff(sizes) == 0).any(axis=1)

    def _may_skip_transient(self, dies: Mask) -> Mask:
        """Where the rest of the transient would take many steps, and can hold no news."""
        points, rows = self.ensemble.points, self.ensemble.rows[:, : dies.shape[1]]
        steps = points["attempts"] * (self.plan.transient + self.plan.record) / points["time"]
        awaits_threshold = (dies & (rows["threshold"] > -np.inf)).any(axis=1)
        return (steps > _MANY_STEPS) & ~self.forcing.has_trend & ~awaits_threshold

    def _is_aperiodic(self, window: Window, rhythms: Rhythms, dies: Mask) -> Mask:
        """Whether a point oscillates steadily without a period."""
        points, forcing = self.ensemble.points, self.forcing
        # Without a delay, a flow in fewer than three dimensions can only settle or cycle.
        dimensions = (~dies).sum(axis=1) + np.where(forcing.is_seasonal, 1, 2 * forcing.acts)
        is_roomy = (points["longest_delay"] > 0) | (dimensions > 2)
        is_steady = (window.is_steady | ~rhythms.moves).all(axis=1)
        is_long = (window.peak_counts.max(axis=1) >= MANY_PEAKS) & (
            window.length >= MANY_PEAKS * points["forcing_period"]
        )
        is_aperiodic = is_roomy & is_steady & is_long & (rhythms.period == 0)
        return is_aperiodic & ~is_heteroclinic(self.ensemble) if is_aperiodic.any() else is_aperiodic

    def _follow_cycles(self, chosen: Mask, turns: Floats, rhythms: Rhythms, is_early: bool) -> None:
        points, is_locked = self.ensemble.points, rhythms.forcing_cycles > 0
        points["horizon"] = until = points["time"] + np.where(chosen, turns * rhythms.period, 0)
        window = Window(self.ensemble, until, 2)
        # Whole periods give a real multiplier exactly. A complex pair turns the tangent, and needs averaging.
        is_exact = window.grows_evenly | (turns < _TURNS_TO_AVERAGE)[:, None]
        spectrum = self.spectrum.of(window, np.where(is_exact, window.exponents, window.weighted_exponents))
        growth = spectrum[:, 0] * points["time"]
        chosen = chosen & self.ensemble.is_running
        if is_early:
            chosen &= np.where(is_locked, spectrum[:, 0], np.abs(spectrum[:, 0])) * rhythms.period < 1e-3
        earlier = self.findings.estimates["spectrum"][:, 0]
        is_unstable = (growth > _REPELLING) & ~(earlier <= 0.5 * spectrum[:, 0])
        error = np.abs(spectrum[:, 0] - np.where(is_unstable | self.forcing.acts, earlier, 0))
        peaks = np.round(window.peak_counts / turns[:, None]).clip(0, 2**15 - 1).astype(np.int64)
        rhythms = replace(rhythms, peaks=np.where(is_locked[:, None], peaks, rhythms.peaks))
        self.findings.keep(window, chosen, spectrum, error, rhythms)
        self.findings.keep_cycle(chosen, is_unstable, rhythms)
        self.is_open &= ~chosen

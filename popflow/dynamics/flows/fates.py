"""What each point of a flow does in the long run.

Each point is watched in one window after another until its regime is known. One that repeats is then followed
for whole periods more, for exact averages.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.dynamics.exponents import EXPONENT_NEGATIVE, EXPONENT_POSITIVE, EXPONENT_ZERO
from popflow.dynamics.flows.balance import is_driven, would_return
from popflow.dynamics.flows.ensemble import Batch, Control, Ensemble
from popflow.dynamics.flows.findings import Findings
from popflow.dynamics.flows.forcing import find_forcing, last_change
from popflow.dynamics.flows.history import Floats
from popflow.dynamics.flows.layout import LOG_OF_ZERO
from popflow.dynamics.flows.outcome import Outcome
from popflow.dynamics.flows.rhythms import Rhythms, is_heteroclinic, read_rhythms
from popflow.dynamics.flows.schedule import Plan
from popflow.dynamics.flows.seasons import read_seasons
from popflow.dynamics.flows.window import Mask, Window
from popflow.dynamics.peaks import MANY_PEAKS
from popflow.dynamics.regime import Regime
from popflow.equations import kernels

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
_ROUNDING = 1e-13
# The largest uncertainty of an exponent that is called zero, per interval between peaks.
_RESOLUTION = 5e-3
# A damped oscillation counts as an equilibrium at the end of the last window if its swing is below this.
_SMALL_SWING = 0.01


def find_fates(batch: Batch, control: Control, plan: Plan) -> dict[str, NDArray[Any]]:
    """Arrays with the points first and the variables, then the observables, last."""
    with np.errstate(all="ignore"):
        found = _Survey(batch, control, plan).run(np.full(len(batch.parameters), plan.trial_end))
        # A ratio such as N / (N + P) breaks down long after both have died. Earlier windows can show that.
        breaks = np.isin(found["outcome"], (Outcome.NOT_FINITE, Outcome.STEP_TOO_SMALL)) & (
            found["duration"] > 0
        )
        if (some := np.flatnonzero(breaks)).size and plan.transient > 0:
            trial_ends = np.minimum(found["duration"][some] / _EARLIER, plan.trial_end)
            for name, values in _Survey(batch.of(some), control, plan).run(trial_ends).items():
                found[name][some] = values
    return found


class _Survey:
    """Runs the windows of a batch, and closes each point as soon as its regime is known."""

    def __init__(self, batch: Batch, control: Control, plan: Plan) -> None:
        count, system = len(batch.parameters), batch.system
        parameters = dict(zip(system.parameters, batch.parameters.T, strict=True))
        self.plan, self.forcing = plan, find_forcing(system.rates, parameters, count, plan.forcing_period)
        #: A window that starts before this time does not show the long run.
        self.last_change = self.forcing.has_trend * last_change(
            system.rates, parameters, count, plan.transient or 1e-3 * plan.record
        )
        remembered, is_seasonal = max(REMEMBERED_PEAKS, plan.peaks), self.forcing.is_seasonal
        self.ensemble = Ensemble(
            batch,
            control,
            tangents=plan.exponents,
            peaks=remembered,
            marks=plan.peaks + 1 if plan.peaks else 0,
            seasons=remembered if is_seasonal.any() else 0,
        )
        points = self.ensemble.points
        points["forcing_period"] = self.forcing.period * is_seasonal
        points["next_season"][is_seasonal] = 0
        self.is_open, self.is_premature = np.ones(count, bool), np.zeros(count, bool)
        #: Variables that have underflowed, and logged ones whose tangents are held at 0 as they decline.
        self.is_dropped = np.zeros(self.ensemble.units.shape, bool)
        self.log_largest = np.full((count, len(system.variables) + len(system.observables)), -np.inf)
        self.findings = Findings(self.ensemble, plan.peaks)

    def run(self, trial_ends: Floats) -> dict[str, NDArray[Any]]:
        plan, ensemble, points = self.plan, self.ensemble, self.ensemble.points
        trial = self._watch(ensemble.is_running, trial_ends, 1, _TRIAL_STEPS)
        last_ends = plan.last_ends(points["forcing_period"])
        oscillates = (trial.peak_counts > 1).any(axis=1)
        for ends, is_early in plan.window_ends(points["time"].copy(), last_ends):
            chosen = self.is_open & ensemble.is_running & (points["time"] < ends)
            if chosen.any():
                # A cycle is known after a few turns, so only the window ahead has to be within the budget.
                points["horizon"] = np.where(oscillates, ends, np.maximum(ends, plan.record))
                window = self._watch(chosen, ends, _EARLY_BLOCKS if is_early else _BLOCKS)
                window.notice_ripples(chosen)
                oscillates[chosen] = (window.peak_counts > 1).any(axis=1)[chosen]
                self._judge(window, chosen & ensemble.is_running, is_early, ends >= last_ends)
        is_open = self.is_open & ensemble.is_running
        if is_open.any():
            self.findings.leave_open(is_open & is_heteroclinic(ensemble), Outcome.HETEROCLINIC_CYCLE)
            self.findings.leave_open(is_open & self.is_premature, Outcome.FORCING_STILL_TO_COME)
        return self.findings.concluded(~self.forcing.has_trend, plan.transient + plan.record)

    def _watch(self, chosen: Mask, ends: Floats, blocks: int, most_steps: int = 2**62) -> Window:
        ensemble, points = self.ensemble, self.ensemble.points
        window = Window(ensemble, np.where(chosen, ends, points["time"]), blocks, most_steps)
        self.findings.keep_until_singular(window, chosen & (points["outcome"] == Outcome.REACHED_SINGULARITY))
        self.log_largest = np.fmax(self.log_largest, window.log_sizes.max(axis=0))
        self.is_premature[chosen] = (window.start < self.last_change)[chosen]
        return window

    def _judge(self, window: Window, chosen: Mask, is_early: bool, is_last: Mask) -> None:
        points, forcing, logged = self.ensemble.points, self.forcing, self.ensemble.batch.logged
        slowest = np.maximum(points["longest_delay"], points["forcing_period"])
        is_long = chosen & (window.length >= _SPANS_PER_WINDOW * slowest)
        vanishes = self._vanishes(window, is_last) & is_long[:, None]
        dies = vanishes[:, : window.variables]
        moves = ~dies & ~np.where(is_last[:, None], window.rests(3), window.rests(0))
        returns = would_return(window, is_long & ~moves.any(axis=1) & ~forcing.acts, dies)
        dies &= ~returns
        moves |= returns | is_driven(window, is_long & ~moves.any(axis=1), dies, forcing.is_seasonal)
        is_at_rest = is_long & ~moves.any(axis=1)
        uncertainty, sign = _judge_exponent(window)
        rhythms = self._read_rhythms(window, moves, chosen, is_long, sign)
        has_new_marker = self.findings.choose_marker(rhythms, chosen)

        is_regular = is_at_rest | rhythms.is_damped | (sign == EXPONENT_ZERO)
        exponents = np.where(is_regular[:, None], window.weighted_exponents, window.exponents)
        dropped = dies | (window.declines & (is_long & ~forcing.has_trend & (not is_early))[:, None])
        spectrum, has_changed, is_stale = self._drop_dying(window, exponents, dropped, chosen)
        error = np.maximum(uncertainty, np.abs(exponents - window.exponents)[:, 0])
        self.findings.keep(window, chosen, spectrum, error, rhythms)
        self.findings.keep_rest(window, is_at_rest)

        is_known = is_long & ~is_stale & ~self.is_premature
        growth = np.where(is_stale, np.nan, spectrum[:, 0] * points["time"])
        is_faint = (window.swing(3, 4) * ~dies < _SMALL_SWING).all(axis=1)
        is_fading = is_last & rhythms.is_damped & is_known & is_faint & (growth < 0) & ~forcing.is_seasonal
        settles = (is_at_rest | is_fading) & ~(growth > np.where(window.is_brief, _ROUNDING, _NEUTRAL))
        vanishes = vanishes | (window.dwindles & settles[:, None])
        regime = np.where(settles, Regime.EQUILIBRIUM, Regime.UNDECIDED)
        regime[settles & vanishes[:, : window.variables].all(axis=1)] = Regime.EXTINCT
        repels = is_at_rest & (growth > np.where(is_last, _REPELLING, _UNSHAKEN))
        # An orbit that sticks to a saddle only because a variable has underflowed would truly leave it.
        is_stuck = (
            repels & self.is_dropped.any(axis=1, where=~logged) & (self.log_largest > -np.inf).all(axis=1)
        )
        regime[repels & ~is_stuck] = Regime.UNSTABLE
        vanishes[is_stuck] = False
        may_skip = self._may_skip_transient(dies)
        if not is_early:
            is_lasting = is_known & (~has_new_marker | is_last) & self._is_aperiodic(window, rhythms, dies)
            # Forcing with two frequencies makes a torus to which all orbits contract.
            is_torus = (sign == EXPONENT_ZERO) | (
                (sign == EXPONENT_NEGATIVE) & forcing.is_quasiperiodic & is_last
            )
            regime[is_lasting & (sign == EXPONENT_POSITIVE)] = Regime.CHAOTIC
            regime[is_lasting & is_torus & rhythms.is_irregular] = Regime.QUASIPERIODIC
        self.is_open &= ~(is_known & (regime != Regime.UNDECIDED) & (may_skip | (not is_early)))
        self.findings.regime[chosen], self.findings.alive[chosen] = regime[chosen], ~vanishes[chosen]

        # The largest exponent of a free cycle is 0, so one period shows that it has converged.
        is_simple = ~forcing.acts & (self.plan.exponents == 1)
        repeats = chosen & (rhythms.period > 0) & (~has_changed | is_last) & ~self.is_premature
        repeats &= is_simple | may_skip | (not is_early)
        if repeats.any():
            span = np.minimum(self.plan.record, window.length) if is_early else self.plan.record
            turns = np.where(is_simple, 1, (span / rhythms.period // 2 * 2).clip(1, _MOST_TURNS))
            # A new marker has no marks yet.
            self._follow_cycles(repeats, np.maximum(turns, 3 * has_new_marker), rhythms, is_early)

    def _vanishes(self, window: Window, is_last: Mask) -> Mask:
        """Which variables and observables tend to 0."""
        vanishes = window.vanishes(self.log_largest)
        dies, fades = (
            vanishes[:, : window.variables],
            window.declines & window.dwindles[:, : window.variables],
        )
        # A slow decline counts at the end, unless another's is slowing down, and so may yet turn round.
        dies |= fades & (is_last & ~(dies & window.slows).any(axis=1))[:, None]
        # What a variable will do once it is common again is not known.
        return vanishes & ~window.recovers(self.log_largest).any(axis=1, keepdims=True) | window.is_zero

    def _read_rhythms(
        self, window: Window, moves: Mask, chosen: Mask, is_long: Mask, sign: Floats
    ) -> Rhythms:
        rhythms, is_seasonal = read_rhythms(window, moves, chosen), self.forcing.is_seasonal
        if is_seasonal.any():
            rhythms = read_seasons(window, rhythms, moves, is_long & is_seasonal)
            # A cycle that is not locked to the forcing does not feel it, and is free to shift in time.
            is_cycle = ~is_seasonal | (rhythms.forcing_cycles > 0) | (is_long & (sign == EXPONENT_ZERO))
            rhythms = replace(rhythms, period=rhythms.period * is_cycle)
        return rhythms

    def _may_skip_transient(self, dies: Mask) -> Mask:
        """Where the rest of the transient would take many steps, and can hold no news."""
        points, rows = self.ensemble.points, self.ensemble.rows[:, : dies.shape[1]]
        steps = points["attempts"] * (self.plan.transient + self.plan.record) / points["time"]
        awaits_threshold = (dies & (rows["threshold"] > -np.inf)).any(axis=1)
        return (steps > _MANY_STEPS) & ~self.forcing.has_trend & ~awaits_threshold

    def _drop_dying(
        self, window: Window, exponents: Floats, dies: Mask, chosen: Mask
    ) -> tuple[Floats, Mask, Mask]:
        """The spectrum, where the set of dropped variables changed, and where that outdates the spectrum.

        In logarithms a dying variable has the exponent 0, which would hide the others. So its tangent is
        dropped, and its own rate of decline takes that place: exact in the limit, where it acts on nothing.
        Any other variable that underflows may take its part of the tangents along, so these start afresh.
        """
        logged = self.ensemble.batch.logged
        has_underflowed = (
            window.is_zero[:, : window.variables] & (self.log_largest > -np.inf)[:, : len(logged)]
        )
        before, dropped = self._spectrum(window, exponents), np.where(logged, dies, has_underflowed)
        has_changed = chosen & (self.is_dropped != dropped).any(axis=1)
        self.is_dropped[has_changed] = dropped[has_changed]
        # Sliding along a switch can wipe a tangent out, and what follows may not.
        is_lost = chosen & np.isneginf(window.exponents).any(axis=1) & (self.ensemble.sizes.switches > 0)
        if (has_changed | is_lost).any():
            self.ensemble.restart_tangents(has_changed | is_lost, ~self.is_dropped)
        is_stale = has_changed & ~(dropped & logged).all(axis=1)
        return np.where(is_stale[:, None], before, self._spectrum(window, exponents)), has_changed, is_stale

    def _is_aperiodic(self, window: Window, rhythms: Rhythms, dies: Mask) -> Mask:
        """Whether a point oscillates steadily without a period."""
        points, forcing = self.ensemble.points, self.forcing
        # Without forcing or a delay, fewer than three variables can only settle or cycle.
        is_roomy = (points["longest_delay"] > 0) | ((~dies).sum(axis=1) > 2) | forcing.acts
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
        spectrum = self._spectrum(window, np.where(is_exact, window.exponents, window.weighted_exponents))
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

    def _spectrum(self, window: Window, exponents: Floats) -> Floats:
        """The tangents' exponents with the rates at which dropped variables decline, in descending order."""
        first, last = window.first[:, : window.variables], window.last[:, : window.variables]
        is_dropped = self.is_dropped & self.ensemble.batch.logged
        declines = np.where(
            is_dropped & (last > LOG_OF_ZERO), (last - first) / window.length[:, None], -np.inf
        )
        exponents = np.where(is_dropped.all(axis=1, keepdims=True), -np.inf, exponents)
        return -np.sort(-np.hstack([exponents, declines]), axis=1)[:, : self.plan.exponents]


def _judge_exponent(window: Window) -> tuple[Floats, Floats]:
    """The uncertainty of the largest exponent, and the verdict on its sign."""
    resolution = _RESOLUTION * window.peak_counts.max(axis=1) / window.length
    results = np.empty((3, len(resolution)))
    growth = np.ascontiguousarray(window.block_growth)
    kernels.load(["popflow.dynamics.flows.judging"]).judge_growth(
        growth, window.block_length, resolution, results
    )
    return results[1], results[2]

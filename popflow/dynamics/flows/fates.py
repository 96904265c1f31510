"""What each point of a flow does in the long run.

A run is a series of windows: four in the transient, the record, and then ever longer ones for the points that
are still undecided. A point whose peaks repeat is followed for whole periods more, for exact averages.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.dynamics.exponents import EXPONENT_NEGATIVE, EXPONENT_POSITIVE, EXPONENT_ZERO
from popflow.dynamics.flows.ensemble import Batch, Control, Ensemble
from popflow.dynamics.flows.findings import Findings
from popflow.dynamics.flows.history import Floats
from popflow.dynamics.flows.layout import LOG_OF_ZERO
from popflow.dynamics.flows.outcome import Outcome
from popflow.dynamics.flows.rhythms import Rhythms, read_rhythms
from popflow.dynamics.flows.window import Mask, Window
from popflow.dynamics.peaks import MANY_PEAKS
from popflow.dynamics.regime import Regime
from popflow.equations import kernels

#: The peaks that are remembered of each variable. A period may hold almost half as many.
REMEMBERED_PEAKS = 256
_EARLY_BLOCKS, _BLOCKS = 4, 16
# A shorter window could lie inside one plateau or one crash.
_DELAYS_PER_WINDOW = 4
# In e-folds over the run: what is still neutral, what surely repels, and what rounding would have followed.
_NEUTRAL, _REPELLING, _UNSHAKEN = 0.01, 3.0, 40.0
# The largest uncertainty of an exponent that is called zero, per interval between peaks.
_RESOLUTION = 5e-3
# A damped oscillation counts as an equilibrium at the end of the last window if its swing is below this.
_SMALL_SWING = 0.01


@dataclass(frozen=True)
class Plan:
    transient: float
    record: float
    max_duration: float
    exponents: int
    #: How many of the last peaks to report.
    peaks: int
    is_forced: bool

    def window_ends(self) -> Iterator[float]:
        yield from (self.transient / parts for parts in (8, 4, 2, 1) if self.transient > 0)
        end = self.transient + self.record
        yield end
        while end < self.max_duration:
            end = 2 * end if 3 * end <= self.max_duration else self.max_duration
            yield end


def find_fates(batch: Batch, control: Control, plan: Plan) -> dict[str, NDArray[Any]]:
    """Arrays with the points first and the variables, then the observables, last."""
    with np.errstate(all="ignore"):
        return _Survey(batch, control, plan).run()


class _Survey:
    """Runs the windows of a batch, and closes each point as soon as its regime is known."""

    def __init__(self, batch: Batch, control: Control, plan: Plan) -> None:
        self.plan = plan
        self.ensemble = Ensemble(
            batch,
            control,
            tangents=plan.exponents,
            peaks=max(REMEMBERED_PEAKS, plan.peaks),
            marks=plan.peaks + 1 if plan.peaks else 0,
        )
        count, variables = self.ensemble.units.shape
        reported = variables + len(batch.system.observables)
        self.is_open = np.ones(count, bool)
        #: The logged variables whose tangents are held at 0, because they are dying out.
        self.is_dropped = np.zeros((count, variables), bool)
        self.log_largest = np.full((count, reported), -np.inf)
        self.findings = Findings(self.ensemble, plan.peaks)

    def run(self) -> dict[str, NDArray[Any]]:
        plan, ensemble, points = self.plan, self.ensemble, self.ensemble.points
        for end in plan.window_ends():
            chosen = self.is_open & ensemble.is_running & (points["time"] < end)
            if chosen.any():
                is_early = end <= plan.transient
                points["horizon"] = max(end, plan.transient + plan.record)
                until = np.where(chosen, end, points["time"])
                window = Window(ensemble, until, _EARLY_BLOCKS if is_early else _BLOCKS)
                is_singular = points["outcome"] == Outcome.REACHED_SINGULARITY
                self.findings.keep_until_singular(window, chosen & is_singular)
                self._judge(window, chosen & ensemble.is_running, is_early, end >= plan.max_duration)
        return self.findings.concluded()

    def _judge(self, window: Window, chosen: Mask, is_early: bool, is_last: bool) -> None:
        plan, points = self.plan, self.ensemble.points
        self.log_largest = np.fmax(self.log_largest, window.log_sizes.max(axis=0))
        is_long = chosen & (window.length >= _DELAYS_PER_WINDOW * points["longest_delay"])
        vanishes = window.vanishes(self.log_largest) & is_long[:, None]
        dies = vanishes[:, : window.variables]
        moves = ~dies & ~window.rests(3 if is_last else 0)
        is_at_rest = is_long & ~moves.any(axis=1)
        rhythms = read_rhythms(window, moves, chosen)
        has_new_marker = self.findings.choose_marker(rhythms, chosen)

        uncertainty, sign = _judge_exponent(window)
        is_regular = is_at_rest | rhythms.is_damped | (sign == EXPONENT_ZERO)
        exponents = np.where(is_regular[:, None], window.weighted_exponents, window.exponents)
        spectrum, has_changed, is_stale = self._drop_dying(window, exponents, dies, chosen)
        error = np.maximum(uncertainty, np.abs(exponents - window.exponents)[:, 0])
        self.findings.keep(window, chosen, spectrum, error, rhythms)
        self.findings.keep_rest(window, is_at_rest)

        is_known = is_long & ~is_stale
        growth = np.where(is_stale, np.nan, spectrum[:, 0] * points["time"])
        is_faint = (window.swing(3, 4) * ~dies < _SMALL_SWING).all(axis=1)
        is_fading = is_last & rhythms.is_damped & is_known & is_faint & (growth < 0)
        settles = (is_at_rest | is_fading) & ~(growth > _NEUTRAL)
        vanishes = vanishes | (window.dwindles & settles[:, None])
        regime = np.where(settles, Regime.EQUILIBRIUM, Regime.UNDECIDED)
        regime[settles & vanishes[:, : window.variables].all(axis=1)] = Regime.EXTINCT
        regime[is_at_rest & (growth > (_REPELLING if is_last else _UNSHAKEN))] = Regime.UNSTABLE
        if not is_early:
            is_lasting = is_known & (~has_new_marker | is_last) & self._is_aperiodic(window, rhythms, dies)
            # Forcing with two frequencies makes a torus to which all orbits contract.
            is_torus = (sign == EXPONENT_ZERO) | ((sign == EXPONENT_NEGATIVE) & plan.is_forced & is_last)
            regime[is_lasting & (sign == EXPONENT_POSITIVE)] = Regime.CHAOTIC
            regime[is_lasting & is_torus & rhythms.is_irregular] = Regime.QUASIPERIODIC
            self.is_open &= ~(is_known & (regime != Regime.UNDECIDED))
        self.findings.regime[chosen], self.findings.alive[chosen] = regime[chosen], ~vanishes[chosen]

        # The largest exponent of a free cycle is 0, so one period shows that it has converged.
        is_simple = plan.exponents == 1 and not plan.is_forced
        repeats = chosen & (rhythms.period > 0) & (~has_changed | is_last) & (is_simple or not is_early)
        if repeats.any():
            turns = 1 if is_simple else np.maximum(1, np.floor(plan.record / rhythms.period))
            # A new marker has no marks yet.
            self._follow_cycles(repeats, np.maximum(turns, 3 * has_new_marker), rhythms, is_early)

    def _drop_dying(
        self, window: Window, exponents: Floats, dies: Mask, chosen: Mask
    ) -> tuple[Floats, Mask, Mask]:
        """The spectrum, where the set of dropped variables changed, and where that outdates the spectrum.

        In logarithms a dying variable has the exponent 0, which would hide the others. So its tangent is
        dropped, and its own rate of decline takes that place: exact in the limit, where it acts on nothing.
        """
        before, dropped = self._spectrum(window, exponents), dies & self.ensemble.batch.logged
        has_changed = chosen & (self.is_dropped != dropped).any(axis=1)
        if not has_changed.any():
            return before, has_changed, has_changed
        self.is_dropped[has_changed] = dropped[has_changed]
        self.ensemble.restart_tangents(has_changed, ~self.is_dropped)
        is_stale = has_changed & ~dropped.all(axis=1)
        return np.where(is_stale[:, None], before, self._spectrum(window, exponents)), has_changed, is_stale

    def _is_aperiodic(self, window: Window, rhythms: Rhythms, dies: Mask) -> Mask:
        """Whether a point oscillates steadily without a period."""
        # Without forcing or a delay, fewer than three variables can only settle or cycle.
        is_roomy = (
            self.plan.is_forced | (self.ensemble.points["longest_delay"] > 0) | ((~dies).sum(axis=1) > 2)
        )
        is_steady = (window.is_steady | ~rhythms.moves).all(axis=1)
        return is_roomy & is_steady & (window.peak_counts.max(axis=1) >= MANY_PEAKS) & (rhythms.period == 0)

    def _follow_cycles(self, chosen: Mask, turns: Floats, rhythms: Rhythms, is_early: bool) -> None:
        points = self.ensemble.points
        window = Window(self.ensemble, points["time"] + np.where(chosen, turns * rhythms.period, 0), 1)
        spectrum = self._spectrum(window, window.exponents)
        growth = spectrum[:, 0] * points["time"]
        chosen = chosen & self.ensemble.is_running
        if is_early:
            chosen &= np.abs(spectrum[:, 0] * rhythms.period) < 1e-3
        earlier = self.findings.estimates["spectrum"][:, 0]
        error = np.abs(spectrum[:, 0] - (earlier if self.plan.is_forced else 0))
        is_unstable = (growth > _REPELLING) & ~(earlier <= 0.5 * spectrum[:, 0])
        error = np.where(is_unstable, np.abs(spectrum[:, 0] - earlier), error)
        self.findings.keep(window, chosen, spectrum, error, rhythms)
        self.findings.keep_cycle(chosen, is_unstable, rhythms)
        self.is_open &= ~chosen

    def _spectrum(self, window: Window, exponents: Floats) -> Floats:
        """The tangents' exponents with the rates at which dropped variables decline, in descending order."""
        first, last = window.first[:, : window.variables], window.last[:, : window.variables]
        declines = np.where(
            self.is_dropped & (last > LOG_OF_ZERO), (last - first) / window.length[:, None], -np.inf
        )
        exponents = np.where(self.is_dropped.all(axis=1, keepdims=True), -np.inf, exponents)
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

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

from popflow.dynamics.exponents import EXPONENT_POSITIVE, EXPONENT_ZERO
from popflow.dynamics.flows.ensemble import Batch, Control, Ensemble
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
        self.first_mark = np.zeros(count, np.int64)
        shapes = {
            "lyapunov_error": (),
            "spectrum": (plan.exponents,),
            **dict.fromkeys(("low", "high", "mean"), (reported,)),
            **dict.fromkeys(("log10_low", "final_state"), (variables,)),
            "peaks": (plan.peaks, variables),
            "peak_times": (plan.peaks,),
            "peak_states": (plan.peaks, variables),
        }
        self.estimates = {name: np.full((count, *shape), np.nan) for name, shape in shapes.items()}
        self.regime = np.full(count, Regime.UNDECIDED, np.int8)
        self.period, self.peaks_per_period = np.zeros(count), np.zeros(count, np.int16)
        self.alive = np.ones((count, reported), bool)

    def run(self) -> dict[str, NDArray[Any]]:
        plan, ensemble, points = self.plan, self.ensemble, self.ensemble.points
        for end in plan.window_ends():
            chosen = self.is_open & ensemble.is_running & (points["time"] < end)
            if chosen.any():
                is_early = end <= plan.transient
                points["horizon"] = max(end, plan.transient + plan.record)
                until = np.where(chosen, end, points["time"])
                window = Window(ensemble, until, _EARLY_BLOCKS if is_early else _BLOCKS)
                self._keep_until_singular(window, chosen & (points["outcome"] == Outcome.REACHED_SINGULARITY))
                self._judge(window, chosen & ensemble.is_running, is_early, end >= plan.max_duration)

        outcome = points["outcome"].copy()
        # A point may stop once it is at rest, so what breaks down after that does not count.
        outcome[
            np.isin(self.regime, (Regime.EXTINCT, Regime.EQUILIBRIUM)) & (outcome != Outcome.DIVERGED)
        ] = 0
        has_ended = outcome != Outcome.COMPLETED
        self.regime[has_ended] = Regime.FAILED
        self.regime[outcome == Outcome.DIVERGED] = Regime.DIVERGED
        is_singular = outcome == Outcome.REACHED_SINGULARITY
        self.regime[is_singular] = Regime.UNDECIDED
        self.period[has_ended] = self.peaks_per_period[has_ended] = 0
        self.alive[has_ended] = is_singular[has_ended, None]
        for values in self.estimates.values():
            values[has_ended & ~is_singular] = np.nan
        return self.estimates | {
            "regime": self.regime,
            "period": self.period,
            "peaks_per_period": self.peaks_per_period,
            "alive": self.alive,
            "outcome": outcome,
            "duration": points["time"],
            "fell_at": ensemble.rows["fell_at"][:, : ensemble.sizes.variables],
        }

    def _judge(self, window: Window, chosen: Mask, is_early: bool, is_last: bool) -> None:
        ensemble, plan = self.ensemble, self.plan
        points, logged = ensemble.points, ensemble.batch.logged
        self.log_largest = np.fmax(self.log_largest, window.log_sizes.max(axis=0))
        is_long = window.length >= _DELAYS_PER_WINDOW * points["longest_delay"]
        vanishes = window.vanishes(self.log_largest) & is_long[:, None]
        dies = vanishes[:, : window.variables]
        rests = window.rests(3 if is_last else 0)
        rhythms = read_rhythms(window, ~dies & ~rests, chosen)
        is_new = chosen & (rhythms.marker != points["marker"]) & rhythms.moves.any(axis=1)
        points["marker"][is_new] = rhythms.marker[is_new]
        self.first_mark[is_new] = ensemble.rows["peaks"][is_new, points["marker"][is_new]] + 1

        # In logarithms a dying variable has the exponent 0, which would hide the others. So its tangent is
        # dropped, and its own rate of decline takes that place: exact in the limit, where it acts on nothing.
        has_changed = chosen & (self.is_dropped != (dies & logged)).any(axis=1)
        self.is_dropped[has_changed] = (dies & logged)[has_changed]
        is_known = chosen & is_long & (~has_changed | self.is_dropped.all(axis=1))
        uncertainty, sign = _judge_exponent(window)
        is_at_rest = chosen & is_long & (dies | rests).all(axis=1)
        is_regular = is_at_rest | rhythms.is_damped | (sign == EXPONENT_ZERO)
        exponents = np.where(is_regular[:, None], window.weighted_exponents, window.exponents)
        spectrum = self._spectrum(window, exponents)
        spectrum[has_changed & ~self.is_dropped.all(axis=1)] = np.nan
        self._keep(window, chosen, spectrum, rhythms)
        uncertainty = np.maximum(uncertainty, np.abs(exponents - window.exponents)[:, 0])
        self.estimates["lyapunov_error"][chosen] = uncertainty[chosen]
        self.alive[chosen] = ~vanishes[chosen]

        regime = np.full(len(chosen), Regime.UNDECIDED, np.int8)
        growth = spectrum[:, 0] * points["time"]
        is_fading = (
            is_known & is_last & rhythms.is_damped & (window.swing(3, 4) * ~dies < _SMALL_SWING).all(axis=1)
        )
        regime[(is_at_rest | (is_fading & (growth < 0))) & ~(growth > _NEUTRAL)] = Regime.EQUILIBRIUM
        regime[(regime == Regime.EQUILIBRIUM) & dies.all(axis=1)] = Regime.EXTINCT
        regime[is_at_rest & (growth > (_REPELLING if is_last else _UNSHAKEN))] = Regime.UNSTABLE
        self._keep_rest(window, is_at_rest)
        if not is_early:
            # Without forcing or a delay, fewer than three variables can only settle or cycle.
            is_roomy = plan.is_forced | (points["longest_delay"] > 0) | ((~dies).sum(axis=1) > 2)
            is_lasting = (
                is_known & is_roomy & (~is_new | is_last) & (window.is_steady | ~rhythms.moves).all(axis=1)
            )
            is_lasting &= (window.peak_counts.max(axis=1) >= MANY_PEAKS) & (rhythms.period == 0)
            regime[is_lasting & (sign == EXPONENT_POSITIVE)] = Regime.CHAOTIC
            regime[is_lasting & (sign == EXPONENT_ZERO) & rhythms.is_irregular] = Regime.QUASIPERIODIC
            self.is_open &= ~(is_known & (regime != Regime.UNDECIDED))
        self.regime[chosen] = regime[chosen]

        if has_changed.any():
            ensemble.restart_tangents(has_changed, ~self.is_dropped)
        # The largest exponent of a free cycle is 0, so one period shows that it has converged.
        is_simple = plan.exponents == 1 and not plan.is_forced
        repeats = chosen & (rhythms.period > 0) & (~has_changed | is_last) & (is_simple or not is_early)
        if repeats.any():
            turns = 1 if is_simple else np.maximum(1, np.floor(plan.record / rhythms.period))
            # A new marker has no marks yet.
            self._follow_cycles(repeats, np.maximum(turns, 3 * is_new), rhythms, is_early)

    def _follow_cycles(self, chosen: Mask, turns: Floats, rhythms: Rhythms, is_early: bool) -> None:
        points = self.ensemble.points
        window = Window(self.ensemble, points["time"] + np.where(chosen, turns * rhythms.period, 0), 1)
        spectrum = self._spectrum(window, window.exponents)
        growth = spectrum[:, 0] * points["time"]
        chosen = chosen & self.ensemble.is_running
        if is_early:
            chosen &= np.abs(spectrum[:, 0] * rhythms.period) < 1e-3
        earlier = self.estimates["spectrum"][:, 0]
        error = np.abs(spectrum[:, 0] - (earlier if self.plan.is_forced else 0))
        is_unstable = (growth > _REPELLING) & ~(earlier <= 0.5 * spectrum[:, 0])
        error = np.where(is_unstable, np.abs(spectrum[:, 0] - earlier), error)
        self._keep(window, chosen, spectrum, rhythms)
        self.estimates["lyapunov_error"][chosen] = error[chosen]
        self.regime[chosen] = np.where(is_unstable, Regime.UNSTABLE, Regime.PERIODIC)[chosen]
        self.period[chosen] = rhythms.period[chosen]
        self.peaks_per_period[chosen] = rhythms.peaks[chosen, rhythms.marker[chosen]]
        self.is_open &= ~chosen

    def _spectrum(self, window: Window, exponents: Floats) -> Floats:
        """The tangents' exponents with the rates at which dropped variables decline, in descending order."""
        first, last = window.first[:, : window.variables], window.last[:, : window.variables]
        declines = np.where(
            self.is_dropped & (last > LOG_OF_ZERO), (last - first) / window.length[:, None], -np.inf
        )
        exponents = np.where(self.is_dropped.all(axis=1, keepdims=True), -np.inf, exponents)
        return -np.sort(-np.hstack([exponents, declines]), axis=1)[:, : self.plan.exponents]

    def _keep(self, window: Window, chosen: Mask, spectrum: Floats, rhythms: Rhythms) -> None:
        found = self._extent(window) | {"spectrum": spectrum}
        if self.plan.peaks:
            found |= self._last_peaks(rhythms, found["final_state"])
        for name, values in found.items():
            self.estimates[name][chosen] = values[chosen]

    def _keep_until_singular(self, window: Window, chosen: Mask) -> None:
        if chosen.any():
            found = self._extent(window)
            for name, values in self.estimates.items():
                values[chosen] = found[name][chosen] if name in found else np.nan

    def _extent(self, window: Window) -> dict[str, Floats]:
        natural, variables = self.ensemble.natural, window.variables
        states = window.lows.min(axis=0), window.highs.max(axis=0)
        low, high = (np.hstack([natural(state[:, :variables]), state[:, variables:]]) for state in states)
        return {
            "low": low,
            "high": high,
            # A mean is held to the tolerance of its largest value so far, which a dying variable falls below.
            "mean": np.clip(window.means, low, high),
            "log10_low": self.ensemble.log10(states[0][:, :variables]),
            "final_state": natural(window.last[:, :variables]),
        }

    def _keep_rest(self, window: Window, chosen: Mask) -> None:
        """At rest a variable's last value is the best estimate of its extremes and its mean."""
        for name in ("low", "high", "mean"):
            self.estimates[name][chosen, : window.variables] = self.estimates["final_state"][chosen]
        self.estimates["log10_low"][chosen] = self.ensemble.log10(window.last[:, : window.variables])[chosen]

    def _last_peaks(self, rhythms: Rhythms, final_state: Floats) -> dict[str, Floats]:
        """Each variable's last peaks, of a cycle those of one period, and the state at the marker's."""
        ensemble, wanted = self.ensemble, self.plan.peaks
        stop = ensemble.rows["peaks"][:, : ensemble.sizes.variables]
        count = np.where(rhythms.period[:, None] > 0, rhythms.peaks, stop - rhythms.first_peak)
        count = np.minimum(count, wanted) * rhythms.moves
        order = (stop - count)[..., None] + np.arange(wanted)
        heights = np.take_along_axis(ensemble.memory.peaks[:, :, 1], order % ensemble.sizes.peaks, axis=-1)
        heights = ensemble.natural(np.where(order < stop[..., None], heights, np.nan).transpose(0, 2, 1))
        heights[:, 0] = np.where(rhythms.moves, heights[:, 0], final_state)

        marker = ensemble.points["marker"][:, None]
        stop = np.take_along_axis(stop, marker, axis=1)
        first = np.maximum(np.take_along_axis(rhythms.first_peak, marker, axis=1), self.first_mark[:, None])
        order = (np.maximum(first, stop - wanted) + np.arange(wanted))[..., None]
        marks = np.take_along_axis(ensemble.memory.marks, order % ensemble.sizes.marks, axis=1)
        marks = np.where(order < stop[..., None], marks, np.nan)
        return {
            "peaks": heights,
            "peak_times": marks[..., 0],
            "peak_states": ensemble.natural(marks[..., 1:]),
        }


def _judge_exponent(window: Window) -> tuple[Floats, Floats]:
    """The uncertainty of the largest exponent, and the verdict on its sign."""
    resolution = _RESOLUTION * window.peak_counts.max(axis=1) / window.length
    results = np.empty((3, len(resolution)))
    growth = np.ascontiguousarray(window.block_growth)
    kernels.load(["popflow.dynamics.flows.judging"]).judge_growth(
        growth, window.block_length, resolution, results
    )
    return results[1], results[2]

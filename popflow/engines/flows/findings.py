"""What is reported of each point. A later window's estimates replace an earlier one's."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.regime import Regime
from popflow.engines.flows.ensemble import FlowEnsemble
from popflow.engines.flows.history import Floats
from popflow.engines.flows.outcome import Outcome
from popflow.engines.flows.rhythms import Rhythms
from popflow.engines.flows.seasons import last_samples
from popflow.engines.flows.window import Mask, Window


class Findings:
    """Arrays with the points first and the variables, then the observables, last."""

    def __init__(self, ensemble: FlowEnsemble, peaks: int) -> None:
        self.ensemble, self.peaks = ensemble, peaks
        count, variables = ensemble.units.shape
        reported = variables + len(ensemble.batch.system.observables)
        #: The first peak of the present marker at which the state was stored.
        self.first_mark = np.zeros(count, np.int64)
        shapes = {
            "lyapunov_error": (),
            "spectrum": (ensemble.sizes.tangents,),
            **dict.fromkeys(("low", "high", "mean"), (reported,)),
            **dict.fromkeys(("log10_low", "final_state"), (variables,)),
            "peaks": (peaks, variables),
            "peak_times": (peaks,),
            **dict.fromkeys(("peak_states", "samples"), (peaks, variables)),
        }
        self.estimates = {name: np.full((count, *shape), np.nan) for name, shape in shapes.items()}
        self.regime = np.full(count, Regime.UNDECIDED, np.int8)
        self.period, self.peaks_per_period = np.zeros(count), np.zeros(count, np.int16)
        self.forcing_cycles = np.zeros(count, np.int16)
        self.alive = np.ones((count, reported), bool)
        #: Why a point that was integrated to the end is undecided, where that is known.
        self.reason = np.full(count, Outcome.COMPLETED)

    def choose_marker(self, rhythms: Rhythms, chosen: Mask) -> Mask:
        """Store the state at the peaks of the first variable that moves. Returns where that is a new one."""
        points = self.ensemble.points
        is_new = chosen & (rhythms.marker != points["marker"]) & rhythms.moves.any(axis=1)
        points["marker"][is_new] = rhythms.marker[is_new]
        self.first_mark[is_new] = self.ensemble.rows["peaks"][is_new, points["marker"][is_new]] + 1
        return is_new

    def keep(self, window: Window, chosen: Mask, spectrum: Floats, error: Floats, rhythms: Rhythms) -> None:
        found = self._extent(window) | {"spectrum": spectrum, "lyapunov_error": error}
        if self.peaks:
            found |= self._last_peaks(rhythms, found["final_state"])
            found["samples"] = self._last_samples(window, rhythms, found["final_state"])
        for name, values in found.items():
            self.estimates[name][chosen] = values[chosen]

    def keep_until_singular(self, window: Window, chosen: Mask) -> None:
        if chosen.any():
            found = self._extent(window)
            for name, values in self.estimates.items():
                values[chosen] = found[name][chosen] if name in found else np.nan

    def keep_rest(self, window: Window, chosen: Mask) -> None:
        """At rest a variable's last value is the best estimate of its extremes and its mean."""
        for name in ("low", "high", "mean"):
            self.estimates[name][chosen, : window.variables] = self.estimates["final_state"][chosen]
        self.estimates["log10_low"][chosen] = self.ensemble.log10(window.last[:, : window.variables])[chosen]

    def keep_cycle(self, chosen: Mask, is_unstable: Mask, rhythms: Rhythms) -> None:
        self.regime[chosen] = np.where(is_unstable, Regime.UNSTABLE, Regime.PERIODIC)[chosen]
        self.period[chosen] = rhythms.period[chosen]
        self.peaks_per_period[chosen] = rhythms.peaks[chosen, rhythms.marker[chosen]]
        self.forcing_cycles[chosen] = rhythms.forcing_cycles[chosen]

    def leave_open(self, chosen: Mask, reason: Outcome) -> None:
        self.regime[chosen], self.reason[chosen] = Regime.UNDECIDED, reason

    def concluded(self, may_stop_at_rest: Mask, record_end: float) -> dict[str, NDArray[Any]]:
        """Everything, with the points whose integration ended early marked as such."""
        ensemble, points = self.ensemble, self.ensemble.points
        outcome = points["outcome"].copy()
        # A point may stop once it is at rest, so what breaks down after that does not count.
        is_at_rest = np.isin(self.regime, (Regime.EXTINCT, Regime.EQUILIBRIUM)) & may_stop_at_rest
        outcome[is_at_rest & (outcome != Outcome.DIVERGED)] = Outcome.COMPLETED
        # One that spends its steps only after the record has as much to report as one that spends its time.
        is_spent = (outcome == Outcome.TOO_STIFF) & (points["time"] > record_end)
        self.leave_open(is_spent, Outcome.TOO_STIFF)
        has_ended = (outcome != Outcome.COMPLETED) & ~is_spent
        self.regime[has_ended] = Regime.FAILED
        self.regime[outcome == Outcome.DIVERGED] = Regime.DIVERGED
        is_singular = outcome == Outcome.REACHED_SINGULARITY
        self.regime[is_singular] = Regime.UNDECIDED
        self.period[has_ended] = self.peaks_per_period[has_ended] = self.forcing_cycles[has_ended] = 0
        self.alive[has_ended] = is_singular[has_ended, None]
        for values in self.estimates.values():
            values[has_ended & ~is_singular] = np.nan
        return self.estimates | {
            "regime": self.regime,
            "period": self.period,
            "peaks_per_period": self.peaks_per_period,
            "alive": self.alive,
            "forcing_cycles": self.forcing_cycles,
            "outcome": np.where(has_ended, outcome, self.reason),
            "duration": points["time"],
            "fell_at": ensemble.rows["fell_at"][:, : ensemble.sizes.variables],
        }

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

    def _last_samples(self, window: Window, rhythms: Rhythms, final_state: Floats) -> Floats:
        """The states at the window's last whole forcing periods: of a cycle one turn, and at rest one."""
        ensemble, points = self.ensemble, self.ensemble.points
        samples = np.full((len(points), self.peaks, window.variables), np.nan)
        if ensemble.sizes.seasons:
            counts = np.where(points["forcing_period"] > 0, window.length // points["forcing_period"], 0)
            counts = np.where(rhythms.forcing_cycles > 0, rhythms.forcing_cycles, counts).clip(0, self.peaks)
            samples = ensemble.natural(last_samples(ensemble, counts.astype(np.intp), self.peaks))
        is_at_rest = ~rhythms.moves.any(axis=1)
        samples[is_at_rest] = np.nan
        samples[is_at_rest, 0] = final_state[is_at_rest]
        return samples

    def _last_peaks(self, rhythms: Rhythms, final_state: Floats) -> dict[str, Floats]:
        """Each variable's last peaks, of a cycle those of one period, and the state at the marker's."""
        ensemble, wanted = self.ensemble, self.peaks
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

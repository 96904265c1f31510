"""What is reported of each point of an ensemble."""

from __future__ import annotations

import numpy as np

from popflow.algorithms.regime import Regime
from popflow.engines.ensemble import Arrays, Ensemble, Integers
from popflow.engines.outcome import Outcome


class Classification:
    """Arrays with the points first. A later window's estimates replace an earlier one's."""

    def __init__(self, run: Ensemble) -> None:
        count, reported = len(run.time), len(run.system.formulas)
        self.regime = np.full(count, Regime.UNDECIDED, np.int8)
        self.outcome = np.zeros(count, np.int8)
        #: In steps or in time; 0 where there is none.
        self.period = np.zeros(count, run.time.dtype)
        #: The largest Lyapunov exponents, [point, exponent], and the uncertainty of the first.
        self.spectrum = np.full((count, run.plan.exponents), np.nan)
        self.uncertainty = np.full(count, np.nan)
        #: [point, reported]
        self.low, self.high, self.mean = np.full((3, count, reported), np.nan)
        self.alive = np.zeros((count, reported), bool)
        #: What only some engines give, such as the last peaks.
        self.details: Arrays = {}

    def keep(self, points: Integers, estimates: Arrays) -> None:
        """Store each estimate under its name: as one of the arrays above, or else in `details`."""
        for name, values in estimates.items():
            if not hasattr(self, name) and name not in self.details:
                blank = np.nan if values.dtype.kind == "f" else 0
                self.details[name] = np.full((len(self.regime), *values.shape[1:]), blank, values.dtype)
            (self.details[name] if name in self.details else getattr(self, name))[points] = values

    def arrays(self) -> Arrays:
        """All that is known, as `keep` takes it."""
        return {name: values for name, values in vars(self).items() if name != "details"} | self.details

    def note_endings(self, run: Ensemble) -> None:
        """Mark the points that the engine has ended, and clear the estimates of those that failed."""
        ended = np.flatnonzero(run.outcome != Outcome.COMPLETED)
        self.outcome[ended] = outcomes = run.outcome[ended]
        self.regime[ended] = np.where(outcomes == Outcome.DIVERGED, Regime.DIVERGED, Regime.FAILED)
        # One that spends its steps only after the record has as much to report as one that spends its time.
        is_open = (outcomes == Outcome.TOO_STIFF) & (run.time[ended] > run.plan.transient + run.plan.record)
        self.regime[ended[is_open]] = Regime.UNDECIDED
        lost = np.flatnonzero((self.regime == Regime.DIVERGED) | (self.regime == Regime.FAILED))
        self.regime[run.outcome == Outcome.REACHED_SINGULARITY] = Regime.UNDECIDED
        numbers = (self.spectrum, self.uncertainty, self.low, self.high, self.mean, *self.details.values())
        for values in numbers:
            values[lost] = np.nan if values.dtype.kind == "f" else 0
        self.period[lost], self.alive[lost] = 0, False

"""The windows in which a point is watched: some in the transient, the record, and then ever longer ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from popflow.engines.flows.forcing import Forcing
from popflow.engines.flows.history import Floats
from popflow.equations.expression import Expression

# By default an undecided point goes on for so many times `transient + record`, or forcing periods.
_PATIENCE, _FEWEST_SEASONS = 20, 1000
#: The first window is so many times as long as the trial that finds a point's pace.
TRIALS_PER_WINDOW = 8
_FEWEST_HALVINGS = 3


@dataclass(frozen=True)
class Plan:
    transient: float
    record: float
    max_duration: float | None
    exponents: int
    #: How many of the last peaks, and of the last states at whole forcing periods, to report.
    peaks: int
    #: As the model gives it.
    forcing_period: Expression | None

    @property
    def trial_end(self) -> float:
        return self.transient / (TRIALS_PER_WINDOW * 2**_FEWEST_HALVINGS)

    def last_ends(self, forcing: Forcing) -> Floats:
        """The time at which each point is given up."""
        by_default = _PATIENCE * np.maximum(self.transient + self.record, forcing.longest * forcing.acts)
        by_default = np.maximum(by_default, _FEWEST_SEASONS * forcing.period * forcing.acts)
        return np.full(len(by_default), self.max_duration) if self.max_duration else by_default

    def window_ends(self, trial_ends: Floats, last_ends: Floats) -> Iterator[tuple[Floats, bool]]:
        """Each point's end of each window, 0 where it has none, and whether that is within the transient.

        A point that got less far in its trial is faster, and starts with shorter windows.
        """
        if self.transient > 0:
            first_ends = TRIALS_PER_WINDOW * np.where(trial_ends > 0, trial_ends, self.trial_end)
            halvings = np.floor(np.log2(self.transient / first_ends)).clip(_FEWEST_HALVINGS, 1000)
            for left in range(int(halvings.max()), -1, -1):
                yield np.where(left <= halvings, self.transient / 2.0**left, 0), True
        ends = np.full(len(last_ends), self.transient + self.record)
        yield ends, False
        while (ends < last_ends).any():
            ends = np.where(3 * ends <= last_ends, 2 * ends, last_ends)
            yield ends, False


def on_whole_periods(ends: Floats, periods: Floats) -> Floats:
    """The ends, moved back so that each half of a long window holds whole periods and averages exactly."""
    return np.where(
        (periods > 0) & (ends >= 4 * periods), np.floor(ends / periods / 2 + 1e-9) * 2 * periods, ends
    )

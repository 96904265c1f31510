"""`analysis: attractors` for delay and ordinary differential equations."""

from __future__ import annotations

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from popflow.analysis.attractors.scan import Attractors
from popflow.analysis.attractors.signatures import blank_signatures, cycle_samples, irregular_places
from popflow.analysis.flows.regimes import FlowRegimes
from popflow.dynamics.regime import Regime
from popflow.spec.base import SpecError
from popflow.spec.grid import Points
from popflow.spec.scan import Arrays
from popflow.spec.values import Positive

_PEAKS_PER_SAMPLE = 8
#: An aperiodic orbit with fewer peaks than this has not shown its attractor.
_FEWEST_PEAKS = 12


class FlowAttractors(Attractors, FlowRegimes):
    """The attractors that a grid or a random sample of histories reaches, and their basins."""

    separation: Annotated[Positive, Field(ge=1e-6, le=0.1)] = 1e-3
    """Two equilibria or cycles closer than this share of their size are the same."""

    def signature_rows(self) -> int:
        """With the time since the last peak: one variable's peaks are a poor view of a delay equation's state."""
        return len(self.model.variables) + 1

    def follow(self, points: Points) -> Arrays:
        """An orbit is sampled at the peaks of its first oscillating variable."""
        found, names = self.classify(points, _PEAKS_PER_SAMPLE * self.samples), self.model.variables
        regime, times = found["regime"], found["peak_times"]
        peaks = np.concatenate([found["peak_states"][:, 1:], np.diff(times)[:, :, None]], axis=2).swapaxes(
            1, 2
        )
        counts = np.count_nonzero(~np.isnan(peaks[:, -1]), axis=1)
        is_aperiodic = (regime == Regime.QUASIPERIODIC) | (regime == Regime.CHAOTIC)
        regime[is_aperiodic & (counts < _FEWEST_PEAKS)] = Regime.UNDECIDED

        signatures = blank_signatures(len(points), self.signature_rows(), self.samples)
        at_rest = regime <= Regime.EQUILIBRIUM
        signatures[at_rest, :, :-1] = np.pad(found["final_state"][at_rest], ((0, 0), (0, 1)))[:, :, None]
        places = (irregular_places(self.samples) * counts[is_aperiodic, None, None] / self.samples).astype(
            int
        )
        signatures[is_aperiodic, :, :-1] = np.take_along_axis(peaks[is_aperiodic], places, axis=2)
        lengths = np.where(regime == Regime.PERIODIC, np.minimum(found["peaks_per_period"], counts), 0)
        for length in np.unique(lengths[lengths > 0]):
            some = lengths == length
            last_turn = counts[some, None, None] - length + np.arange(length)
            signatures[some, :, :-1] = cycle_samples(
                np.take_along_axis(peaks[some], last_turn, 2), self.samples
            )

        # A variable can be 0 at every peak of another, so its size is taken from its whole range.
        signatures[:, -1, -1] = signatures[:, -1, :-1].max(axis=1)
        for row, name in enumerate(names):
            with np.errstate(over="ignore"):
                signatures[:, row, -1] = np.maximum(-found[f"{name}_min"], found[f"{name}_max"])
            signatures[~found[f"{name}_alive"], row] = 0
        is_unseen = np.isnan(signatures).any(axis=(1, 2)) & (regime <= Regime.CHAOTIC)
        regime[is_unseen] = Regime.UNDECIDED
        signatures[regime > Regime.CHAOTIC] = np.nan
        return {name: found[name] for name in FlowRegimes.outputs(self)} | {"signature": signatures}

    @model_validator(mode="after")
    def _can_tell_cycles_apart(self) -> Self:
        if self.peaks is not None:
            raise SpecError(
                "`attractors` gives the peaks as attractor_<variable>_samples; set `samples`", "peaks"
            )
        if self.separation < 100 * self.tolerance:
            raise SpecError(
                "cycles are known to 100 times the tolerance only: lower `tolerance` or raise `separation`",
                "tolerance",
            )
        return self

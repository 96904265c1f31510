"""`analysis: attractors` for delay and ordinary differential equations."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from popflow.algorithms.regime import Regime
from popflow.analysis.attractors.scan import Attractors
from popflow.analysis.flows.regimes import FlowRegimes
from popflow.settings.base import SpecError
from popflow.settings.grid import Points
from popflow.settings.scan import Arrays
from popflow.settings.values import Positive

_PEAKS_PER_SAMPLE = 8
#: An aperiodic orbit with fewer peaks than this has not shown its attractor.
_FEWEST_PEAKS = 12


class FlowAttractors(Attractors, FlowRegimes):
    """The attractors that a grid or a random sample of histories reaches, and their basins."""

    method_version = 2

    separation: Annotated[Positive, Field(ge=1e-6, le=0.1)] = 1e-3
    """Two equilibria or cycles closer than this share of their size are the same."""

    def follow(self, points: Points) -> Arrays:
        """An orbit is sampled at the peaks of its first oscillating variable, or at whole forcing periods."""
        from popflow.algorithms.attractors.signatures import Signatures, by_value, irregular_places
        from popflow.algorithms.classify import classify

        def described(run: Any) -> Arrays:
            classified = classify(run)
            return classified.details | FlowRegimes.report(self, run, classified)

        plan, names = replace(self.plan(), peaks=_PEAKS_PER_SAMPLE * self.samples), self.model.variables
        found = self.gather(points, plan, described)
        regime, intervals = found["regime"], np.diff(found["peak_times"])
        peaks = np.dstack([found["peak_states"][:, 1:], intervals])
        counts = np.count_nonzero(~np.isnan(intervals), axis=1)
        lengths, sampled = (
            found["peaks_per_period"],
            np.count_nonzero(~np.isnan(found["samples"][..., 0]), axis=1),
        )
        is_seasonal = np.where(regime == Regime.PERIODIC, found["forcing_cycles"] > 0, sampled > 0)
        peaks[is_seasonal] = np.pad(found["samples"][is_seasonal, :-1], ((0, 0), (0, 0), (0, 1)))
        counts = np.where(is_seasonal, sampled.clip(max=peaks.shape[1]), counts)
        lengths = np.where(is_seasonal, found["forcing_cycles"], lengths)
        alive = np.column_stack([*(found[f"{name}_alive"] for name in names), ~is_seasonal])
        signatures = Signatures(regime, alive, self.samples)

        fewest = np.where(regime == Regime.PERIODIC, 1, _FEWEST_PEAKS)
        oscillates = (regime >= Regime.PERIODIC) & (regime <= Regime.CHAOTIC)
        signatures.give_up(np.flatnonzero(oscillates & (counts < fewest)))

        resting = np.flatnonzero(regime <= Regime.EQUILIBRIUM)
        signatures.write(
            resting, np.pad(found["final_state"][resting], ((0, 0), (0, 1)))[:, None], is_cycle=True
        )
        cycles = np.flatnonzero(regime == Regime.PERIODIC)
        for length, some in by_value(cycles, np.clip(lengths, 1, counts)[cycles]):
            last_turn = counts[some, None] - length + np.arange(length)
            signatures.write(some, peaks[some[:, None], last_turn], is_cycle=True)
        others = np.flatnonzero((regime == Regime.QUASIPERIODIC) | (regime == Regime.CHAOTIC))
        places = (irregular_places(self.samples) * counts[others, None] / self.samples).astype(int)
        signatures.write(others, peaks[others[:, None], places], is_cycle=False)

        # A variable can be 0 at every peak of another, so its size is taken from its whole range.
        for row, name in enumerate(names):
            size = np.maximum(-found[f"{name}_min"], found[f"{name}_max"]).clip(max=np.finfo(np.float32).max)
            np.copyto(signatures.values[:, row, -1], size, where=alive[:, row] & (regime <= Regime.CHAOTIC))
        return {name: found[name] for name in FlowRegimes.outputs(self)} | {"signature": signatures.values}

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

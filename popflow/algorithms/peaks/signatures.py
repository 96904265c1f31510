"""Sampling the attractors that the starts of a flow or a PDE have reached."""

from __future__ import annotations

import numpy as np

from popflow.algorithms.attractors.signatures import Signatures, by_value, irregular_places, spatial_rows
from popflow.algorithms.classification import Classification
from popflow.algorithms.regime import Regime
from popflow.engines.ensemble import Ensemble, Extent, Floats

#: An aperiodic orbit with fewer peaks than this has not shown its attractor.
_FEWEST_PEAKS = 12


def sign_by_peaks(run: Ensemble, found: Classification, samples: int) -> Signatures:
    """An orbit is sampled at the peaks of its first oscillating signal, or at whole forcing periods.

    The last row is the time since the last peak, since heights alone show little of a delay equation's state.
    """
    regime, details, size = found.regime, found.details, len(run.system.variables)

    def rows(signals: Floats, intervals: Floats | float = 0.0) -> Floats:
        values = spatial_rows(*np.split(signals, 2, axis=-1)) if run.engine == "pde" else signals
        return np.dstack([values, np.broadcast_to(intervals, values.shape[:2])])

    intervals, seasons = np.diff(details["peak_times"]), rows(details["samples"][:, :-1])
    sampled = np.count_nonzero(~np.isnan(seasons[..., 0]), axis=1)
    is_seasonal = np.where(regime == Regime.PERIODIC, details["forcing_cycles"] > 0, sampled > 0)
    states = np.where(is_seasonal[:, None, None], seasons, rows(details["peak_states"][:, 1:], intervals))
    counts = np.where(is_seasonal, sampled, np.count_nonzero(~np.isnan(intervals), axis=1))
    lengths = np.where(is_seasonal, details["forcing_cycles"], details["peaks_per_period"])
    alive = np.column_stack([np.tile(found.alive[:, :size], 2 if run.engine == "pde" else 1), ~is_seasonal])
    signatures = Signatures(regime, alive, samples)

    oscillates = (regime >= Regime.PERIODIC) & (regime <= Regime.CHAOTIC)
    signatures.give_up(
        np.flatnonzero(oscillates & (counts < np.where(regime == Regime.PERIODIC, 1, _FEWEST_PEAKS)))
    )
    resting = np.flatnonzero(regime <= Regime.EQUILIBRIUM)
    # A damped swing may be left, whose middle is nearer to the equilibrium than its end is.
    middles = np.hstack([found.mean[:, :size], details["spread"]])
    signatures.write(resting, rows(middles[resting, None]), is_cycle=True)
    cycles = np.flatnonzero(regime == Regime.PERIODIC)
    for length, some in by_value(cycles, np.clip(lengths, 1, counts)[cycles]):
        last_turn = counts[some, None] - length + np.arange(length)
        signatures.write(some, states[some[:, None], last_turn], is_cycle=True)
    others = np.flatnonzero((regime == Regime.QUASIPERIODIC) | (regime == Regime.CHAOTIC))
    places = (irregular_places(samples) * counts[others, None] / samples).astype(int)
    signatures.write(others, states[others[:, None], places], is_cycle=False)

    # A variable can be 0 at every peak of another, so its size is taken from its whole range.
    sizes = Extent(found.low, found.high).peak[:, :size].clip(max=np.finfo(np.float32).max)
    np.copyto(
        signatures.values[:, :size, -1], sizes, where=alive[:, :size] & (regime <= Regime.CHAOTIC)[:, None]
    )
    return signatures

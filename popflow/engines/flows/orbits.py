"""Orbits sampled at given times."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from popflow.engines.flows.ensemble import Batch, FlowEnsemble, FlowSettings
from popflow.engines.flows.history import Floats


def sample_orbits(batch: Batch, settings: FlowSettings, times: Floats) -> dict[str, NDArray[Any]]:
    """Arrays with points first and variables last. Samples after a point has ended are NaN."""
    ensemble = FlowEnsemble(batch, settings, sample_times=times)
    ensemble.points["horizon"] = times[-1]
    ensemble.advance(times[-1])
    states = ensemble.memory.samples.transpose(0, 2, 1)
    return {
        "values": ensemble.natural(states),
        "log10": ensemble.log10(states),
        "outcome": ensemble.points["outcome"],
        "duration": ensemble.points["time"],
        "fell_at": ensemble.rows["fell_at"][:, : ensemble.sizes.variables],
    }

"""A run sampled at given times."""

from __future__ import annotations

import contextlib

import numpy as np

from popflow.engines.pde.basis import Floats, Shape, to_densities
from popflow.engines.pde.solver import RunEnded, Solver


def sample_orbit(run: Solver, times: Floats, cells: Shape | None) -> tuple[Floats, Floats | None]:
    """The run's trace at each time, and the species on `cells` as [time, species, y, x] if those are given.

    Samples after the run has ended are NaN.
    """
    rows = np.full((len(times), run.growths.stop), np.nan)
    fields = None if cells is None else np.full((len(times), run.pde.species, *cells), np.nan)
    done = 0
    with contextlib.suppress(RunEnded):
        for trace, coefficients in run.stretches(times, with_fields=cells is not None):
            if not len(trace):
                continue
            reached = slice(done, int(np.searchsorted(times, trace[-1, 0], side="right")))
            rows[reached] = trace[np.searchsorted(trace[:, 0], times[reached])]
            if fields is not None and cells is not None:
                fields[reached] = to_densities(coefficients, cells)
                run.least_density = fields[reached].min(initial=run.least_density)
            done = reached.stop
    return rows, fields

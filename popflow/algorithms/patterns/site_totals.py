"""Running totals for each site, from which `sites.py` reads its period or its bands. They know no model."""

import numpy as np

from popflow.compiler.arrays import Floats2D, Floats3D, Integers1D
from popflow.compiler.compiling import kernel

#: A site's return is tested at this many successive phases.
PHASES_COMPARED = 4


@kernel
def add_to_totals(
    frames: Floats3D,
    variable: int,
    first: int,
    opening: Floats2D,
    latest: Floats2D,
    misses: Floats2D,
    moduli: Integers1D,
    lows: Floats2D,
    highs: Floats2D,
) -> None:
    """Take in `frames[:, variable]`, the first of which is step `first` of the record.

    `opening` keeps the first steps and `latest`, a ring, the last ones. `misses[p - 1]` is the worst gap to
    the opening after any multiple of p steps. `lows` and `highs` have a row per phase of each modulus.
    """
    sites = frames.shape[2]
    gap = np.empty(sites)
    for index in range(len(frames)):
        step, values = first + index, frames[index, variable]
        newest = latest[step % len(latest)]
        for site in range(sites):
            newest[site] = values[site]
        if step < PHASES_COMPARED:
            for site in range(sites):
                opening[step, site] = values[site]

        offset = 0
        for modulus in moduli:
            low, high = lows[offset + step % modulus], highs[offset + step % modulus]
            for site in range(sites):
                low[site] = min(low[site], values[site])
                high[site] = max(high[site], values[site])
            offset += modulus

        lag = step - (PHASES_COMPARED - 1)
        if lag < 1 or not len(misses):
            continue
        for phase in range(PHASES_COMPARED):
            then, now = opening[phase], latest[(lag + phase) % len(latest)]
            for site in range(sites):
                gap[site] = max(gap[site] if phase else 0.0, abs(now[site] - then[site]))
        for period in range(1, len(misses) + 1):
            if lag % period == 0:
                miss = misses[period - 1]
                for site in range(sites):
                    miss[site] = max(miss[site], gap[site])

"""What each site does in time: its period, or the number of chaotic bands that it visits in turn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.regime import Regime
from popflow.compiler.arrays import Floats2D, Floats3D, Integers1D
from popflow.compiler.compiling import kernel
from popflow.engines.ensemble import Floats, Integers

#: A site's return is tested at this many successive phases.
PHASES_COMPARED = 4
#: How many of the last steps are kept to judge the pattern in space.
WINDOW = 32
#: With fewer visits than this to each band, ranges can miss each other by chance.
VISITS_PER_BAND = 16
#: Below these shares of the lattice's largest value, a site is at rest and a site is empty.
_AT_REST, _EMPTY = 1e-6, 1e-20
_CLEARLY = 2.0


@dataclass(frozen=True)
class SiteRegimes:
    regime: NDArray[np.int8]
    period: Integers
    bands: Integers
    amplitude: Floats


class SiteHistory:
    """Follows one variable at every site, in memory that does not grow with the steps.

    With no periods and no bands to look for, it keeps the `window` alone.
    """

    def __init__(self, sites: int, variable: int, max_period: int, max_bands: int) -> None:
        self._variable, self._steps = variable, 0
        self._opening = np.zeros((PHASES_COMPARED, sites))
        self._latest = np.zeros((WINDOW, sites))
        self._misses = np.zeros((max_period, sites))
        # Every number of bands up to the largest divides one of these.
        self._moduli = np.arange(max_bands // 2 + 1, max_bands + 1)
        self._lows, self._highs = (np.full((self._moduli.sum(), sites), end) for end in (np.inf, -np.inf))

    def add(self, frames: Floats) -> None:
        totals = (self._opening, self._latest, self._misses, self._moduli, self._lows, self._highs)
        add_to_totals(frames, self._variable, self._steps, *totals)
        self._steps += len(frames)

    def window(self) -> Floats:
        """The last steps, oldest first."""
        return np.roll(self._latest, -self._steps, axis=0)[-min(self._steps, WINDOW) :]

    def regimes(self, whole: Regime, is_alive: bool, tolerance: float) -> SiteRegimes:
        """A site repeats within `tolerance` of its amplitude, or else shares the `whole` lattice's regime."""
        (low,), (high,) = self._ranges(1)
        amplitude, size = high - low, np.maximum(high, -low)
        # A period must be seen twice.
        seen = max(1, (self._steps - len(self._opening)) // 2)
        repeats = self._misses[:seen] <= tolerance * amplitude
        # A multiple of a period that just fails is tested less often, and would pass by luck.
        for period in range(2, len(repeats) + 1):
            shorter = [divisor - 1 for divisor in range(1, period) if period % divisor == 0]
            repeats[period - 1] &= _CLEARLY * self._misses[period - 1] < self._misses[shorter].min(axis=0)
        repeats[0] = amplitude <= _AT_REST * size.max()
        periods = np.where(repeats.any(axis=0), repeats.argmax(axis=0) + 1, 0)

        is_irregular = whole in (Regime.CHAOTIC, Regime.QUASIPERIODIC)
        regime = np.full(len(periods), whole if is_irregular else Regime.UNDECIDED, np.int8)
        regime[periods > 1], regime[periods == 1] = Regime.PERIODIC, Regime.EQUILIBRIUM
        regime[(size <= _EMPTY * size.max()) | (not is_alive)] = Regime.EXTINCT
        if whole == Regime.UNSTABLE:
            regime[:] = Regime.UNSTABLE
        periods[regime == Regime.EXTINCT] = 1
        is_chaotic = regime == Regime.CHAOTIC
        return SiteRegimes(
            regime, periods, is_chaotic * (self._bands() if is_chaotic.any() else 0), amplitude
        )

    def _ranges(self, phases: int) -> tuple[Floats, Floats]:
        """Each site's lowest and highest value at each phase."""
        index = int(np.flatnonzero(self._moduli % phases == 0)[0])
        rows = slice(self._moduli[:index].sum(), self._moduli[: index + 1].sum())
        low, high = (ends[rows].reshape(-1, phases, ends.shape[1]) for ends in (self._lows, self._highs))
        return (low[0], high[0]) if len(low) == 1 else (low.min(axis=0), high.max(axis=0))

    def _bands(self) -> Integers:
        """The most phases that can all be told apart.

        Bands may overlap in one variable. Phases d steps apart are distinct if that variable keeps them
        apart at some point of the round.
        """
        bands = np.ones(self._lows.shape[1], np.intp)
        for count in range(2, min(self._moduli[-1], self._steps // VISITS_PER_BAND) + 1):
            low, high = self._ranges(count)
            is_distinct = np.ones(len(bands), bool)
            for shift in (shift for shift in range(1, count) if count % shift == 0):
                phases = [(phase, phase - shift) for phase in range(count)]
                apart = [(high[one] < low[other]) | (high[other] < low[one]) for one, other in phases]
                is_distinct &= np.any(apart, axis=0)
            bands[is_distinct] = count
        return bands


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

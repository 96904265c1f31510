"""The Lyapunov exponents of a batch in which variables die out.

In logarithms a dying variable has the exponent 0, which would hide the others. So its tangent is dropped, and
its own rate of decline takes that place: exact in the limit, where it acts on nothing.
"""

from __future__ import annotations

import numpy as np

from popflow.engines.flows import judging
from popflow.engines.flows.ensemble import FlowEnsemble
from popflow.engines.flows.history import Floats
from popflow.engines.flows.layout import LOG_OF_ZERO
from popflow.engines.flows.window import Mask, Window

# The largest uncertainty of an exponent that is called zero, per interval between peaks.
_RESOLUTION = 5e-3


class Spectrum:
    def __init__(self, ensemble: FlowEnsemble) -> None:
        self.ensemble = ensemble
        #: The logged variables whose tangents are held at 0, and the others that have underflowed to 0.
        self.is_dropped, self.has_underflowed = np.zeros((2, *ensemble.units.shape), bool)

    def of(self, window: Window, exponents: Floats) -> Floats:
        """The tangents' exponents with the rates at which dropped variables decline, in descending order."""
        first, last = window.first[:, : window.variables], window.last[:, : window.variables]
        declines = np.where(self.is_dropped & (last > LOG_OF_ZERO), last - first, -np.inf)
        exponents = np.where(self.is_dropped.all(axis=1, keepdims=True), -np.inf, exponents)
        both = np.hstack([exponents, declines / window.length[:, None]])
        return -np.sort(-both, axis=1)[:, : self.ensemble.sizes.tangents]

    def drop(self, window: Window, chosen: Mask, declines: Mask, has_reached_zero: Mask) -> Mask:
        """Start new tangents for the chosen points at which other variables are dying. Returns those points.

        A variable that underflows can take its part of the tangents along, and so hide that it would return.
        """
        logged = self.ensemble.batch.logged
        is_dropped, has_underflowed = declines & logged, has_reached_zero & ~logged
        differs = (self.is_dropped != is_dropped) | (self.has_underflowed != has_underflowed)
        has_changed = chosen & differs.any(axis=1)
        self.is_dropped[chosen], self.has_underflowed[chosen] = is_dropped[chosen], has_underflowed[chosen]
        # Sliding along a switch can wipe a tangent out, though what follows need not.
        is_lost = chosen & np.isneginf(window.exponents).any(axis=1) & (self.ensemble.sizes.switches > 0)
        if (has_changed | is_lost).any():
            self.ensemble.restart_tangents(has_changed | is_lost, ~self.is_dropped)
        return has_changed


def judge_largest(window: Window) -> tuple[Floats, Floats]:
    """The uncertainty of the largest exponent, and the verdict on its sign."""
    resolution = _RESOLUTION * window.peak_counts.max(axis=1) / window.length
    results = np.empty((3, len(resolution)))
    growth = np.ascontiguousarray(window.block_growth)
    judging.judge_growth(growth, window.block_length, resolution, results)
    return results[1], results[2]

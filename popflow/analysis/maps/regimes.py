"""`analysis: regimes` for maps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from popflow.analysis.maps.scan import MapScan
from popflow.analysis.outputs import exponent_coordinates, stepped_outputs
from popflow.analysis.settling import Settling
from popflow.engines.maps.schedule import Limits
from popflow.engines.maps.system import Floats
from popflow.settings.base import SpecError
from popflow.settings.grid import Points
from popflow.settings.output import Coordinate, Output
from popflow.settings.scan import Arrays
from popflow.settings.values import Count, Index, Positive

if TYPE_CHECKING:
    from popflow.engines.maps.fates import Fates


class MapRegimes(MapScan, Settling):
    """The regime, period, Lyapunov exponents and ranges of the orbit from each start."""

    method_version = 2

    transient: Index = 2000
    """The steps before the record. A point that reaches a cycle stops sooner."""
    record: Count = 1000
    """The steps over which an orbit that is no cycle is averaged."""
    max_duration: Count | None = None
    """The cap on an undecided point's steps; by default 20 times `transient + record`, and 20000 or more."""
    max_period: Count = Field(128, le=65536)
    """The longest cycle that is looked for: in steps, or in periods of the forcing if there is one."""
    bound: Positive = 1e100
    """An orbit has diverged once the size of a variable is above this."""
    exponents: Count | None = None
    """How many Lyapunov exponents to give in `spectrum`, largest first."""

    def limits(self) -> Limits:
        usual = max(20 * (self.transient + self.record), 20_000, 200 * (self.model.forcing_period or 1))
        return Limits(self.transient, self.record, self.max_duration or usual, self.max_period, self.bound)

    def classify(self, parameters: Floats, starts: Floats, vectors: int = 1) -> Fates:
        from popflow.engines.maps.fates import find_fates

        return find_fates(self.system(vectors), parameters, starts, self.limits())

    def batch(self) -> int:
        # The few points that run to the cap still fill the lanes.
        return 256 * super().batch()

    def outputs(self) -> dict[str, Output]:
        return stepped_outputs(self.model, self.exponents)

    def coordinates(self) -> dict[str, Coordinate]:
        return exponent_coordinates(self.exponents)

    def cost(self) -> float:
        vectors = self.exponents or 1
        spectrum = 1e-5 + 1e-9 * self.record * vectors**2 * len(self.model.variables) if vectors > 1 else 0
        return 1e-6 + 0.7 * (self.transient + self.record) * self.step_cost() + spectrum

    def compute(self, points: Points) -> Arrays:
        return self.in_variants(points, MapRegimes._regimes)

    def _regimes(self, points: Points) -> Arrays:
        parameters, starts = self.tables(points)
        return self.report(parameters, self.classify(parameters, starts, self.exponents or 1))

    def report(self, parameters: Floats, fates: Fates) -> Arrays:
        """The outputs that describe `fates`."""
        results: Arrays = {
            "regime": fates.regime,
            "outcome": fates.outcome,
            "period": fates.period,
            "lyapunov": fates.lyapunov,
            "lyapunov_error": fates.uncertainty,
            "duration": fates.duration,
        }
        if self.exponents is not None:
            results["spectrum"] = fates.spectrum
        alive = np.hstack([fates.alive, self._observables_alive(parameters, fates)])
        for row, name in enumerate(self.model.reported):
            # A kernel's minimum and maximum pass over NaN; its sum does not.
            is_defined = ~np.isnan(fates.mean[:, row])
            results[f"{name}_min"] = np.where(is_defined, fates.low[:, row], np.nan)
            results[f"{name}_max"] = np.where(is_defined, fates.high[:, row], np.nan)
            results[f"{name}_mean"] = fates.mean[:, row]
            results[f"{name}_alive"] = alive[:, row] & is_defined
        return results

    def _observables_alive(self, parameters: Floats, fates: Fates) -> NDArray[np.bool_]:
        """An observable dies if it is nothing, or would be nothing without the dying variables."""
        size = len(self.model.variables)
        peak = np.maximum(-fates.low[:, size:], fates.high[:, size:])
        if not self.model.observables:
            return peak > 0
        system = self.system(self.exponents or 1)
        actual, limit = (
            system.sample(parameters, state, fates.duration, at=[0])[:, 0, size:]
            for state in (fates.state, fates.state * fates.alive)
        )
        has_dying = ~fates.alive.all(axis=1, keepdims=True)
        return (peak > 0) & ~(has_dying & (limit == 0) & ((actual != 0) | (peak < 1e-30)))

    @model_validator(mode="after")
    def _has_that_many_exponents(self) -> Self:
        if self.exponents is not None and self.exponents > len(self.model.variables):
            raise SpecError(
                f"a map has one exponent for each variable: at most {len(self.model.variables)}", "exponents"
            )
        return self

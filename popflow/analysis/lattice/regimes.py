"""`regimes` of a lattice: what the whole state does, and its Lyapunov exponents."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, model_validator

from popflow.analysis.lattice.scan import LatticeScan
from popflow.analysis.outputs import exponent_coordinates, stepped_outputs
from popflow.analysis.settling import Settling
from popflow.settings.base import SpecError
from popflow.settings.output import Coordinate, Output
from popflow.settings.values import Count, Index

if TYPE_CHECKING:
    from popflow.engines.lattice.fates import Fate, Watcher
    from popflow.engines.lattice.run import Run


class LatticeFates(LatticeScan, Settling):
    """The settings and outputs that `regimes` and `patterns` share."""

    transient: Index = 2000
    """The steps to run before measuring."""
    record: Count = 1000
    """The steps over which to measure."""
    max_duration: Count | None = None
    """The step up to which an undecided run goes on; by default 10 times `transient + record`."""
    max_period: Annotated[Count, Field(le=100_000)] = 128
    """The longest period to look for."""

    @property
    def last_step(self) -> int:
        return self.max_duration or 10 * (self.transient + self.record)

    def fate(self, run: Run, exponents: int = 1, watcher: Watcher | None = None) -> Fate:
        from popflow.engines.lattice.fates import find_fate

        durations = {"transient": self.transient, "record": self.record, "max_duration": self.last_step}
        return find_fate(run, **durations, max_period=self.max_period, exponents=exponents, watcher=watcher)

    def fate_results(self, fate: Fate) -> dict[str, Any]:
        """The values of `stepped_outputs`, apart from the spectrum."""
        results: dict[str, Any] = {"regime": fate.regime, "period": fate.period, "duration": fate.duration}
        results |= {"lyapunov": fate.spectrum[0], "lyapunov_error": fate.uncertainty, "outcome": fate.outcome}
        statistics = {"min": fate.low, "max": fate.high, "mean": fate.mean, "alive": fate.alive}
        for key, values in statistics.items():
            results |= {f"{name}_{key}": values[k] for k, name in enumerate(self.model.reported)}
        return results

    def warnings(self) -> Iterator[SpecError]:
        yield from super().warnings()
        if self.has_uniform_start():
            yield SpecError(
                "a uniform start stays exactly uniform; perturb a site or start at random", "initial"
            )


class LatticeRegimes(LatticeFates):
    method_version = 2

    exponents: Count | None = None
    """How many Lyapunov exponents to store in `spectrum`, from the largest."""

    def outputs(self) -> dict[str, Output]:
        return stepped_outputs(self.model, self.exponents)

    def coordinates(self) -> dict[str, Coordinate]:
        return exponent_coordinates(self.exponents)

    def cost(self) -> float:
        steps = self.transient + self.max_period + 2 * self.record * (1 + (self.exponents or 1))
        return 5e-3 + steps * self.seconds_per_step()

    def examine(self, run: Run) -> dict[str, Any]:
        fate = self.fate(run, self.exponents or 1)
        return self.fate_results(fate) | ({"spectrum": fate.spectrum} if self.exponents else {})

    @model_validator(mode="after")
    def _has_that_many_exponents(self) -> Self:
        values = self.space.sites * len(self.model.variables)
        if (self.exponents or 1) > values:
            raise SpecError(f"this lattice has only {values} exponents", "exponents")
        if (self.exponents or 1) * values > 2 * 10**8:
            raise SpecError("that many tangent vectors of this lattice are too large for memory", "exponents")
        return self

"""The keys that `regimes` and `attractors` have for a lattice."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field, model_validator

from popflow.analysis.attractors.scan import Attractors
from popflow.analysis.lattice.scan import LatticeScan
from popflow.analysis.lattice.starts import LatticeStart
from popflow.analysis.regimes import Regimes
from popflow.engines.ensemble import RunPlan
from popflow.settings.base import SpecError
from popflow.settings.kinds.lattice import LatticeModel
from popflow.settings.values import Count, Index


class ClassifiedLattice(LatticeScan, Regimes):
    """The keys that `regimes` and `patterns` share."""

    transient: Index = 2000
    """The steps to run before measuring."""
    record: Count = 1000
    """The steps over which to measure."""
    max_duration: Count | None = None
    """The step up to which an undecided run goes on; by default 10 times `transient + record`."""
    max_period: Annotated[Count, Field(le=100_000)] = 128
    """The longest period to look for."""

    def plan(self) -> RunPlan:
        plan = super().plan()
        return replace(plan, max_duration=plan.max_duration or 10 * (self.transient + self.record))

    def warnings(self) -> Iterator[SpecError]:
        yield from super().warnings()
        if self.has_uniform_start():
            yield SpecError(
                "a uniform start stays exactly uniform; perturb a site or start at random", "initial"
            )


class LatticeRegimes(ClassifiedLattice):
    method_version = 2

    exponents: Count | None = None
    """How many Lyapunov exponents to store in `spectrum`, from the largest."""

    def cost(self) -> float:
        steps = self.transient + self.max_period + 2 * self.record * (1 + (self.exponents or 1))
        return 5e-3 + steps * self.seconds_per_step()

    @model_validator(mode="after")
    def _has_that_many_exponents(self) -> Self:
        values = self.space.sites * len(self.model.variables)
        if (self.exponents or 1) > values:
            raise SpecError(f"this lattice has only {values} exponents", "exponents")
        if (self.exponents or 1) * values > 2 * 10**8:
            raise SpecError("that many tangent vectors of this lattice are too large for memory", "exponents")
        return self


class LatticeAttractors(Attractors, LatticeRegimes):
    """The attractors that many starts reach, told apart by their means and spreads in space."""

    method_version = 2

    model: LatticeModel
    initial: dict[str, LatticeStart] = Field(default={})  # type: ignore[assignment]

"""`patterns` of a lattice: what each site does, which sites do it together, and a class for the whole."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from popflow.algorithms.patterns.pattern import Pattern
from popflow.algorithms.regime import Regime
from popflow.analysis.lattice.regimes import ClassifiedLattice
from popflow.engines.ensemble import Floats, RunPlan
from popflow.settings.base import SpecError, check_known
from popflow.settings.grid import Points
from popflow.settings.output import Coordinate, Output
from popflow.settings.scan import Arrays
from popflow.settings.values import Count, Positive

_MAX_BYTES_OF_A_RUN = 8e9
_RUN_OUTPUTS = {
    "pattern": Output("spatial pattern", "int8", flags=Pattern, excluded=Pattern.UNCLASSIFIED),
    "n_solitary": Output("number of solitary sites", "int32"),
    "n_clusters": Output("number of clusters of synchronous sites", "int32"),
    "n_domains": Output("number of spots and stripes", "int32"),
    "mean_coherence": Output("mean local coherence"),
    "coherent_share": Output("share of coherent sites"),
    "incoherent_share": Output("share of incoherent sites"),
    "stripe_share": Output("share of the domains' area that is stripes"),
}


class LatticePatterns(ClassifiedLattice):
    method_version = 2
    exponents: ClassVar[None] = None  # type: ignore[misc]

    variable: str | None = None
    """The variable or observable whose pattern is judged; by default the first variable by name."""
    record: Annotated[Count, Field(ge=2)] = 400
    """The steps over which the sites are followed."""
    max_duration: Count | None = None
    """The step up to which the lattice runs on while its regime is undecided; by default
    `transient + 3 * record`. The pattern is always that at `transient + record`."""
    max_period: Annotated[Count, Field(le=1024)] = 32
    """The longest period to look for."""
    max_bands: Annotated[Count, Field(le=64)] = 12
    """The most chaotic bands to look for."""
    repeat_tolerance: Positive = 0.001
    """A site is periodic if it comes back within this share of its amplitude."""
    synchrony: Positive = 0.25
    """Adjacent sites are in step if they differ by less than this share of the field's spread."""
    keep_sites: bool = True
    """Whether to store the maps over sites. Without them a run takes some 100 bytes."""

    def plan(self) -> RunPlan:
        return replace(super().plan(), max_duration=self.max_duration or self.transient + 3 * self.record)

    def coordinates(self) -> dict[str, Coordinate]:
        return self.space.coordinates() if self.keep_sites else {}

    def outputs(self) -> dict[str, Output]:
        names = self.model.reported if self.keep_sites else ()
        fields = {name: Output(f"{name} at the end of the record", dims=self.space.dims) for name in names}
        return self._measures() | fields

    def _measures(self) -> dict[str, Output]:
        dims = self.space.dims
        per_site = {
            "site_regime": Output("regime of the site", "int8", dims, Regime, excluded=Regime.EXCLUDED),
            "site_period": Output("period of the site (steps)", "int16", dims),
            "site_bands": Output("number of chaotic bands of the site", "int8", dims),
            "site_amplitude": Output("amplitude of the site, from lowest to highest", "float32", dims),
            "cluster": Output("cluster of synchronous sites, from the largest", "int32", dims, excluded=-1),
            "solitary": Output("whether the site is solitary", "bool", dims),
            "coherence": Output("local coherence", "float32", dims),
        }
        per_run = _RUN_OUTPUTS | super().outputs()
        return per_run | (per_site if self.keep_sites else {})

    def cost(self) -> float:
        steps = self.transient + 4 * self.record + 200
        return 5e-3 + steps * self.seconds_per_step() + 3e-6 * self.space.sites

    def compute(self, points: Points) -> Arrays:
        return self.gather(points, self.plan(), self._shaped)

    def _shaped(self, run: Any) -> Arrays:
        """The outputs of one lattice. Those that it does not have are as at an excluded point."""
        found, results = self._examine(run), {}
        for name, output in self.outputs().items():
            shape = (1, *self.space.shape) if output.dims else 1
            results[name] = np.full(shape, output.when_excluded, output.dtype)
            if name in found:
                results[name].flat[:] = np.ravel(found[name])
        return results

    def _examine(self, run: Any) -> dict[str, Any]:
        from popflow.algorithms.classify import classify
        from popflow.algorithms.patterns.sites import SiteHistory
        from popflow.algorithms.patterns.structure import find_structure

        variable = self.model.reported.index(self.variable) if self.variable else 0
        sought = (self.max_period, self.max_bands) if self.keep_sites else (0, 0)
        history = SiteHistory(self.space.sites, variable, *sought)
        snapshot: dict[str, Any] = {}
        lattice = run.lattice

        def watch(frames: Floats) -> None:
            history.add(frames)
            if lattice.step == self.transient + self.record:
                snapshot.update(zip(self.model.reported, lattice.frame(), strict=True))

        run.watcher = watch
        found = classify(run)
        results: dict[str, Any] = self.report(run, found)
        window, is_alive = history.window(), found.alive[0, variable]
        if not lattice.is_running or not np.isfinite(window).all():
            regime = Regime.FAILED if lattice.is_running else found.regime[0]
            return results | ({"site_regime": np.full(self.space.sites, regime)} if self.keep_sites else {})

        # What is left of a dying population is no pattern.
        fields = window.reshape(-1, *self.space.rectangle) * is_alive
        structure = find_structure(fields, lattice.space.periodic, self.synchrony)
        is_shared = np.bincount(structure.cluster.ravel()) > 1
        results |= {
            "pattern": structure.pattern,
            "n_solitary": structure.solitary.sum(),
            "n_clusters": is_shared.sum(),
            "n_domains": structure.domains,
            "mean_coherence": structure.coherence.mean(),
            "coherent_share": structure.coherent_share,
            "incoherent_share": structure.incoherent_share,
            "stripe_share": structure.stripe_share,
        }
        if not self.keep_sites:
            return results
        sites = history.regimes(found.regime[0], is_alive, self.repeat_tolerance)
        results |= snapshot | {f"site_{name}": values for name, values in vars(sites).items()}
        return results | {
            "cluster": np.where(is_shared[structure.cluster], structure.cluster, -1),
            "solitary": structure.solitary,
            "coherence": structure.coherence,
        }

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        # The last steps and their copies, a gap for each period, and two ends for each phase of the bands.
        values = 150 + self.keep_sites * (self.max_period + self.max_bands**2)
        if (needed := 8 * values * self.space.sites) > _MAX_BYTES_OF_A_RUN:
            raise SpecError(
                f"the lattice is too large: finding its pattern would take {needed / 1e9:.0f} GB of memory, "
                f"past the limit of {_MAX_BYTES_OF_A_RUN / 1e9:g} GB",
                "space",
            )
        return self

    @model_validator(mode="after")
    def _names_a_variable(self) -> Self:
        check_known("variable", self.variable, self.model.reported, "variable")
        self.check_fields_are_free(self._measures())
        return self

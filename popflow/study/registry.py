"""Which class serves each kind of model, analysis and plot. Each is imported when a study names it."""

from __future__ import annotations

import importlib
import pkgutil
from typing import Any

from popflow.figures import plots
from popflow.figures.panel import Panel
from popflow.settings.base import SpecError, unknown
from popflow.settings.model import Model
from popflow.settings.scan import Scan

KINDS = {
    "map": "popflow.settings.kinds.map:MapModel",
    "ode": "popflow.settings.kinds.flow:OdeModel",
    "delay": "popflow.settings.kinds.flow:DelayModel",
    "lattice": "popflow.settings.kinds.lattice:LatticeModel",
    "taxis": "popflow.settings.kinds.taxis:TaxisModel",
}

_FLOW_ANALYSES = {
    "orbit": "popflow.analysis.flows.analyses:FlowOrbit",
    "regimes": "popflow.analysis.flows.analyses:FlowRegimes",
    "attractors": "popflow.analysis.flows.analyses:FlowAttractors",
    "bifurcations": "popflow.analysis.bifurcations.flows:FlowBifurcations",
}
ANALYSES = {
    "map": {
        "orbit": "popflow.analysis.maps:MapOrbit",
        "regimes": "popflow.analysis.maps:MapRegimes",
        "attractors": "popflow.analysis.maps:MapAttractors",
        "bifurcations": "popflow.analysis.bifurcations.maps:MapBifurcations",
    },
    "ode": _FLOW_ANALYSES,
    "delay": _FLOW_ANALYSES,
    "lattice": {
        "orbit": "popflow.analysis.lattice.orbit:LatticeOrbit",
        "regimes": "popflow.analysis.lattice.regimes:LatticeRegimes",
        "attractors": "popflow.analysis.lattice.regimes:LatticeAttractors",
        "patterns": "popflow.analysis.lattice.patterns:LatticePatterns",
    },
    "taxis": {
        "orbit": "popflow.analysis.taxis.analyses:TaxisOrbit",
        "regimes": "popflow.analysis.taxis.analyses:TaxisRegimes",
        "attractors": "popflow.analysis.taxis.analyses:TaxisAttractors",
        "bifurcations": "popflow.analysis.bifurcations.taxis:TaxisBifurcations",
    },
}


def plot_names() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(plots.__path__) if not module.name.startswith("_")]


def model_class(kind: object) -> type[Model]:
    return _load(KINDS[_choose("kind", kind, list(KINDS))])


def analysis_class(kind: str, analysis: object) -> type[Scan]:
    offered = ANALYSES[kind]
    if any(analysis == name and name not in offered for others in ANALYSES.values() for name in others):
        raise SpecError(
            f"`kind: {kind}` has no analysis '{analysis}'; it has {', '.join(offered)}", "analysis"
        )
    return _load(offered[_choose("analysis", analysis, list(offered))])


def plot_class(plot: object) -> type[Panel]:
    """`regime_map` is the class `RegimeMap` in the module `regime_map`."""
    name = _choose("plot", plot, plot_names())
    return _load(f"{plots.__name__}.{name}:{name.title().replace('_', '')}")


def _choose(key: str, given: object, names: list[str]) -> str:
    if given is None:
        raise SpecError(f"the key '{key}' is missing; it is one of {', '.join(names)}")
    if not isinstance(given, str) or given not in names:
        raise unknown(key, given, names, key)
    return given


def _load(place: str) -> Any:
    module, name = place.split(":")
    return getattr(importlib.import_module(module), name)

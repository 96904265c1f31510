"""What a dataset says about the scan that made it."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

from popflow.equations.expression import Expression
from popflow.spec.scan import Scan

if TYPE_CHECKING:
    import xarray


def resolved(scan: Scan) -> dict[str, Any]:
    """All that decides a scan's results, with defaults filled in, and nothing that does not."""
    settings = scan.model_dump(mode="json", exclude={"tile"})
    model = settings["model"]
    del model["title"], model["source"]
    settings["parameters"] = model.pop("parameters") | settings["parameters"]
    return settings


def describing(scan: Scan) -> dict[str, Any]:
    """The attributes that both a store and a dataset in memory have. They are flat, so netCDF takes them."""
    equations: dict[str, Expression] = scan.model.equations
    return {
        "kind": scan.model.kind,
        "analysis": scan.analysis,
        "equations": "\n".join(f"{name}: {formula}" for name, formula in equations.items()),
        "seed": scan.seed,
        "scan": json.dumps(resolved(scan), ensure_ascii=False),
    }


def settings_of(dataset: xarray.Dataset) -> dict[str, Any]:
    """The resolved scan of a dataset: its `model`, `parameters`, `initial` and the analysis's settings."""
    return dict(json.loads(dataset.attrs["scan"]))


def variables_of(dataset: xarray.Dataset) -> list[str]:
    """The model's variables, without its observables."""
    return list(settings_of(dataset)["model"]["equations"])

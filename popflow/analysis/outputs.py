"""The output variables that several analyses share, so that they mean the same in every dataset."""

from __future__ import annotations

from collections.abc import Iterable

from popflow.algorithms.regime import Regime
from popflow.engines.maps.outcome import Outcome
from popflow.settings.model import Model
from popflow.settings.output import Coordinate, Output

REGIME = Output("dynamical regime", "int8", flags=Regime, excluded=Regime.EXCLUDED)


def stepped_outputs(model: Model, exponents: int | None = None) -> dict[str, Output]:
    """The variables of `regimes` for a map or a lattice. A parameter named `outcome` keeps that name."""
    outputs = regime_outputs(model.reported, discrete=True, exponents=exponents)
    if "outcome" not in model.parameters:
        outputs["outcome"] = Output("how the run ended", "int8", flags=Outcome, excluded=Outcome.EXCLUDED)
    return outputs


def regime_outputs(
    names: Iterable[str], *, discrete: bool, exponents: int | None = None
) -> dict[str, Output]:
    """The variables of `regimes` for the given variables and observables, in steps or in time."""
    unit, per_unit = ("steps", "step") if discrete else ("time", "unit time")
    outputs = {
        "regime": REGIME,
        "period": Output(f"period ({unit})", "int32" if discrete else "float64", excluded=0),
        "lyapunov": Output(f"largest Lyapunov exponent (per {per_unit})"),
        "lyapunov_error": Output("uncertainty of the largest Lyapunov exponent"),
        "duration": Output(f"duration used ({unit})", "int64" if discrete else "float64", excluded=0),
    }
    if exponents is not None:
        outputs["spectrum"] = Output(f"Lyapunov exponents (per {per_unit})", dims=("exponent",))
    for name in names:
        outputs[f"{name}_min"] = Output(f"minimum of {name}")
        outputs[f"{name}_max"] = Output(f"maximum of {name}")
        outputs[f"{name}_mean"] = Output(f"mean of {name}")
        outputs[f"{name}_alive"] = Output(f"whether {name} survives", "bool")
    return outputs


def exponent_coordinates(exponents: int | None) -> dict[str, Coordinate]:
    return {} if exponents is None else {"exponent": Coordinate("rank of the exponent", range(exponents))}

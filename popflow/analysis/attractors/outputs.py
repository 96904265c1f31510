"""The variables of an `attractors` dataset. Stores hold these codes, so they never change."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from enum import IntEnum

from popflow.algorithms.regime import Regime
from popflow.settings.output import Output

NO_FAMILY, EXTINCTION_FAMILY = -1, 0


class NoBasin(IntEnum):
    """The `basin` of a start that reaches none of the stored attractors."""

    DIVERGED = -1
    UNDECIDED = -2
    UNSTABLE = -3
    FAILED = -4
    OVERFLOW = -5
    EXCLUDED = -6


class AttractorRegime(IntEnum):
    """The regimes that an attractor can have, and NONE in a slot that holds no attractor."""

    NONE = -1
    EXTINCT = Regime.EXTINCT
    EQUILIBRIUM = Regime.EQUILIBRIUM
    PERIODIC = Regime.PERIODIC
    QUASIPERIODIC = Regime.QUASIPERIODIC
    CHAOTIC = Regime.CHAOTIC


LOST_FRACTIONS = {
    NoBasin.DIVERGED: ("diverged_fraction", "escape"),
    NoBasin.UNDECIDED: ("undecided_fraction", "have not settled"),
    NoBasin.UNSTABLE: ("unstable_fraction", "stay on a repelling orbit"),
    NoBasin.FAILED: ("failed_fraction", "broke the numerics"),
    NoBasin.OVERFLOW: ("overflow_fraction", "reach attractors for which the dataset has no room"),
}
ENTROPIES = {
    "basin_entropy": Output("basin entropy"),
    "boundary_entropy": Output("boundary basin entropy"),
}
BASIN = Output("index along `attractor` that the start reaches, or why there is none", "int16", flags=NoBasin)
FAMILY = Output("label of the attractor across parameters; 0 is extinction, -1 none", "int32", ("attractor",))


def attractor_outputs(of_starts: Mapping[str, Output], variables: Iterable[str]) -> dict[str, Output]:
    """What is told of a parameter point, given the outputs that its attractors take from their starts."""
    outputs = {
        "n_attractors": Output("number of attractors found", "int32"),
        "basin_fraction": Output("share of the starts that reach the attractor", dims=("attractor",)),
        "attractor_regime": Output(
            "regime of the attractor", "int8", ("attractor",), AttractorRegime, AttractorRegime.NONE
        ),
    }
    for name, output in of_starts.items():
        outputs[f"attractor_{name}"] = replace(output, dims=("attractor", *output.dims))
    for name in variables:
        outputs[f"attractor_{name}_samples"] = Output(
            f"{name} at points of the attractor", "float32", ("attractor", "sample")
        )
    for name, what in LOST_FRACTIONS.values():
        outputs[name] = Output(f"share of the starts that {what}")
    return outputs

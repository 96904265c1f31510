"""A start in which some sites differ from the rest."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator

from popflow.analysis.lattice.space import Place
from popflow.equations.expression import Expression
from popflow.settings.base import KeyPath, Spec
from popflow.settings.values import AS_WRITTEN, Range, Start, Uniform, one_of, to_start

Level = Expression | tuple[float, ...] | Range | Uniform


def _as_places(given: Any) -> Any:
    is_many = isinstance(given, list | tuple) and any(isinstance(entry, list | tuple) for entry in given)
    return given if is_many else [given]


class Perturbation(Spec):
    at: Annotated[
        tuple[Place, ...],
        BeforeValidator(_as_places, json_schema_input_type=int | list[int] | list[list[int]]),
    ]
    """A site as [row, column], counted from 0, or a list of sites that share the value."""
    value: Start
    """A number, an axis, an expression or `{uniform: [low, high]}`."""


class Perturbed(Spec):
    background: Start
    """The start of every other site."""
    sites: tuple[Perturbation, ...] = ()
    """The sites that start elsewhere."""


def _to_lattice_start(given: Any) -> Level | Perturbed:
    if isinstance(given, Perturbed) or (isinstance(given, dict) and {"background", "sites"} & set(given)):
        return Perturbed.model_validate(given)
    return to_start(given)


LatticeStart = Annotated[
    Level | Perturbed,
    one_of(_to_lattice_start, float | str | list[float | str] | Range | Uniform | Perturbed),
    AS_WRITTEN,
]


class Layer(NamedTuple):
    level: Level
    #: Empty for the background.
    places: tuple[Place, ...]
    axis: str
    path: KeyPath


def layers(variable: str, start: Level | Perturbed) -> Iterator[Layer]:
    """The background, then each perturbation.

    The one axis of a start is `<variable>_initial`. Of several, a perturbation's also names its first site.
    """
    name, path = f"{variable}_initial", ("initial", variable)
    if not isinstance(start, Perturbed):
        yield Layer(start, (), name, path)
        return
    yield Layer(start.background, (), name, (*path, "background"))
    values = [start.background, *(perturbation.value for perturbation in start.sites)]
    has_several_axes = sum(isinstance(value, tuple | Range) for value in values) > 1
    for index, perturbation in enumerate(start.sites):
        suffix = "".join(f"_{number}" for number in perturbation.at[0]) if has_several_axes else ""
        yield Layer(perturbation.value, perturbation.at, name + suffix, (*path, "sites", index, "value"))

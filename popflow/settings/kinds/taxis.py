"""Reaction-diffusion-taxis models, and the closed interval or box that they live in."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from popflow.equations import expression
from popflow.equations import system as systems
from popflow.equations.expression import Expression
from popflow.settings.base import KeyPath, Spec, SpecError, check_known
from popflow.settings.grid import Axis, axis_of
from popflow.settings.model import Model, check_formula
from popflow.settings.values import Count, Formula, Interval, Positive, Range, Setting, as_list

#: The names of the position along each edge.
POSITIONS = ("x", "y")
MAX_CELLS = 2048
_ZERO = expression.Number(0.0)


class Taxis(Spec):
    """Movement of a species with velocity v up the gradient of another.

    Without inertia v = strength grad(towards). With it, v starts at 0 and
    dv/dt = strength grad(towards) + viscosity lap(v) - friction v.
    """

    towards: str
    """The variable whose gradient is followed."""
    strength: Formula
    """An expression in the parameters; a negative one repels."""
    inertia: bool = False
    """Whether the gradient sets the acceleration (slow taxis) or the velocity (fast taxis)."""
    viscosity: Formula = _ZERO
    """The diffusion of velocity, with inertia."""
    friction: Formula = _ZERO
    """The rate at which velocity decays, with inertia."""

    @model_validator(mode="after")
    def _damping_needs_inertia(self) -> Self:
        for key in ("viscosity", "friction"):
            if not self.inertia and getattr(self, key) != _ZERO:
                raise SpecError(f"{key} acts only with `inertia: true`", key)
        return self


Movements = Annotated[tuple[Taxis, ...], BeforeValidator(as_list, json_schema_input_type=Taxis | list[Taxis])]


class TaxisModel(Model):
    """du/dt = reaction + diffusion lap(u) - div(u v) for each species u, with no flux through the walls."""

    clock: ClassVar[str] = "t"
    reserved: ClassVar[dict[str, str]] = Model.reserved | {
        "x": "the position, a dimension of a taxis model",
        "y": "the position, a dimension of a taxis model",
        "length": "the size of the habitat, a setting under `space`",
    }

    kind: Literal["taxis"]
    diffusion: dict[str, Formula] = {}
    """The diffusion coefficient of each species, in the parameters; 0 where it is left out."""
    taxis: dict[str, Movements] = {}
    """For each species that follows a gradient, one movement or a list of them, whose velocities add up."""

    def names_in_equations(self) -> set[str]:
        return {*super().names_in_equations(), *POSITIONS}

    @property
    def system(self) -> systems.System:
        taxis = tuple(systems.TaxisTerm(name, **dict(movement)) for name, movement in self.movements())
        return replace(super().system, diffusion=tuple(map(self.diffusion_of, self.variables)), taxis=taxis)

    def movements(self) -> list[tuple[str, Taxis]]:
        """Every movement, with the species that makes it."""
        return [(name, movement) for name in self.variables for movement in self.taxis.get(name, ())]

    def diffusion_of(self, name: str) -> Expression:
        return self.diffusion.get(name, _ZERO)

    @property
    def is_homogeneous(self) -> bool:
        """Whether the reactions are the same everywhere."""
        return not any(formula.names & set(POSITIONS) for formula in self.equations.values())

    def dampings(self) -> Iterator[tuple[str, Expression, KeyPath]]:
        """Each coefficient that may not be negative: what it is, its formula and its place in the model."""
        for name, formula in self.diffusion.items():
            yield f"the diffusion of {name}", formula, ("diffusion", name)
        for name, movement in self.movements():
            for key in ("viscosity", "friction"):
                yield f"the {key} of {name}", getattr(movement, key), ("taxis", name, key)

    @field_validator("diffusion", "taxis")
    @classmethod
    def _in_order(cls, entries: dict[str, Any]) -> dict[str, Any]:
        return dict(sorted(entries.items()))

    @model_validator(mode="after")
    def _transport_is_well_posed(self) -> Self:
        for section in ("equations", "observables"):
            for name, formula in getattr(self, section).items():
                if self.clock in formula.names:
                    raise SpecError("a taxis model cannot depend on the time t", section, name)
        for section in ("diffusion", "taxis"):
            for name in getattr(self, section):
                check_known("variable", name, self.variables, section, name)
        for name, movement in self.movements():
            check_known("variable", movement.towards, self.variables, "taxis", name, "towards")
            self._check_coefficient(movement.strength, "taxis", name, "strength")
        for what, formula, path in self.dampings():
            self._check_coefficient(formula, *path)
            if formula.is_constant and not formula.evaluate({}) >= 0:
                raise SpecError(f"{what} cannot be negative", *path)
        return self

    def _check_coefficient(self, formula: Expression, *path: str | int) -> None:
        for name in sorted(formula.names & {*self.equations, *POSITIONS, self.clock}):
            raise SpecError(f"a coefficient of movement may depend on parameters only, not on {name}", *path)
        check_formula(formula, self.parameters, *path)


Cells = Annotated[tuple[Count, ...], BeforeValidator(as_list, json_schema_input_type=int | list[int])]


class Space(Spec):
    """A closed interval or box."""

    length: Setting | None = None
    """The length of an interval: a number or an axis."""
    box: Annotated[tuple[Positive, ...], Field(min_length=2, max_length=3)] | None = None
    """The edges of a box along x and y. Linear stability takes a third."""
    cells: Cells | None = None
    """The cells along each edge: where fields are reported, and the fewest cosine modes that a run uses."""
    max_cells: Cells | None = None
    """The finest resolution that a run may refine to. By default 8 times `cells`, or 4 times in a box."""

    @property
    def dimensions(self) -> int:
        return len(self.box) if self.box else 1

    def axes(self) -> list[Axis]:
        return axis_of(self.length, "length", "length of the interval", "space", "length")

    @model_validator(mode="after")
    def _is_a_habitat(self) -> Self:
        if (self.length is None) == (self.box is None):
            raise SpecError("give either `length` for an interval or `box` for a box")
        if self.length is not None:
            given = self.length
            if np.min((given.start, given.stop) if isinstance(given, Range | Interval) else given) <= 0:
                raise SpecError("the length must be positive", "length")
        for key in ("cells", "max_cells"):
            counts = getattr(self, key)
            if counts is not None and len(counts) != self.dimensions:
                raise SpecError(f"give {self.dimensions} number(s) of cells, one for each edge", key)
            if counts is not None and max(counts) > MAX_CELLS:
                raise SpecError(f"an edge has at most {MAX_CELLS} cells", key)
        if self.cells and self.max_cells and np.less(self.max_cells, self.cells).any():
            raise SpecError("`max_cells` cannot be below `cells`", "max_cells")
        return self

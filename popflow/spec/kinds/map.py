"""Discrete maps: x(n + 1) = f(x(n), n)."""

from __future__ import annotations

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from popflow.spec.base import SpecError
from popflow.spec.model import Model
from popflow.spec.values import Count


class SteppedModel(Model):
    """A model whose equations give each variable's next value."""

    clock: ClassVar[str] = "n"

    forcing_period: Count | None = None
    """The period with which the equations depend on the step `n`, if they do."""

    @property
    def is_forced(self) -> bool:
        return any(self.clock in formula.names for formula in self.equations.values())

    @model_validator(mode="after")
    def _forcing_has_its_period(self) -> Self:
        """Kernels tabulate one period of the forcing, so a wrong period would be another model."""
        if self.forcing_period is None:
            return self
        steps = np.arange(64.0)
        generic = np.random.default_rng(0).uniform(0.3, 0.9, len(self.parameters) + len(self.equations))
        states = dict(zip([*self.parameters, *self.equations], generic, strict=True))
        # A default of 0 would hide the forcing, and a changed one could change its period.
        states |= {name: value for name, value in self.parameters.items() if value != 0}
        for name, formula in self.equations.items():
            values = states | {node: 0.5 for node in formula.walk() if isinstance(node, self.terms)}
            now, later = (formula.evaluate(values | {"n": steps + k}) for k in (0, self.forcing_period))
            if not np.allclose(now, later, rtol=1e-8, atol=1e-10, equal_nan=True):
                raise SpecError(
                    f"the equation of {name} does not repeat after {self.forcing_period} steps",
                    "forcing_period",
                )
        return self


class MapModel(SteppedModel):
    """A discrete map."""

    kind: Literal["map"]

"""Coordinates in which a step of one length is as fine for every variable and parameter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popflow.engines.ensemble import Floats, Mask

# A variable changes by a factor of e^4 over the length that takes a parameter across its interval.
STRETCH = 4.0


@dataclass(frozen=True)
class Region:
    """Where to look, and how closely."""

    #: The ends of each continued parameter's interval.
    low: Floats
    high: Floats
    #: Which of them are stepped by ratios.
    logarithmic: Mask
    #: Which rows of continued parameters the model allows.
    allows: Callable[[Floats], Mask]
    nonnegative: bool
    #: Whether to pass over what happens to a state that is unstable already.
    stable_only: bool
    step: float
    searches: int
    max_branches: int

    def parameters(self, shares: Floats) -> Floats:
        """The values at these shares of their intervals."""
        values = self.low * (1 - shares) + self.high * shares
        for index in self._logarithmic_indices:
            share = shares[..., index]
            values[..., index] = self.low[index] ** (1 - share) * self.high[index] ** share
        return values

    def slopes(self, shares: Floats) -> Floats:
        """The derivative of each parameter by its share of the interval."""
        slopes = self.high - self.low
        for index in self._logarithmic_indices:
            slopes[index] = self.parameters(shares)[index] * np.log(self.high[index] / self.low[index])
        return slopes

    @cached_property
    def _logarithmic_indices(self) -> list[int]:
        return np.flatnonzero(self.logarithmic).tolist()


@dataclass(frozen=True)
class Chart:
    """A position holds asinh(variable / scale) / STRETCH, then each parameter as a share of its interval.

    So steps are absolute for small values and relative for large ones. An oscillation's frequency may follow.
    """

    region: Region
    scale: Floats
    #: A variable beyond this has run away.
    bound: Floats

    @cached_property
    def size(self) -> int:
        return len(self.scale)

    @cached_property
    def dimension(self) -> int:
        return len(self.scale) + len(self.region.low)

    def values(self, positions: Floats) -> tuple[Floats, Floats]:
        """The states and the continued parameters."""
        states = self.scale * np.sinh(STRETCH * positions[..., : self.size])
        return states, self.region.parameters(positions[..., self.size : self.dimension])

    def coordinates(self, states: Floats) -> Floats:
        return np.arcsinh(states / self.scale) / STRETCH

    def units(self, position: Floats) -> Floats:
        """The derivative of each variable and parameter by its coordinate."""
        of_states = STRETCH * self.scale * np.cosh(STRETCH * position[: self.size])
        return np.concatenate([of_states, self.region.slopes(position[self.size : self.dimension])])

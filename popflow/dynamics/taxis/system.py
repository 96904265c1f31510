"""A reaction-diffusion-taxis model with numbers for all of its coefficients."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popflow.dynamics.taxis.basis import Floats
from popflow.equations import kernels
from popflow.equations.expression import Expression, Number

# A combination of reactions that is this small beside its terms is zero but for rounding.
_CANCELLED = 1e-12


class Movement(NamedTuple):
    """Taxis of one species up the gradient of another; both are given by their positions."""

    species: int
    towards: int
    strength: float
    inertia: bool = False
    viscosity: float = 0.0
    friction: float = 0.0


class Kinetics:
    """What happens within one cell, compiled. It serves every value of the parameters."""

    def __init__(
        self,
        reactions: Mapping[str, Expression],
        observables: Mapping[str, Expression],
        parameters: tuple[str, ...],
    ) -> None:
        self.reactions, self.observables, self.parameters = reactions, observables, parameters
        formulas = tuple(reactions.values()), tuple(observables.values())
        module = kernels.load([], "popflow.dynamics.taxis.generator", tuple(reactions), parameters, *formulas)
        self.address: int = module.pointwise.address
        self.reacting = [i for i, reaction in enumerate(reactions.values()) if reaction != Number(0.0)]
        # Densities from 0.001 to 1000 and places in the habitat, at which to look for conserved totals.
        draws = np.random.default_rng(0).random((len(reactions) + 2, 8 * len(reactions) + 56))
        self.probes = dict(zip(reactions, 10 ** (6 * draws - 3), strict=False)), draws[-2:]


@dataclass(frozen=True)
class System:
    kinetics: Kinetics
    parameters: tuple[float, ...]
    diffusion: tuple[float, ...]
    movements: tuple[Movement, ...]
    #: Along x, and along y in a box.
    edges: tuple[float, ...]

    @property
    def species(self) -> int:
        return len(self.diffusion)

    @cached_property
    def fields(self) -> int:
        """The species, and a potential for each inertial velocity."""
        return self.species + sum(movement.inertia for movement in self.movements)

    @cached_property
    def conserved(self) -> Floats:
        """Orthonormal rows of weights, one for each total that the reactions cannot change."""
        densities, (x, y) = self.kinetics.probes
        values = dict(zip(self.kinetics.parameters, self.parameters, strict=True))
        values |= densities | {"x": x * self.edges[0], "y": y * self.edges[-1]}
        rates = np.array([formula.evaluate(values) + 0 * x for formula in self.kinetics.reactions.values()])
        rates = rates[:, np.isfinite(rates).all(axis=0)]
        # A species with no reaction is kept apart, so that its total stays exact.
        inert = ~rates.any(axis=1)
        totals = np.eye(self.species)[inert]
        if (~inert).sum() > 1:
            scales = np.abs(rates[~inert]).max(axis=1)
            rates = rates[~inert] / scales[:, None]
            directions, sizes, _ = np.linalg.svd(rates / np.maximum(np.abs(rates).max(axis=0), 1e-300))
            shared = np.zeros((int((sizes < _CANCELLED * sizes[0]).sum()), self.species))
            if len(shared):
                shared[:, ~inert] = np.linalg.qr(directions[:, -len(shared) :] / scales[:, None])[0].T
            totals = np.concatenate([totals, shared])
        return totals

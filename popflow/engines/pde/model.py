"""A reaction-diffusion-taxis model with numbers for all of its coefficients."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popflow.engines.ensemble import Floats
from popflow.engines.pde.basis import Shape
from popflow.engines.pde.profiles import Habitat, Profile, on_cells
from popflow.equations.expression import COMPARISONS, STAIRS, Call, Expression, Number
from popflow.equations.system import System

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


def _switches(call: Call) -> list[Expression]:
    if call.function == "mod":
        return [Call("<", (Call("*", (Number(2.0), call)), call.arguments[1]))]
    if call.function == "atan2":
        return [Call("<", (call, Number(0.0)))]
    if call.function in STAIRS:
        return [Call("mod", (call, Number(2.0)))]
    return [call] if call.function in COMPARISONS else []


def _kinks(call: Call) -> list[Expression]:
    if call.function == "abs":
        return [Call("<", (call.arguments[0], Number(0.0)))]
    pairs = itertools.combinations(call.arguments, 2) if call.function in ("min", "max") else ()
    return [Call("<", pair) for pair in pairs]


class Kinetics:
    """What happens within one cell, compiled. It serves every value of the parameters."""

    def __init__(self, system: System) -> None:
        self.system, reactions = system, system.equations
        habitat = Habitat(reactions)
        self.reactions = {name: habitat.without_position(formula) for name, formula in reactions.items()}
        self.is_homogeneous = not habitat.names
        self.observables = tuple(map(habitat.without_position, system.observables.values()))
        calls = [
            node for formula in self.reactions.values() for node in formula.walk() if isinstance(node, Call)
        ]
        calls = list(dict.fromkeys(call for call in calls if call.names & reactions.keys()))
        #: What changes where the rates may jump. A run logs the mean of each over the habitat.
        self.switches = tuple(switch for call in calls for switch in _switches(call))
        #: The same where they only bend.
        self.kinks = tuple(kink for call in calls for kink in _kinks(call))
        self.parameters, self.profiles = system.parameters, habitat.names
        self.reacting = [i for i, reaction in enumerate(reactions.values()) if reaction != Number(0.0)]

    @cached_property
    def address(self) -> int:
        """Of the compiled function."""
        from popflow.engines.pde.compiled import compile_reactions

        logged = {str(i): formula for i, formula in enumerate(self.observables + self.switches + self.kinks)}
        system = System("t", self.reactions, self.parameters, logged)
        return compile_reactions(system, tuple(self.profiles.values()))


@dataclass(frozen=True)
class Pde:
    kinetics: Kinetics
    parameters: tuple[float, ...]
    diffusion: tuple[float, ...]
    movements: tuple[Movement, ...]
    #: Along x, and along y in a box.
    edges: tuple[float, ...]
    #: A typical density of each species; by default 1.
    scales: tuple[float, ...] = ()
    #: Groups of species whose sum the reactions have been made to keep.
    held: tuple[tuple[int, ...], ...] = ()

    @classmethod
    def at(cls, kinetics: Kinetics, values: dict[str, float], edges: tuple[float, ...], means: Floats) -> Pde:
        """The model with these values of its parameters, for a start with these spatial `means`."""
        system, movements = kinetics.system, []
        for taxis in system.taxis:
            numbers = (float(f.evaluate(values)) for f in (taxis.strength, taxis.viscosity, taxis.friction))
            places = map(system.variables.index, (taxis.variable, taxis.towards))
            movements.append(Movement(next(places), next(places), next(numbers), taxis.inertia, *numbers))
        diffusion = tuple(float(formula.evaluate(values)) for formula in system.diffusion)
        scales = tuple(np.where(means > 0, means, means.max() or 1.0))
        return cls(kinetics, tuple(values.values()), diffusion, tuple(movements), edges, scales)

    @property
    def species(self) -> int:
        return len(self.diffusion)

    @cached_property
    def fields(self) -> int:
        """The species, and a potential for each inertial velocity."""
        return self.species + sum(movement.inertia for movement in self.movements)

    @cached_property
    def values(self) -> dict[str, float]:
        return dict(zip(self.kinetics.parameters, self.parameters, strict=True))

    def profiles(self, cells: Shape) -> Floats:
        """What the reactions and observables know of the position, as [profile, y, x]."""
        if not self.kinetics.profiles:
            return np.empty((0, *cells))
        profiles = [Profile.of(formula, self.values, self.edges) for formula in self.kinetics.profiles]
        return np.array([on_cells(profile, cells) for profile in profiles])

    def evaluate(self, formulas: Iterable[Expression], densities: Floats, profiles: Floats) -> Floats:
        """Each formula, where the species and the profiles have the values along their first axes."""
        values = self.values | dict(zip(self.kinetics.reactions, densities, strict=True))
        values |= dict(zip(self.kinetics.profiles.values(), profiles, strict=True))
        return np.array([formula.evaluate(values) + np.zeros(densities.shape[1:]) for formula in formulas])

    def rates(self, densities: Floats, profiles: Floats) -> Floats:
        return self.evaluate(self.kinetics.reactions.values(), densities, profiles)

    @cached_property
    def probes(self) -> tuple[Floats, Floats]:
        """Densities within three decades of `scales`, and profiles, at which to try the reactions."""
        count = 8 * self.species + 56
        draws = np.random.default_rng(0).random((self.species, count))
        profiles = self.profiles((1, 64) if len(self.edges) == 1 else (8, 8)).reshape(-1, 64)
        scales = np.array(self.scales or [1.0] * self.species)[:, None]
        return scales * 10 ** (6 * draws - 3), profiles[:, np.arange(count) % 64]

    @cached_property
    def conserved(self) -> Floats:
        """Orthonormal rows of weights, one for each total that the reactions cannot change."""
        rates = self.rates(*self.probes)
        for first, *others in self.held:
            rates[first] = -rates[others].sum(axis=0)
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

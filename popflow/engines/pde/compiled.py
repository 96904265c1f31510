"""The compiled reactions of a PDE."""

from __future__ import annotations

from popflow.compiler import kernels
from popflow.equations.expression import Expression


def compile_reactions(
    species: tuple[str, ...],
    parameters: tuple[str, ...],
    profiles: tuple[str, ...],
    reactions: tuple[Expression, ...],
    observables: tuple[Expression, ...],
) -> int:
    """The address of the function that the solver calls."""
    arguments = species, parameters, profiles, reactions, observables
    return kernels.load([], "popflow.engines.pde.generator", *arguments).pointwise.address

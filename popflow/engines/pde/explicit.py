"""The part of the rate of change that is stepped explicitly: reactions and taxis.

An inertial velocity starts at 0 and is driven by a gradient, so it stays one: v = grad(potential), with
d potential / dt = strength stimulus + viscosity lap(potential) - friction potential. That makes it one
more cosine field, and meets the walls' conditions exactly.
"""

from typing import Any

from popflow.compiler.arrays import PACK, Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.packs import load, multiply_add, splat, store
from popflow.compiler.pointers import call, shifted
from popflow.engines.pde.layout import REACTIONS, TANGENT_REACTIONS
from popflow.engines.pde.transforms import NO_EDGE, analyse, synthesise


@inlined
def evaluate_pointwise(work: Pointer, plan: Any, job: int, target: int, shift: int) -> None:
    """Call the model's generated function. It comes by its address, so these loops compile only once."""
    tables = (plan.parameters, plan.noise, plan.profiles)
    call(plan.reaction, (work, job, plan.values, target, shift, *tables, plan.plane, plan.copies))


@internal
def explicit_rates(
    work: Pointer, bases: Pointer, plan: Any, links: Pointer, target: int, source: int
) -> None:
    """Put in `target` those of the stack `source`, linearised for its tangents. Its values stay behind.

    `links` has a row (species, -1, -1) for each species that reacts, and (species, stimulus, potential)
    for each movement, whose potential is the stimulus itself where there is no inertia.
    """
    plane, copies = plan.plane, plan.copies
    field = plane * copies
    synthesise(work, bases, plan, plan.values, source, plan.species * copies, NO_EDGE)
    for copy in range(copies):
        evaluate_pointwise(work, plan, TANGENT_REACTIONS if copy else REACTIONS, plan.terms, copy * plane)
    for i in range(target, target + plan.species * field, PACK):
        store(work, i, splat(0.0))

    for link in range(plan.links):
        row = shifted(links, 3 * link)
        species, stimulus, potential = row[0] * field, row[1] * field, row[2] * field
        if stimulus < 0:
            analyse(work, bases, plan, target + species, plan.terms + species, copies, NO_EDGE)
            continue
        strength = work[plan.strengths + link]
        if potential != stimulus:
            _accelerate(work, plan, target + potential, source + stimulus, strength)
            strength = 1.0
        for edge in range(2 if plan.rows > 1 else 1):
            synthesise(work, bases, plan, plan.slopes, source + potential, copies, edge)
            _carry(work, plan, plan.values + species, strength * work[plan.metric + edge])
            analyse(work, bases, plan, target + species, plan.slopes, copies, edge)


@inlined
def _accelerate(work: Pointer, plan: Any, target: int, stimulus: int, strength: float) -> None:
    plane, varying, factor = plan.plane, plan.varying, splat(strength)
    for at in range(0, plan.copies * plane, plane):
        for i in range(0, plane, PACK):
            store(work, target + at + i, factor * load(work, varying + i) * load(work, stimulus + at + i))


@inlined
def _carry(work: Pointer, plan: Any, density: int, scale: float) -> None:
    """Turn slopes into fluxes."""
    plane, slopes, field, factor = plan.plane, plan.slopes, plan.plane * plan.copies, splat(scale)
    for i in range(0, plane, PACK):
        slope, mass = load(work, slopes + i), factor * load(work, density + i)
        store(work, slopes + i, mass * slope)
        for at in range(plane + i, field, plane):
            carried = factor * load(work, density + at) * slope
            store(work, slopes + at, multiply_add(mass, load(work, slopes + at), carried))

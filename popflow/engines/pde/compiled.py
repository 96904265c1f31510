"""The one function of the solver that depends on the model: its reactions and observables, cell by cell."""

from __future__ import annotations

from popflow.compiler.algebra import symbols, to_value
from popflow.compiler.derivatives import along
from popflow.compiler.functions import Buffer, Function, Lanes, When
from popflow.compiler.graph import integer, symbol, where
from popflow.compiler.machine_code import compiled
from popflow.engines.pde.layout import OBSERVABLES, REACTIONS, TANGENT_REACTIONS
from popflow.equations.expression import Call, Expression, Name, Number
from popflow.equations.system import System

_INTEGERS = ("job", "values", "target", "shift", "parameters", "noise", "profiles", "plane", "copies")


def compile_reactions(system: System, profiles: tuple[str, ...]) -> int:
    """The address of `pointwise(work, *_INTEGERS)`. The `profiles` are names with a value in each cell."""
    return compiled(_generate, system, profiles).addresses["pointwise"]


def _under_root(node: Expression) -> frozenset[str]:
    """The names under a root or a power that may be fractional, which has no value at a dip below 0."""
    if not isinstance(node, Call) or node.function not in ("sqrt", "^"):
        return frozenset()
    power = node.arguments[-1]
    is_whole = node.function == "^" and power.is_constant and float(power.evaluate({})).is_integer()
    return frozenset() if is_whole else node.arguments[0].names


def _generate(system: System, profile_names: tuple[str, ...]) -> tuple[list[Function], None]:
    work, integers = Buffer("work"), list(map(integer, _INTEGERS))
    job, values, target, shift, parameters, noise, profiles, plane, copies = integers
    # Parameters are not marked as fixed, so u / K stays a division and is exactly 1 at the capacity.
    field, shared, varying = plane * copies, symbols(system.parameters), symbols(profile_names)
    loads = {value: work.at(parameters + i) for i, value in enumerate(shared.values())}
    loads |= {value: work.row(profiles + i * plane) for i, value in enumerate(varying.values())}
    nodes = (node for tree in system.equations.values() for node in tree.walk())
    rooted = {name for node in nodes for name in _under_root(node)}

    leaves, direction = shared | varying, {}
    for i, (name, reaction) in enumerate(system.equations.items()):
        # The space keeps these names apart from any that a user can give.
        density, change, least = symbol(name), symbol(f"change {name}"), symbol(f"noise {name}", fixed=True)
        loads |= {density: work.row(values + i * field), least: work.at(noise + i)}
        loads[change] = work.row(values + i * field + shift)
        # In a species that can grow, noise would colonise an empty region far ahead of any front.
        if name in rooted or reaction != Number(0.0):
            density = where((density if name in rooted else abs(density)) < least, 0, density)
        leaves[Name(name)], direction[density] = density, change

    rates = [to_value(reaction, leaves) for reaction in system.equations.values()]
    places = [work.row(target + i * field + shift) for i in range(len(rates))]
    observed = [to_value(observable, leaves) for observable in system.observables.values()]
    jobs = {
        REACTIONS: dict(zip(places, rates, strict=True)),
        TANGENT_REACTIONS: dict(zip(places, along(rates, direction), strict=True)),
        OBSERVABLES: {work.row(target + i * plane): value for i, value in enumerate(observed)},
    }
    body = [When(job, case, [Lanes(plane, loads, jobs[case], in_whole_packs=True)]) for case in jobs]
    return [Function("pointwise", [work, *integers], body)], None

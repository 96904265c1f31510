"""Source of the one function that depends on the model: its reactions and observables, cell by cell."""

from __future__ import annotations

import sympy

from popflow.compiler import codegen
from popflow.compiler.symbolic import symbol, to_sympy
from popflow.engines.pde.layout import OBSERVABLES, REACTIONS, TANGENT_REACTIONS
from popflow.equations.expression import Call, Expression, Number

_HEADER = """
@numba.cfunc(
    numba.void(numba.types.CPointer(numba.float64), *[numba.int64] * 9),
    cache=True, error_model="numpy", fastmath={"contract"},
)
def pointwise(work, job, values, target, shift, parameters, noise, profiles, plane, copies):
    field = plane * copies
"""


def _under_root(node: Expression) -> frozenset[str]:
    """The names under a root or a power that may be fractional, which has no value at a dip below 0."""
    if not isinstance(node, Call) or node.function not in ("sqrt", "^"):
        return frozenset()
    power = node.arguments[-1]
    is_whole = node.function == "^" and power.is_constant and float(power.evaluate({})).is_integer()
    return frozenset() if is_whole else node.arguments[0].names


def generate(
    species: tuple[str, ...],
    parameters: tuple[str, ...],
    profiles: tuple[str, ...],
    reactions: tuple[Expression, ...],
    observables: tuple[Expression, ...],
) -> str:
    densities = [symbol(name) for name in species]
    # The space keeps these names apart from any that a user can give.
    changes = [symbol(f"change {name}") for name in species]
    loads = {symbol(name): f"work[profiles + {i} * plane + cell]" for i, name in enumerate(profiles)}
    rooted = {name for reaction in reactions for node in reaction.walk() for name in _under_root(node)}
    for i, (density, change) in enumerate(zip(densities, changes, strict=True)):
        value = f"work[values + {i} * field + cell]"
        # In a species that can grow, noise would colonise an empty region far ahead of any front.
        is_inert = reactions[i] == Number(0.0)
        size = value if species[i] in rooted else f"abs({value})"
        loads[density] = value if is_inert and size != value else f"select({size} < noise_{i}, 0.0, {value})"
        loads[change] = f"work[values + {i} * field + shift + cell]"

    rates = {
        f"work[target + {i} * field + shift + cell]": to_sympy(reaction)
        for i, reaction in enumerate(reactions)
    }
    jobs = {
        REACTIONS: rates,
        TANGENT_REACTIONS: {
            place: sympy.Add(*(rate.diff(u) * du for u, du in zip(densities, changes, strict=True)))
            for place, rate in rates.items()
        },
        OBSERVABLES: {f"work[target + {i} * plane + cell]": to_sympy(o) for i, o in enumerate(observables)},
    }
    lines = [
        f"    {codegen.identifier(symbol(name))} = work[parameters + {i}]"
        for i, name in enumerate(parameters)
    ]
    lines += [f"    noise_{i} = work[noise + {i}]" for i in range(len(species))]
    for job, stores in jobs.items():
        if stores:
            lines += [f"    if job == {job}:", "        for cell in range(plane):"]
            lines += codegen.statements(loads, stores, indent=12)
    return _HEADER + "\n".join(lines) + "\n"

"""Source of the one function that depends on the model: its reactions and observables, cell by cell."""

from __future__ import annotations

import sympy

from popflow.dynamics.taxis.layout import OBSERVABLES, REACTIONS, TANGENT_REACTIONS
from popflow.equations import codegen
from popflow.equations.expression import Expression, Number
from popflow.equations.symbolic import symbol, to_sympy

_HEADER = """
@numba.cfunc(
    numba.void(numba.types.CPointer(numba.float64), *[numba.int64] * 9),
    cache=True, error_model="numpy", fastmath={"contract"},
)
def pointwise(work, job, values, target, shift, parameters, noise, positions, plane, copies):
    field = plane * copies
"""


def generate(
    species: tuple[str, ...],
    parameters: tuple[str, ...],
    reactions: tuple[Expression, ...],
    observables: tuple[Expression, ...],
) -> str:
    densities = [symbol(name) for name in species]
    # The space keeps these names apart from any that a user can give.
    changes = [symbol(f"change {name}") for name in species]
    loads = {symbol("x"): "work[positions + cell]", symbol("y"): "work[positions + plane + cell]"}
    for i, (density, change) in enumerate(zip(densities, changes, strict=True)):
        value = f"work[values + {i} * field + cell]"
        # In a species that can grow, noise would colonise an empty region far ahead of any front.
        is_inert = reactions[i] == Number(0.0)
        loads[density] = value if is_inert else f"select(abs({value}) < noise_{i}, 0.0, {value})"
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

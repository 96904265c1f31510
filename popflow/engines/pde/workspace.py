"""The memory of a run at one resolution, laid out for the compiled loops."""

from __future__ import annotations

from typing import Any

import numpy as np

from popflow.compiler.arrays import PACK, aligned_zeros
from popflow.engines.ensemble import Floats
from popflow.engines.pde import stepping
from popflow.engines.pde.basis import Shape, basis_of
from popflow.engines.pde.layout import PARTS, PLAN, STACKS, WEIGHTS
from popflow.engines.pde.model import Pde

# Numbers kept as the weights of recent step sizes.
_WEIGHT_BUDGET = 2**21


class Workspace:
    """`state` and its explicit rates `forcing` are [field, copy, plane]. `layout.py` describes the rest."""

    def __init__(self, pde: Pde, shape: Shape, copies: int, settings: dict[str, float]) -> None:
        self.basis = basis = basis_of(shape)
        self._plans = np.zeros(1, PLAN)
        self.plan = self._plans[0]
        species, fields, plane = pde.species, pde.fields, basis.plane
        switches = len(pde.kinetics.switches) + len(pde.kinetics.kinks)
        observables = len(pde.kinetics.observables) + switches
        slots = min(max(_WEIGHT_BUDGET // (WEIGHTS * fields * plane), 5), 25)
        self._links, strengths = _links(pde)
        metric = (np.pi / np.array([pde.edges[0], pde.edges[-1]])) ** 2

        contents: dict[str, Any] = {
            "decay": _decay_rates(pde, metric[1] * basis.squares[0] + metric[0] * basis.squares[1]),
            "varying": basis.varying,
            "energy": basis.energy,
            "finest": basis.finest,
            "area": basis.area,
            "profiles": pde.profiles(shape)[..., basis.cells],
            "parameters": np.array(pde.parameters),
            "strengths": strengths,
            "metric": metric,
            "projector": np.eye(species) - pde.conserved.T @ pde.conserved,
        }
        sizes = dict.fromkeys(STACKS, fields * copies * plane)
        sizes |= {"weights": slots * fields * plane * WEIGHTS, "slot_steps": slots, "envelope": plane}
        sizes |= {"observed": observables * plane, "growth": copies, "lowest": 1}
        sizes |= {"sizes": species, "noise": species} | {name: each.size for name, each in contents.items()}
        end = 0
        for name in (*STACKS, *PARTS):
            self.plan[name] = end
            # Whole cache lines, and one more, so that equal stacks do not compete for one set of the cache.
            end += -(-sizes[name] // PACK) * PACK + PACK
        self._work = aligned_zeros(end)
        parts = {name: self._work[self.plan[name] :][:size] for name, size in sizes.items()}
        for name, content in contents.items():
            parts[name][:] = content.ravel()
        self.state, self.forcing = (parts[name].reshape(fields, copies, plane) for name in ("state", "k1"))
        self.envelope, self.growth, self.lowest = parts["envelope"], parts["growth"], parts["lowest"]
        self.decay = contents["decay"]

        counts = {"species": species, "fields": fields, "copies": copies, "observables": observables}
        counts |= {"switches": switches, "links": len(strengths), "slots": slots}
        counts |= {"rows": shape[0], "half": basis.half, "plane": plane, "reaction": pde.kinetics.address}
        for name, value in {"mean_tolerance": settings["tolerance"], **counts, **settings}.items():
            self.plan[name] = value

    def advance(self, stops: Floats, trace: Floats, samples: Floats) -> int:
        self.envelope[:], self.lowest[:] = 0.0, np.inf
        matrices = self.basis.matrices
        return stepping.advance(self._work, matrices, self._plans, self._links, stops, trace, samples)


def _links(pde: Pde) -> tuple[Any, Floats]:
    """The table of reactions and movements that `explicit_rates` works through, and each row's strength."""
    links = [(species, -1, -1) for species in pde.kinetics.reacting]
    potentials = iter(range(pde.species, pde.fields))
    links += [(m.species, m.towards, next(potentials) if m.inertia else m.towards) for m in pde.movements]
    strengths = [0.0] * len(pde.kinetics.reacting) + [m.strength for m in pde.movements]
    return np.array(links, np.int64).reshape(-1, 3), np.array(strengths)


def _decay_rates(pde: Pde, squared_wave_numbers: Floats) -> Floats:
    rates = [diffusion * squared_wave_numbers for diffusion in pde.diffusion]
    rates += [m.viscosity * squared_wave_numbers + m.friction for m in pde.movements if m.inertia]
    return np.array(rates)

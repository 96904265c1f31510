"""The compiled rates of a flow."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from popflow.compiler import kernels
from popflow.engines.flows.history import Floats
from popflow.engines.flows.structure import Structure


class Rates(NamedTuple):
    #: Of the function that the solver calls.
    address: int
    #: How many parts of the rates do not change in a run.
    constants: int
    #: (given, constants): work those out from the parameters, units and survival of each point.
    prepare: Callable[[Floats, Floats], None]


def compile_rates(system: Structure, logged: tuple[bool, ...], tangents: int) -> Rates:
    module = kernels.load([], "popflow.engines.flows.source", system, logged, tangents)
    return Rates(module.rates.address, module.CONSTANTS, module.prepare)

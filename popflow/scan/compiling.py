"""Compiling the loops that all models share before scans need them, and estimating the time to compile."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

from popflow.compiler.shared_loops import compile_loops, missing_loops
from popflow.equations.expression import Call, Expression
from popflow.scan.progress import tell
from popflow.settings.scan import Scan


class _Seconds(NamedTuple):
    #: For the loops that all models share, for each model, and for each term of it and of its derivatives.
    shared: float
    per_model: float
    per_term: float


# Fitted to competition models of 1 to 14 species, on one AVX2 core.
_ENGINES = {
    "map": _Seconds(4, 6, 0.004),
    "lattice": _Seconds(6, 4.5, 0.003),
    "flow": _Seconds(20, 1, 0.005),
    "taxis": _Seconds(10, 0.5, 0.003),
    "bifurcations": _Seconds(2.5, 0.8, 0.002),
}


def compile_shared_loops(scans: Iterable[Scan], cores: int) -> None:
    """Compile those that the scans' analyses can reach and the cache lacks, and say so if there are any."""
    if missing := missing_loops({type(scan).__module__ for scan in scans}):
        tell("popflow: compiling the loops that all models share; later runs find them in the cache")
        compile_loops(missing, cores)


def seconds_to_compile(scans: Iterable[Scan]) -> list[float]:
    """The processor time for each distinct model. The first of an engine includes the shared loops."""
    seconds: dict[tuple[str, tuple[Expression, ...]], float] = {}
    for scan in scans:
        model = scan.model
        engine = (
            scan.analysis if scan.analysis in _ENGINES else model.kind if model.kind in _ENGINES else "flow"
        )
        formulas, rates = (*model.equations.values(), *model.observables.values()), _ENGINES[engine]
        shared = rates.shared * all(engine != other for other, _ in seconds)
        terms = sum(_terms(formula, model.variables) for formula in formulas)
        seconds.setdefault((engine, formulas), shared + rates.per_model + rates.per_term * terms)
    return list(seconds.values())


def _terms(formula: Expression, variables: Collection[str]) -> int:
    """The nodes of a formula, and a factor of the chain rule for each function around each variable."""
    count, pending = 0, [(formula, 0)]
    while pending:
        node, depth = pending.pop()
        count += 1 + depth * (getattr(node, "name", None) in variables)
        is_factor = isinstance(node, Call) and node.function not in ("+", "-", "negate")
        pending += [(child, depth + is_factor) for child in node.children]
    return count

"""Compiling the loops that all models share before scans need them, and estimating the time to compile."""

from __future__ import annotations

from collections.abc import Sequence

from popflow.compiler.shared_loops import compile_loops, missing_loops, needed_loops
from popflow.equations import sources
from popflow.scan.progress import tell
from popflow.settings.scan import Scan

# Fitted on one AVX2 core, to each module of loops and to competition models of 2 to 200 species.
_SECONDS_PER_MODULE, _SECONDS_PER_CHARACTER = 0.3, 1.6e-4
_SECONDS_PER_MODEL = 0.05
#: By the model's clock, for each number, name and operation of its formulas.
_SECONDS_PER_TERM = {"n": 2e-4, "t": 4e-4}


def compile_shared_loops(scans: Sequence[Scan], cores: int) -> None:
    """Compile those that the scans' analyses can reach and the cache lacks, and say so if there are any."""
    if missing := _missing(scans):
        tell("popflow: compiling the loops that all models share; later runs find them in the cache")
        compile_loops(missing, cores)


def seconds_to_compile(scans: Sequence[Scan], cores: int) -> tuple[float, float]:
    """The wait for the shared loops that the cache lacks, and for the scans' distinct models."""
    loops = [_SECONDS_PER_MODULE + _SECONDS_PER_CHARACTER * _characters(module) for module in _missing(scans)]
    models = [
        _SECONDS_PER_MODEL + _SECONDS_PER_TERM[clock] * sum(1 for formula in formulas for _ in formula.walk())
        for clock, formulas in {(scan.model.clock, scan.model.system.formulas) for scan in scans}
    ]
    # Each is compiled on one core.
    return max([sum(loops) / cores, *loops]), max([sum(models) / cores, *models])


def _missing(scans: Sequence[Scan]) -> list[str]:
    kinds = {(type(scan).__module__, scan.unused_code()) for scan in scans}
    return missing_loops({name for module, unused in kinds for name in needed_loops([module], unused)})


def _characters(module: str) -> int:
    """The length of the compiled code that a module of loops can reach, without the compiler's own."""
    reached = [sources.code(name) for name in sources.closure([module]) if ".compiler." not in name]
    return sum(len(code) for code in reached if "compiler.compiling import" in code)

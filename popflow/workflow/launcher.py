"""`popflow run`: the workflow, for a study anywhere."""

from __future__ import annotations

from contextlib import nullcontext
from importlib import import_module
from pathlib import Path

from popflow.scan.cluster import processes
from popflow.scan.progress import tell
from popflow.workflow import services
from popflow.workflow.request import Request
from popflow.workflow.run import CARRY_ON, tally

#: What several processes of a scan need. xarray imports dask.array to see whether an array is one of its own.
_SHARED_IMPORTS = ("popflow.scan.driver", "popflow.scan.store", "xarray", "dask.array")


def run(request: Request, cores: int) -> int:
    """Bring the studies' results up to date. Returns the exit status."""
    cluster, plans = request.chosen_cluster(), request.plans()
    if all(plan.is_done for plan in plans):
        for notice in (notice for plan in plans for notice in plan.notices):
            tell(notice)
        tell("popflow: nothing to do")
        tell(tally(plans))
        return 0
    for plan in plans:
        plan.check_disk()

    results = Path(request.results).absolute()
    results.mkdir(parents=True, exist_ok=True)
    inside = {
        "studies": [str(Path(plan.study.document.origin).absolute()) for plan in plans],
        "results": ".",
        "cluster": cluster if isinstance(cluster, str) else cluster.model_dump(),
    }
    if processes.can_fork() and any(step.reason for plan in plans for step in plan.scans.values()):
        for name in _SHARED_IMPORTS:
            import_module(name)
    # Started here, they load while Snakemake does. Batch jobs are queued only once the run has its lock.
    with services.started(plans, cluster, cores, results) if cluster == "local" else nullcontext():
        text = request.model_copy(update=inside).model_dump_json()
        snakemake = processes.start("popflow.workflow.snakemake_process", text, str(results), str(cores))
        try:
            status = int(snakemake.wait())
        except KeyboardInterrupt:
            snakemake.kill()
            tell(f"popflow: stopped; {CARRY_ON}")
            return 130
    if status < 0:
        tell(f"popflow: Snakemake was killed; {CARRY_ON}")
    return 1 if status < 0 else status

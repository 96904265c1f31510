"""`popflow run`: the workflow, for a study anywhere."""

from __future__ import annotations

from contextlib import nullcontext
from functools import partial
from pathlib import Path

from popflow.scan.cluster import processes
from popflow.scan.progress import tell
from popflow.workflow import services
from popflow.workflow.request import Request
from popflow.workflow.run import CARRY_ON, points_summary


def run(request: Request, cores: int) -> int:
    """Bring the studies' results up to date. Returns the exit status."""
    cluster, plans = request.chosen_cluster(), request.plans()
    if all(plan.is_done for plan in plans):
        for notice in (notice for plan in plans for notice in plan.notices):
            tell(notice)
        tell("popflow: nothing to do")
        tell(points_summary(plans))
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
    arguments = request.model_copy(update=inside).model_dump_json(), str(results), str(cores)
    start = partial(processes.start, "popflow.workflow.snakemake_process", *arguments)
    # Batch jobs are queued only once the run has its lock, so Snakemake starts that kind of cluster itself.
    running = services.beside(start, plans, cores, results) if cluster == "local" else nullcontext(start())
    try:
        with running as snakemake:
            try:
                status = int(snakemake.wait())
            finally:
                processes.stop(snakemake)
    except KeyboardInterrupt:
        tell(f"popflow: stopped; {CARRY_ON}")
        return 130
    if status < 0:
        tell(f"popflow: Snakemake was killed; {CARRY_ON}")
    return 1 if status < 0 else status

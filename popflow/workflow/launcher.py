"""`popflow run`: the workflow, for a study anywhere."""

from __future__ import annotations

import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

from popflow.scan.cluster.owner import owned_environment
from popflow.study import bundled
from popflow.study.document import from_file
from popflow.workflow import services
from popflow.workflow.request import REQUEST_VARIABLE, Request
from popflow.workflow.run import CARRY_ON, tally, tell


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

    # Snakemake works inside the results folder, so it never reads that path as a pattern.
    results = Path(request.results).absolute()
    results.mkdir(parents=True, exist_ok=True)
    inside = {
        "studies": [str(Path(plan.study.document.origin).absolute()) for plan in plans],
        "results": ".",
        "cluster": cluster if isinstance(cluster, str) else cluster.model_dump(),
    }
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(bundled.WORKFLOW / "Snakefile")]
    command += ["--cores", str(cores), "--quiet", "all"]
    # The default profile as flags: Snakemake announces a profile even when told to be quiet.
    command += ["--workflow-profile", "none"]
    for flag, value in from_file(bundled.WORKFLOW / "profiles" / "default" / "config.yaml").data.items():
        command += [f"--{flag}"] if value is True else [f"--{flag}", value]
    # Started here, they load while Snakemake does. Batch jobs are queued only once the run has its lock.
    early = services.started(plans, cluster, cores, results) if cluster == "local" else nullcontext()
    with early:
        return _snakemake(command, request.model_copy(update=inside), results)


def _snakemake(command: list[str], request: Request, folder: Path) -> int:
    environment = owned_environment() | {REQUEST_VARIABLE: request.model_dump_json()}
    environment.pop("SNAKEMAKE_PROFILE", None)
    if "POPFLOW_CACHE" in environment:
        environment["POPFLOW_CACHE"] = str(Path(environment["POPFLOW_CACHE"]).absolute())
    # As a subprocess: its Python interface changes the working directory.
    with subprocess.Popen(command, cwd=folder, env=environment) as snakemake:
        try:
            status = snakemake.wait()
        except KeyboardInterrupt:
            snakemake.kill()
            tell(f"popflow: stopped; {CARRY_ON}")
            return 130
    if status < 0:
        tell(f"popflow: Snakemake was killed; {CARRY_ON}")
    return 1 if status < 0 else status

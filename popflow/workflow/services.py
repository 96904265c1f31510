"""What the jobs of a run share: their fork server, and one cluster if there is a scan to compute."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from popflow.scan.cluster import launch
from popflow.scan.cluster.processes import ONE_THREAD, OWNER_VARIABLE
from popflow.scan.cluster.settings import Cluster
from popflow.workflow import fork_server
from popflow.workflow.job_client import FORK_SERVER_VARIABLE
from popflow.workflow.jobs import CLUSTER_VARIABLE
from popflow.workflow.plan import Plan


@contextmanager
def started(plans: Iterable[Plan], cluster: Cluster, cores: int, results: Path) -> Iterator[None]:
    """Start those that the environment does not name yet, and name them there. They end with this process."""
    pending = [(plan, step) for plan in plans for step in plan.steps if step.reason]
    stages = {step.stage for _, step in pending}
    scans = [plan.study.scans[step.name] for plan, step in pending if step.stage == "scan"]
    os.environ.update({OWNER_VARIABLE: str(os.getpid()), **ONE_THREAD})
    with ExitStack() as stack:
        if scans and CLUSTER_VARIABLE not in os.environ:
            control = launch.started(cluster, cores, results / ".popflow", scans)
            os.environ[CLUSTER_VARIABLE] = str(stack.enter_context(control))
        if FORK_SERVER_VARIABLE not in os.environ:
            stack.enter_context(fork_server.started(stages))
        yield

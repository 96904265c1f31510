"""What the jobs of a run share: their fork server, and one cluster if there is a scan to compute."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path

import psutil

from popflow.scan.cluster import launch
from popflow.scan.cluster.processes import ONE_THREAD, OWNER_VARIABLE, can_fork, import_xarray
from popflow.scan.cluster.settings import Cluster
from popflow.workflow import fork_server
from popflow.workflow.job_client import FORK_SERVER_VARIABLE
from popflow.workflow.jobs import CLUSTER_VARIABLE
from popflow.workflow.plan import Plan

#: Names the pipe on which a Snakemake that `beside` has started is told where the services are.
_PIPE_VARIABLE = "POPFLOW_SERVICES"


@contextmanager
def started(plans: Iterable[Plan], cluster: Cluster, cores: int, results: Path) -> Iterator[None]:
    """Start those that the environment does not name yet, and name them there. They end with this process."""
    if descriptor := os.environ.pop(_PIPE_VARIABLE, None):
        with os.fdopen(int(descriptor)) as pipe:
            os.environ.update(json.loads(pipe.readline()))
    pending = [(plan, step) for plan in plans for step in plan.steps if step.reason]
    stages = {step.stage for _, step in pending}
    scans = [plan.study.scans[step.name] for plan, step in pending if step.stage == "scan"]
    os.environ.update({OWNER_VARIABLE: str(os.getpid()), **ONE_THREAD})
    with ExitStack() as stack:
        if scans and CLUSTER_VARIABLE not in os.environ:
            if can_fork():
                # Several processes of a scan need these.
                import_module("popflow.scan.driver")
                import_module("popflow.scan.store")
                import_xarray()
            control = launch.started(cluster, cores, results / ".popflow", scans)
            os.environ[CLUSTER_VARIABLE] = str(stack.enter_context(control))
        if FORK_SERVER_VARIABLE not in os.environ:
            stack.enter_context(fork_server.started(stages))
        yield


@contextmanager
def beside(
    start: Callable[[], psutil.Process], plans: Iterable[Plan], cores: int, results: Path
) -> Iterator[psutil.Process]:
    """`start` Snakemake, and while it reads the rules, a local cluster and the fork server for it."""
    reader, writer = os.pipe()
    os.set_inheritable(reader, True)
    os.environ[_PIPE_VARIABLE] = str(reader)
    snakemake = start()
    del os.environ[_PIPE_VARIABLE]
    with started(plans, "local", cores, results):
        names = os.environ.keys() & {CLUSTER_VARIABLE, FORK_SERVER_VARIABLE}
        os.write(writer, json.dumps({name: os.environ[name] for name in names}).encode() + b"\n")
        yield snakemake

"""What the jobs of a run share: their nursery, and one cluster if there is a scan to compute."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from popflow.scan.cluster import launch
from popflow.scan.cluster.lifeline import OWNER_VARIABLE
from popflow.scan.cluster.settings import Cluster
from popflow.workflow import nursery
from popflow.workflow.handover import NURSERY_VARIABLE
from popflow.workflow.jobs import MEETING_VARIABLE
from popflow.workflow.plan import Plan


@contextmanager
def started(plans: Iterable[Plan], cluster: Cluster, cores: int, results: Path) -> Iterator[None]:
    """Start those that the environment does not name yet, and name them there. They end with this process."""
    stages = Counter(step.stage for plan in plans for step in plan.steps if step.reason)
    os.environ.update({OWNER_VARIABLE: str(os.getpid()), **launch.ONE_THREAD})
    with ExitStack() as stack:
        if stages["scan"] and MEETING_VARIABLE not in os.environ:
            meeting = launch.started(cluster, cores, results / ".popflow", stages["scan"])
            os.environ[MEETING_VARIABLE] = str(stack.enter_context(meeting))
        if NURSERY_VARIABLE not in os.environ:
            stack.enter_context(nursery.started(stages))
        yield

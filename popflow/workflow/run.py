"""A run as the Snakefile sees it: the plans, their locks, the cluster and the closing line."""

from __future__ import annotations

import atexit
import json
import os
import signal
import threading
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from popflow.errors import PopflowError
from popflow.locks import locked
from popflow.scan.cluster.processes import end_with_owner
from popflow.scan.progress import tell
from popflow.study.document import Document
from popflow.study.validation import located
from popflow.workflow import services
from popflow.workflow.folder import read_note, write_note
from popflow.workflow.plan import Plan, Step
from popflow.workflow.request import REQUEST_VARIABLE, Request

CARRY_ON = "the finished tiles are kept, and the same command carries on from them"


def points_summary(plans: Iterable[Plan]) -> str:
    computed = total = 0
    for plan in plans:
        for name, step in plan.scans.items():
            total += plan.study.scans[name].size
            computed += read_note(plan.folder.computed_points(name)).get("computed", 0) if step.reason else 0
    return f"{computed:,} points computed, {total - computed:,} reused"


class WorkflowRun:
    """`workflow` is Snakemake's. The Snakefile is also read for dry runs and, on a node, for single jobs."""

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self.workflow = workflow
        self.resources = ExitStack()
        atexit.register(self.resources.close)
        try:
            handed = os.environ.pop(REQUEST_VARIABLE, None)
            with located(Document(config, "config/config.yaml")):
                self.request = Request.model_validate(json.loads(handed) if handed else config)
            self.cluster = self.request.chosen_cluster()
            self.plans = self.request.plans()
            if workflow.is_main_process:
                end_with_owner()
                self._prepare()
        except (PopflowError, OSError) as error:
            tell(f"popflow: {error}")
            # Snakemake would turn an exception into a traceback and status 1.
            os._exit(getattr(error, "exit_status", 1))

    def _prepare(self) -> None:
        is_real = not self.workflow.output_settings.dryrun
        if is_real:
            for plan in self.plans:
                plan.check_disk()
            self._lock()
        for plan in self.plans:
            for warning in plan.study.warnings_of(plan.study.scans):
                tell(f"popflow: warning: {warning}")
            for notice in plan.notices:
                tell(notice)
            _align_stamps(plan)
            if is_real:
                write_note(
                    plan.folder.snapshot,
                    data=plan.study.document.data,
                    draft=self.request.draft,
                    refresh=self.request.refresh,
                    outdated={name: s.notice for name, s in plan.states.items() if s.is_outdated},
                    drafted=sorted(plan.study.drafted),
                )
        if all(plan.is_done for plan in self.plans):
            tell(points_summary(self.plans))

    def _lock(self) -> None:
        for plan in sorted(self.plans, key=lambda plan: plan.study.name):
            waiting = f"popflow: another run is writing {plan.folder.path}; waiting for it"
            self.resources.enter_context(locked(plan.folder.lock, partial(tell, waiting)))
        # Another run may have finished in the meantime.
        results = Path(self.request.results)
        self.plans = [Plan(plan.study, results, refresh=self.request.refresh) for plan in self.plans]

    def start(self) -> None:
        """Under another executor, each job has a node to itself and shares nothing."""
        _explain_sigterm()
        if self.workflow.local_exec:
            cores, results = self.workflow.cores, Path(self.request.results)
            self.resources.enter_context(services.started(self.plans, self.cluster, cores, results))

    def finish(self) -> None:
        self.resources.close()
        if all(step.stamp.exists() for plan in self.plans for step in plan.scans.values()):
            tell(points_summary(self.plans))
        else:
            tell(f"popflow: {CARRY_ON}")

    def steps(self, stage: str) -> list[tuple[Plan, Step]]:
        return [(plan, step) for plan in self.plans for step in plan.steps if step.stage == stage]


#: The name that copies of the first release's rules import.
Run = WorkflowRun


def _explain_sigterm() -> None:
    """On SIGTERM Snakemake finishes the running jobs and fails, and when it is quiet gives no reason."""
    stop = signal.getsignal(signal.SIGTERM)

    def explain(number: int, frame: Any) -> None:
        # A handler may interrupt a print, whose buffer cannot be entered twice.
        os.write(
            2, b"popflow: got SIGTERM; the running jobs will finish, and the same command does the rest\n"
        )
        stop(number, frame)  # type: ignore[misc, operator]

    if callable(stop) and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, explain)


def _align_stamps(plan: Plan) -> None:
    """Make the stamps, which Snakemake goes by, say what the stores and files say."""
    for step in plan.steps:
        if step.reason:
            step.stamp.unlink(missing_ok=True)
        elif not step.stamp.exists():
            write_note(step.stamp)

"""One job on a batch system: its script, its log and what is known of its state."""

from __future__ import annotations

import asyncio
import re
import shlex
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import dask.config

from popflow.scan.cluster import batch_systems
from popflow.scan.cluster.processes import ONE_THREAD
from popflow.scan.cluster.settings import Batch

_SECONDS_TO_SUBMIT = 120
_EXIT_LINE = "the job ended with status"
_QUOTED_LINES = 3


def setting(settings: Batch, key: str) -> Any:
    """One of dask-jobqueue's settings, as given to popflow or else in Dask's own configuration."""
    given = settings.model_extra or {}
    if given.get(key) is not None:
        return given[key]
    return dask.config.get(f"jobqueue.{given.get('config_name', settings.kind)}.{key}", None)


class BatchJob:
    def __init__(
        self, settings: Batch, name: str, log: Path, scheduler: str, security: dict[str, Any]
    ) -> None:
        self.name, self.log = name, log
        self.job = batch_systems.job_class(settings.kind)(
            scheduler, name=name, **_job_options(settings, log, security)
        )
        if getattr(self.job, "use_stdin", False):
            # dask-jobqueue appends `2> /dev/null` to this, which would lose the reason for a refusal.
            self.job.submit_command = "exec 3>&2; sh -c 'bsub 2>&3' "
        #: When it was first seen to run, and when a worker of it was first seen at the scheduler.
        self.started: float | None = None
        self.connected: float | None = None
        self.has_tiles = False
        #: Its line in the batch system's list of jobs, when that was last read.
        self.listed = ""

    @property
    def id(self) -> str:
        return str(self.job.job_id)

    async def submit(self) -> None:
        """Raises OSError with the batch system's reason."""
        program = type(self.job).submit_command
        try:
            await asyncio.wait_for(self.job.start(), _SECONDS_TO_SUBMIT)
        except TimeoutError:
            raise OSError(f"{program} does not answer") from None
        except (RuntimeError, ValueError) as error:
            # dask-jobqueue's message ends with what the command printed.
            printed = re.split(r"stdout:\n|output is:\n", str(error), maxsplit=1)[-1].replace("stderr:\n", "")
            raise OSError(f"{program} failed: {' '.join(printed.split()) or 'it gave no reason'}") from None

    async def cancel(self) -> None:
        with suppress(OSError):
            await asyncio.wait_for(self.job.close(), _SECONDS_TO_SUBMIT)

    def owns(self, worker: str) -> bool:
        return worker == self.name or worker.startswith(f"{self.name}-")

    def has_ended(self) -> bool:
        """Whether its log says so. A job that is killed outright, or never starts, cannot."""
        lines = self._last_lines()
        if lines is not None and self.started is None:
            self.started = time.monotonic()
        return any(line.startswith(_EXIT_LINE) for line in lines or ())

    def last_report(self) -> str:
        """What there is to tell the user about a job that never worked."""
        if lines := self._last_lines():
            return "\n  ".join([f"the log of job {self.id}, {self.log}, ends:", *lines])
        state = f"is listed as '{self.listed}'" if self.listed else "has left the queue"
        return f"job {self.id} {state} and wrote nothing to {self.log}; can the nodes see that folder?"

    def _last_lines(self) -> list[str] | None:
        try:
            return self.log.read_text(errors="replace").strip().splitlines()[-_QUOTED_LINES:]
        except OSError:
            return None


def _job_options(settings: Batch, log: Path, security: dict[str, Any]) -> dict[str, Any]:
    # dask-jobqueue joins its arguments into a script without quoting them.
    arguments = ["--worker-class", "popflow.scan.cluster.servers.Worker", "--memory-limit", "0"]
    if security:
        cert, key = (shlex.quote(security[f"tls_worker_{part}"]) for part in ("cert", "key"))
        arguments += ["--protocol", "tls://", "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]
    # The script writes its own log, since some systems keep none, and others hand it over only at the end.
    prologue = [
        f"exec >>{shlex.quote(str(log))} 2>&1",
        f"""trap 'echo "{_EXIT_LINE} $?"' EXIT""",
        *(f"export {name}={value}" for name, value in ONE_THREAD.items()),
    ]
    given = settings.model_extra or {}
    options = {
        "job_name": "popflow",
        "processes": 1,
        "nanny": given.get("processes", 1) > 1,
        "python": shlex.quote(sys.executable),
        **given,
        "cores": settings.cores,
        "memory": settings.memory,
        "worker_extra_args": [*arguments, *(setting(settings, "worker_extra_args") or ())],
        "job_script_prologue": [*prologue, *(setting(settings, "job_script_prologue") or ())],
    }
    if settings.kind == "htcondor":
        # Workers write to the shared folder, and next to nothing to the node's disk.
        options["disk"] = setting(settings, "disk") or "100MB"
    if settings.kind == "sge":
        # By default it ignores a script's first line and runs csh.
        directives = setting(settings, "job_extra_directives") or setting(settings, "job_extra") or ()
        options["job_extra_directives"] = ["-S /bin/bash", *directives]
    return options

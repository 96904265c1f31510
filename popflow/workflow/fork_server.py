"""One process that imports the libraries once for a run, and forks for each job.

A study has dozens of jobs, and most take less time than importing matplotlib or distributed does.
"""

from __future__ import annotations

import gc
import json
import os
import select
import shutil
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from popflow.scan.cluster import processes
from popflow.workflow.job_client import FORK_SERVER_VARIABLE
from popflow.workflow.jobs import run_job

_MAX_SOCKET_PATH = 100
_SECONDS_BETWEEN_POLLS = 0.1


@contextmanager
def started(stages: Collection[str]) -> Iterator[None]:
    """Start a fork server for jobs of these stages, in a private folder that the environment then names."""
    address = Path(tempfile.mkdtemp(prefix="popflow-jobs-"), "socket")
    try:
        # Elsewhere, system libraries do not survive a fork.
        if sys.platform != "linux" or len(bytes(address)) > _MAX_SOCKET_PATH:
            yield
            return
        # Listening already, so that the first jobs wait for the imports and do not repeat them.
        with socket.create_server(str(address), family=socket.AF_UNIX, backlog=1024) as listener:
            listener.set_inheritable(True)
            process = processes.start(__name__, str(listener.fileno()), *stages)
        os.environ[FORK_SERVER_VARIABLE] = str(address)
        try:
            yield
        finally:
            processes.stop(process)
    finally:
        shutil.rmtree(address.parent, ignore_errors=True)


def _preparations(stages: Collection[str]) -> Iterator[object]:
    """Each step loads what jobs come to need next. None may start a thread, which a fork would lose."""
    processes.import_xarray()
    yield import_module("popflow.report.page")
    if "figure" in stages:
        yield (rendering := import_module("popflow.figures.rendering"))
        yield rendering.warm_up()


def main(descriptor: str, *stages: str) -> None:
    """Serve jobs on a listening socket for as long as the owner lives."""
    # Ctrl-C ends the callers, and so their jobs.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()
    listener, owner = socket.socket(fileno=int(descriptor)), int(os.environ[processes.OWNER_VARIABLE])
    preparations, has_forked = _preparations(stages), False
    for name in ("popflow.study.loading", "popflow.scan.driver") if "scan" in stages else ():
        import_module(name)
    # Scans come first. Until they are under way, the cluster and Snakemake have better use for the cores.
    if "scan" not in stages:
        list(preparations)
    while os.getppid() == owner:
        if select.select([listener], [], [], _SECONDS_BETWEEN_POLLS)[0]:
            with listener.accept()[0] as connection:
                gc.freeze()
                if os.fork() == 0:
                    listener.close()
                    _do_job(connection)
            has_forked = True
        elif has_forked:
            next(preparations, None)
        with suppress(ChildProcessError):
            os.waitpid(-1, os.WNOHANG)
    shutil.rmtree(Path(listener.getsockname()).parent, ignore_errors=True)


def _do_job(connection: socket.socket) -> None:
    def end_with_caller() -> None:
        with suppress(OSError):
            connection.recv(1)
        os._exit(1)

    try:
        gc.enable()
        folder, *arguments = json.loads(connection.makefile().readline())
        os.chdir(folder)
        threading.Thread(target=end_with_caller, daemon=True).start()
        connection.sendall(bytes([run_job(*arguments)]))
    finally:
        os._exit(0)

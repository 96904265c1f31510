"""What the rules run: `python -m popflow.workflow.job_client STAMP LOG THREADS`.

It hands the job to the run's fork server and waits for its status. Without one, as on a node of a batch
system, it does the job itself.
"""

from __future__ import annotations

import json
import os
import socket
import sys
from pathlib import Path

#: Where the run's fork server listens.
FORK_SERVER_VARIABLE = "POPFLOW_FORK_SERVER"


def run_on_server(arguments: list[str]) -> int | None:
    """Have the fork server do a job. Returns its exit status, or None if there is no server."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[FORK_SERVER_VARIABLE])
        except (KeyError, OSError):
            return None
        try:
            connection.sendall(json.dumps([str(Path.cwd()), *arguments]).encode() + b"\n")
            status = connection.recv(1)
        except KeyboardInterrupt:
            return 130
        except OSError:
            return 1
    if not status:
        print(
            f"popflow: the job of {arguments[0]} was killed, by hand or for lack of memory", file=sys.stderr
        )
    return status[0] if status else 1


def main() -> None:
    status = run_on_server(sys.argv[1:])
    if status is None:
        from popflow.workflow.jobs import run_job

        status = run_job(*sys.argv[1:])
    # Everything is flushed, and unloading the libraries would take another fifth of a second.
    os._exit(status)


if __name__ == "__main__":
    main()

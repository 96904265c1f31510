"""What the rules run: `python -m popflow.workflow.handover STAMP LOG THREADS`.

It hands the job to the run's nursery and waits for its status. Without one, as on a node of a batch system,
it does the job itself.
"""

from __future__ import annotations

import json
import os
import socket
import sys
from pathlib import Path

#: Where the run's nursery listens.
NURSERY_VARIABLE = "POPFLOW_NURSERY"


def hand_over(arguments: list[str]) -> int | None:
    """The job's exit status, or None if there is no nursery."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[NURSERY_VARIABLE])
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


if __name__ == "__main__":
    status = hand_over(sys.argv[1:])
    if status is None:
        from popflow.workflow.jobs import run_job

        status = run_job(*sys.argv[1:])
    # Everything is flushed, and unloading the libraries would take another fifth of a second.
    os._exit(status)

"""Stand-ins for the commands of each batch system. A job is a process on this machine.

Run as `fake_batch.py FOLDER COMMAND ARGUMENTS`. `behaviour.json` in the folder has these keys:
`refuse` (the numbers of the submissions that fail), `state` (`run`, `waiting`, `stuck` or `lost`),
`listing_fails`, and `seconds` (how long a job lives once its worker has registered).
"""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class Commands(NamedTuple):
    submit: str
    cancel: str
    listing: str
    submitted: str
    line: str
    waiting: str
    stuck: str
    #: How the listing fails for a job that it does not know, if it does.
    unknown: str = ""


SYSTEMS = {
    "slurm": Commands(
        "sbatch", "scancel", "squeue", "Submitted batch job {}", "{},PENDING,{}",
        "Priority", "launch failed requeued held",
    ),
    "pbs": Commands(
        "qsub", "qdel", "qstat", "{}.head", "{}.head   popflow   ann   0 {} workq",
        "Q", "H", "qstat: Unknown Job Id {}.head",
    ),
    "sge": Commands(
        "qsub", "qdel", "qstat", 'Your job {} ("popflow") has been submitted',
        "   {} 0.55500 popflow    Eve     {}   01/02/2025 10:00:00    1", "qw", "Eqw",
    ),
    "lsf": Commands(
        "bsub", "bkill", "bjobs", "Job <{}> is submitted to queue <normal>.",
        "{}  ann  {}  normal  head  -  popflow  Jan  2 10:00", "PEND", "EXIT", "Job <{}> is not found",
    ),
    "oar": Commands("oarsub", "oardel", "oarstat", "OAR_JOB_ID={}", "{}: {}", "Waiting", "Error"),
    "moab": Commands(
        "msub", "canceljob", "showq", "\nMoab.{}", "Moab.{}   ann   {}   1   00:30:00  Thu Jan  2 10:00:00",
        "Idle", "BatchHold",
    ),
    "htcondor": Commands(
        "condor_submit", "condor_rm", "condor_q", "1 job(s) submitted to cluster {}.", "{}.0 {}",
        "1 undefined", "5 Failed to execute /bin/sh",
    ),
}  # fmt: skip


def install(folder, kind, **behaviour):
    """Write the commands of one batch system into a folder. Returns a PATH on which they come first."""
    folder.mkdir(exist_ok=True)
    (folder / "behaviour.json").write_text(json.dumps({"kind": kind, **behaviour}))
    for name in SYSTEMS[kind][:3]:
        command = shlex.join([sys.executable, "-IS", __file__, str(folder), name])
        (folder / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        (folder / name).chmod(0o755)
    return f"{folder}{os.pathsep}{os.environ['PATH']}"


def _script(kind, arguments):
    if kind == "oar":
        return arguments[-1]
    text = sys.stdin.read() if kind == "lsf" else Path(arguments[-1]).read_text()
    if kind == "htcondor":
        quoted = re.search(r"""^Arguments = "-c '(.*)'"$""", text, re.MULTILINE)[1]
        return quoted.replace("''", "'").replace('""', '"')
    return text


def _submit(folder, behaviour, arguments):
    attempt = len(list(folder.glob("*.attempt")))
    (folder / f"{attempt}.attempt").touch()
    if attempt in behaviour.get("refuse", ()):
        sys.exit("error: Socket timed out")
    job = folder / f"{100 + attempt}.job"
    job.write_text(_script(behaviour["kind"], arguments))
    if behaviour.get("state", "run") == "run":
        nothing = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        command = [sys.executable, "-IS", __file__, folder, "node", job]
        node = subprocess.Popen(command, start_new_session=True, **nothing)
        job.with_suffix(".pid").write_text(str(node.pid))
    print(SYSTEMS[behaviour["kind"]].submitted.format(job.stem))


def _run(job, seconds):
    log = Path(shlex.split(re.search(r"exec >>(.*?) 2>&1", job.read_text())[1])[0])
    script = subprocess.Popen(["bash", job])
    while seconds and script.poll() is None:
        if log.exists() and "Registered to" in log.read_text():
            time.sleep(seconds)
            job.with_suffix(".ended").touch()
            os.killpg(0, signal.SIGTERM)
        time.sleep(0.05)
    script.wait()
    job.with_suffix(".ended").touch()


def _cancel(job):
    job.with_suffix(".cancelled").touch()
    if job.with_suffix(".pid").exists() and not job.with_suffix(".ended").exists():
        with suppress(ProcessLookupError):
            os.killpg(int(job.with_suffix(".pid").read_text()), signal.SIGKILL)


def _list(folder, behaviour, arguments):
    system, state = SYSTEMS[behaviour["kind"]], behaviour.get("state")
    if behaviour.get("listing_fails"):
        sys.exit("cannot connect to server")
    print("Job id   Name   User   State\n------   ----   ----   -----")
    print(system.line.format(99, system.stuck))
    for job in folder.glob("*.job"):
        if state != "lost" and not job.with_suffix(".ended").exists():
            print(system.line.format(job.stem, system.stuck if state == "stuck" else system.waiting))
    if state == "lost" and system.unknown:
        sys.exit(system.unknown.format(arguments[-1]))


def main(folder, name, *arguments):
    behaviour = json.loads((folder / "behaviour.json").read_text())
    system = SYSTEMS[behaviour["kind"]]
    if name == "node":
        _run(Path(arguments[0]), behaviour.get("seconds"))
    elif name == system.submit:
        _submit(folder, behaviour, arguments)
    elif name == system.cancel:
        _cancel(folder / arguments[-1])
    else:
        _list(folder, behaviour, arguments)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])

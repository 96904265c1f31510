"""What differs between batch systems: their job classes, lists of jobs and ways to write a time."""

from __future__ import annotations

import asyncio
import importlib
import inspect
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

_SECONDS_TO_ANSWER = 30
# These commands also fail when all that they have to say is that a job is gone.
_NO_SUCH_JOB = re.compile(r"unknown job|job has finished|job <\d+> is not found", re.IGNORECASE)


@dataclass(frozen=True)
class Syntax:
    #: The command that lists jobs, each on a line that starts with its id. `{}` stands for the jobs.
    listing: str
    #: Matches the line of a job that is listed but will not run: it has ended, or is held after an error.
    will_not_run: str
    #: How the command is told of one job.
    for_each_job: str = "{}"
    #: The seconds in each field of a wall time that has one field, and of one that has two.
    time_units: tuple[tuple[int], tuple[int, int]] = ((1,), (60, 1))


SYNTAX = {
    "slurm": Syntax(
        "squeue --me --all --noheader --format=%i,%T,%r", "requeued.held", time_units=((60,), (60, 1))
    ),
    "pbs": Syntax("qstat {}", r"^(\S+ ){4}[CFH] "),
    "sge": Syntax("qstat", r"^(\S+ ){4}E"),
    "lsf": Syntax("bjobs -w {}", r"^(\S+ ){2}(DONE|EXIT|PSUSP) ", time_units=((60,), (3600, 60))),
    "oar": Syntax("oarstat -s {}", ": (Error|Terminated)", "-j {}", ((3600,), (3600, 60))),
    "moab": Syntax("showq --blocking", r"^(\S+ ){2}(BatchHold|Completed|Removed) "),
    "htcondor": Syntax("condor_q {} -af:j JobStatus HoldReason", r"^\S+ [345]\b"),
}


def job_class(kind: str) -> Any:
    """dask-jobqueue's class that writes, submits and cancels one job."""
    module = importlib.import_module(f"dask_jobqueue.{kind}")
    return next(found for name, found in vars(module).items() if name.lower() == f"{kind}job")


def job_keys(kind: str) -> set[str]:
    """The settings that a job of this batch system takes."""
    classes = [found for found in job_class(kind).__mro__ if found.__module__.startswith("dask_jobqueue")]
    keys = {key for found in classes for key in inspect.signature(found).parameters}
    return keys - {"scheduler", "name", "base_class_kwargs"}


def wall_seconds(kind: str, walltime: object) -> int | None:
    """A wall time as this batch system reads it, or None if it is no time."""
    parts = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(walltime))
    if not parts:
        return None
    days, fields = parts[1], parts[2].split(":")
    units = (3600, 60, 1) if days or len(fields) == 3 else SYNTAX[kind].time_units[len(fields) - 1]
    seconds = sum(int(field) * unit for field, unit in zip(fields, units, strict=False))
    return 86400 * int(days or 0) + seconds or None


async def listed_jobs(kind: str, ids: Sequence[str], options: Sequence[str] = ()) -> dict[str, str]:
    """The batch system's line for each of these jobs that it lists. Raises OSError if it does not answer."""
    syntax = SYNTAX[kind]
    program, *arguments = syntax.listing.format(" ".join(map(syntax.for_each_job.format, ids))).split()
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(program, *options, *arguments, stdout=pipe, stderr=pipe)
    try:
        answer = await asyncio.wait_for(process.communicate(), _SECONDS_TO_ANSWER)
    except TimeoutError:
        process.kill()
        raise OSError(f"{program} does not answer") from None
    listed, complaint = (text.decode(errors="replace") for text in answer)
    if process.returncode != 0 and not _NO_SUCH_JOB.search(complaint + listed):
        raise OSError(f"{program} failed: {' '.join(complaint.split())}")
    # An id may carry the name of a server before or after its number.
    numbered = (re.match(r"\s*(?:[A-Za-z][\w-]*\.)?(\d+)\b.*", line) for line in listed.splitlines())
    lines = {line[1]: " ".join(line[0].split()) for line in numbered if line}
    return {job: lines[number] for job in ids if (number := job.partition(".")[0]) in lines}

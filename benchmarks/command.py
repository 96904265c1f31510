"""Running `popflow run` as a user does, and watching its processes."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from popflow.scan.journal import Journal

_ROLES = {"popflow-worker": "worker", "popflow-host": "scheduler"}


@dataclass(frozen=True)
class Usage:
    wall_seconds: float
    #: Each by role: `worker`, `scheduler`, and `driver` for the command, Snakemake and the jobs.
    peak_bytes: dict[str, int]
    processor_seconds: dict[str, float]


def run(study: dict[str, Any], folder: Path, cores: int, cache: Path | None = None) -> Usage:
    """Run a study, whose results go to `folder/results/study`."""
    folder.mkdir(exist_ok=True)
    (folder / "study.yaml").write_text(json.dumps(study), encoding="utf-8")
    environment = os.environ | ({"POPFLOW_CACHE": str(cache)} if cache else {})
    command = [sys.executable, "-m", "popflow", "run", "study.yaml", "--cores", str(cores)]
    peaks: dict[str, int] = defaultdict(int)
    spent: dict[str, dict[int, float]] = defaultdict(dict)
    start = time.perf_counter()
    with (
        (folder / "log").open("w") as log,
        psutil.Popen(command, cwd=folder, env=environment, stderr=log) as top,
    ):
        while not _ends_within(top, 0.2):
            for process in (top, *top.children(recursive=True)):
                with suppress(psutil.Error):
                    role = _ROLES.get(process.name(), "driver")
                    peaks[role] = max(peaks[role], _peak_bytes(process))
                    spent[role][process.pid] = sum(process.cpu_times()[:2])
        seconds = time.perf_counter() - start
    if top.returncode:
        raise subprocess.CalledProcessError(top.returncode, (folder / "log").read_text())
    return Usage(seconds, peaks, {role: sum(times.values()) for role, times in spent.items()})


def kernel_seconds(folder: Path, scan: str) -> float:
    journal = Journal.read(folder / "results" / "study" / f"{scan}.zarr")
    assert journal is not None
    return journal.seconds


def _ends_within(process: psutil.Popen, seconds: float) -> bool:
    with suppress(psutil.TimeoutExpired):
        process.wait(seconds)
        return True
    return False


def _peak_bytes(process: psutil.Process) -> int:
    """Linux keeps the high-water mark, so that no peak falls between two looks."""
    with suppress(OSError, IndexError):
        return 1024 * int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])
    return int(process.memory_info().rss)

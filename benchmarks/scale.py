"""Memory, files and time per point as a cheap scan grows, and what a task costs the scheduler."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.command import Usage, run
from benchmarks.table import Row


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        run(_study(2, 2), Path(scratch, "compiling"), cores=2)
        return [*_growth(Path(scratch)), *_tasks(Path(scratch))]


def _study(rows: int, columns: int, **changes: Any) -> dict[str, Any]:
    scan = {
        "model": "logistic",
        "analysis": "regimes",
        "parameters": {"r": {"from": 1.5, "to": 2.5, "points": rows}},
        "initial": {"x": {"from": 0.1, "to": 0.9, "points": columns}},
    }
    return {"scans": {"chart": scan | changes}, "figures": {"chart": {"plot": "regime_map", "scan": "chart"}}}


def _growth(scratch: Path) -> Iterator[Row]:
    def measured(rows: int) -> tuple[Usage, int]:
        usage = run(_study(rows, 10_000), scratch / "growth", cores=2)
        files = sum(path.is_file() for path in (scratch / "growth" / "results").rglob("*"))
        shutil.rmtree(scratch / "growth")
        return usage, files

    (small, few), (large, many) = measured(1000), measured(10_000)
    work, beside = "10⁸ points and their figure", "10⁷ points"
    times = large.wall_seconds * 10, small.wall_seconds * 100
    yield Row(f"{work}: time per point", times[0], "ns", beside, times[1])
    for role, name in (("driver", "driver or figure"), ("worker", "worker"), ("scheduler", "scheduler")):
        peaks = large.peak_bytes[role] / 1e6, small.peak_bytes[role] / 1e6
        yield Row(f"peak memory of the {name}", peaks[0], "MB", beside, peaks[1])
    yield Row("files", many, "files", beside, few)


def _tasks(scratch: Path) -> Iterator[Row]:
    """From the difference between two runs, so that start-up drops out."""
    few, many = (run(_study(rows, 10, tile=1), scratch / f"tasks{rows}", cores=2) for rows in (20, 120))
    for role in ("scheduler", "driver", "worker"):
        seconds = many.processor_seconds[role] - few.processor_seconds[role]
        yield Row(f"processor time of the {role} for each task", seconds, "ms")

"""What the workflow adds to the kernels: start-up, writing, and the use of a second core."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.command import kernel_seconds, run
from benchmarks.table import Row
from popflow.study import bundled
from popflow.study.document import from_file


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        return [*_ricker(Path(scratch)), *_small_studies(Path(scratch))]


def _ricker(scratch: Path) -> Iterator[Row]:
    def chart(points: int) -> dict:
        axis = {"from": 0, "to": 25, "points": points}
        scan = {"model": "periodic_ricker", "analysis": "regimes", "parameters": {"alpha": axis, "rho": axis}}
        return {"scans": {"chart": scan | {"initial": {"x": 1}, "transient": 4500, "record": 500}}}

    run(chart(10), scratch / "compiling", cores=1)
    one, two = (run(chart(2000), scratch / f"ricker{cores}", cores).wall_seconds for cores in (1, 2))
    kernels = kernel_seconds(scratch / "ricker2", "chart") / 2
    work = "Ricker map, 2000 × 2000 points: the whole command on two cores"
    yield Row(work, two, "s", "its kernels", kernels)
    yield Row(work, two, "s", "on one core", one)
    idle = run(chart(2000), scratch / "ricker2", cores=2).wall_seconds
    yield Row("a run with nothing to do", idle, "s")


def _small_studies(scratch: Path) -> Iterator[Row]:
    for kind, path in bundled.templates().items():
        study, cache = from_file(path).data, scratch / f"cache-{kind}"
        cold, warm = (run(study, scratch / f"{kind}{turn}", 2, cache).wall_seconds for turn in range(2))
        work = f"the study of `popflow new --kind {kind}`, once compiled"
        yield Row(work, warm, "s", "from an empty cache", cold)

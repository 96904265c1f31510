"""The rows that every benchmark returns, and the table that they make."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One measurement. With a peer, `ours` and `theirs` are in the same `unit` and less is better."""

    work: str
    ours: float
    unit: str
    peer: str = ""
    theirs: float | None = None
    #: The accuracy that each side reached, as measured.
    accuracy: str = ""


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time of several runs. Compile before calling this."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def best_in_turn(works: Sequence[Callable[[], object]], repeats: int = 7) -> list[float]:
    """`best_seconds` of each, run in turn, so that a busy spell of the host does not fall on one alone."""
    rounds = [[best_seconds(work, 1) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def markdown(rows: Iterable[Row]) -> str:
    lines = ["| work | popflow | beside | its figure | ratio | accuracy |", "|---" * 6 + "|"]
    for row in rows:
        theirs = "" if row.theirs is None else f"{_rounded(row.theirs)} {row.unit}"
        ratio = "" if row.theirs is None else f"{_rounded(row.theirs / row.ours)}x"
        cells = [row.work, f"{_rounded(row.ours)} {row.unit}", row.peer, theirs, ratio, row.accuracy]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)

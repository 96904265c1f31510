"""Telling how far a scan is. Several scans share a terminal or a log, so each report is a whole line."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable

Say = Callable[[str], None]

_FIRST_PAUSE = 2.0
_LONGEST_PAUSE = 60.0


def tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def size(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"


class Progress:
    def __init__(self, total: int, done: int, say: Say) -> None:
        self.total, self.done, self.say = total, done, say
        self.began = self.spoke = time.monotonic()
        self.first: tuple[float, int] | None = None

    def advance(self, points: int) -> None:
        self.done += points
        now = time.monotonic()
        pause = min(_LONGEST_PAUSE, max(_FIRST_PAUSE, (now - self.began) / 5))
        # The rate is taken after the first tile, which waits for workers and for the compiler.
        if self.first is None:
            self.first = now, self.done
        elif self.done < self.total and now - self.spoke >= pause:
            left = (now - self.first[0]) * (self.total - self.done) / (self.done - self.first[1])
            share = 100 * self.done // self.total
            self.say(f"{share}% of {self.total:,} points, {duration(left)} left")
            self.spoke = now

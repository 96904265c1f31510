"""When a run stops to look at its points. The legs depend on the settings alone, never on a batch."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

_FIRST_LEG = 32
#: Steps for the tangent vectors to turn into the most stretching directions before they count.
_WARM_UP = 256
_SHORTEST_EXTENSION = 512
#: The growth of the tangent vectors is kept in at least this many blocks.
_BLOCKS = 32


@dataclass(frozen=True)
class Limits:
    """The settings of a run, in steps; `max_period` is in periods of the forcing."""

    transient: int
    record: int
    max_duration: int
    max_period: int
    bound: float


@dataclass(frozen=True)
class Leg:
    """A stretch of steps that all unsettled points take before they are looked at again."""

    start: int
    end: int
    #: The last steps that give each variable's range.
    surveyed: int
    #: The last steps in which a return is looked for.
    watched: int
    #: The steps between measurements of the tangent vectors, or 0 to leave them behind.
    stride: int = 0
    #: Whether its averages and exponents are results.
    is_recorded: bool = False

    @property
    def steps(self) -> int:
        return self.end - self.start

    @property
    def blocks(self) -> int:
        return self.steps // self.block_steps if self.is_recorded else 0

    @property
    def block_steps(self) -> int:
        return max(1, self.steps // self.stride // _BLOCKS) * self.stride if self.stride else 0


def legs(limits: Limits, forcing_period: int, vectors: int) -> Iterator[Leg]:
    """Ever longer legs through the transient, the record, then records of doubling length up to the cap."""
    period = max(forcing_period, 1)
    longest = limits.max_period * period

    def stride(steps: int) -> int:
        # Several vectors lose their independence within a few steps; one only changes length.
        return 4 if vectors == 1 and steps >= 8 * _BLOCKS else 1

    def early(start: int, end: int, has_tangents: bool) -> Leg:
        steps = end - start
        surveyed = min(steps, max(steps // 4, 2 * period))
        # Forcing that never repeats may change the orbit at any later step.
        watched = min(surveyed, longest) if forcing_period else 0
        return Leg(start, end, surveyed, watched, stride(steps) if has_tangents else 0)

    start, warm = 0, max(0, limits.transient - _WARM_UP)
    while start < warm:
        end = _stretched(start + max(_FIRST_LEG, 2 * period, start // 2), start, warm)
        yield early(start, end, has_tangents=False)
        start = end
    if start < limits.transient:
        yield early(start, limits.transient, has_tangents=True)

    start, end = limits.transient, limits.transient + limits.record
    while start < limits.max_duration:
        steps = end - start
        yield Leg(start, end, steps, min(steps, longest), stride(steps), is_recorded=True)
        start, end = end, _stretched(end + max(2 * steps, _SHORTEST_EXTENSION), end, limits.max_duration)


def _stretched(end: int, start: int, limit: int) -> int:
    """`end`, or else `limit` if that would leave only a short leg."""
    return end if limit - end >= (end - start) // 2 else limit

"""The windows of a map or a lattice. They depend on the settings alone, never on the points."""

from __future__ import annotations

from collections.abc import Iterator

from popflow.engines.ensemble import Span
from popflow.engines.stepped.ensemble import SteppedEnsemble

_FIRST_WINDOW, _SHORTEST_EXTENSION = 32, 512


def stepped_spans(run: SteppedEnsemble) -> Iterator[Span]:
    """The start itself, ever longer windows through the transient, the record, and records twice as long."""
    plan = run.plan
    if run.period:
        yield Span(0, has_tangents=False, is_recorded=False)
    start, warm = 0, max(0, plan.transient - run.warm_up)
    while start < warm:
        start = _without_remnant(start, start + max(_FIRST_WINDOW, 2 * run.period, start // 2), warm)
        yield Span(start, has_tangents=False, is_recorded=False)
    if start < plan.transient:
        yield Span(plan.transient, is_recorded=False)

    start, end = plan.transient, plan.transient + plan.record
    while 2 * (run.last_step - end) >= plan.record:
        yield Span(end)
        longer = max(2 * (end - start), _SHORTEST_EXTENSION)
        start, end = end, _without_remnant(end, end + longer, run.last_step)
    yield Span(end, is_last=True)


def _without_remnant(start: int, end: int, limit: int) -> int:
    """`end`, or else `limit` if only a short window would be left before that."""
    return end if limit - end >= (end - start) // 2 else limit

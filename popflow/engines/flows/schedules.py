"""When the scheduled events of a batch's points fire."""

from __future__ import annotations

from typing import Any

import numpy as np

from popflow.engines.ensemble import Floats
from popflow.engines.flows.layout import EVENT
from popflow.equations.system import System


def start_events(system: System, parameters: Floats) -> tuple[Any, Floats]:
    """The `EVENT` records [point, event] at t = 0, and the array in which they find the times of `at`."""
    count, values = len(parameters), dict(zip(system.parameters, parameters.T, strict=True))
    events, tables = np.zeros((count, len(system.events)), EVENT), [np.zeros(0)]
    events["next"], events["fired_at"] = np.inf, -np.inf
    for records, event in zip(events.T, system.events, strict=True):
        times = np.column_stack(
            [time.evaluate(values) + np.zeros(count) for time in event.times] + [np.full(count, np.inf)]
        )
        # NaN marks a time that a grid too large to be checked beforehand has let through.
        is_valid = ((times > 0) if event.every else (times >= 0)).all(axis=1)
        records["next"] = np.where(is_valid, times.min(axis=1), np.nan)
        if event.every:
            records["interval"] = times[:, 0]
        elif event.at:
            records["first_time"] = sum(map(len, tables)) + times.shape[1] * np.arange(count)
            tables.append(np.sort(times).ravel())
    return events, np.concatenate(tables)

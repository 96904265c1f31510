"""Telling which orbits of a map or a lattice broke down because they left a table."""

from __future__ import annotations

from typing import Any

import numpy as np

from popflow.engines.ensemble import Integers, Mask
from popflow.equations.tables import leaves, reads

_VALUES_AT_ONCE = 2**21


def has_left_a_table(run: Any, points: Integers, steps: int) -> Mask:
    """Whether the last finite state of each of `points`, within so many steps, reads outside a table."""
    system, has_left = run.system, np.zeros(len(run.start), bool)
    wanted = list(dict.fromkeys(leaves(*read) for formula in system.formulas for read in reads(formula)))
    going, states, step = points, run.start[points], 0
    while wanted and going.size and step <= steps:
        count = int(np.clip(_VALUES_AT_ONCE // states.size, 1, steps + 1 - step))
        orbits = run.follow(going, states, step, np.arange(count + 1))
        orbits[:, 0] = states
        is_finite = np.isfinite(orbits).all(axis=(2, 3))
        has_ended = ~is_finite.all(axis=1)
        last = np.maximum(is_finite[has_ended].argmin(axis=1) - 1, 0)
        values = dict(zip(system.variables, orbits[has_ended, last].swapaxes(0, 1), strict=True))
        values |= dict(zip(system.parameters, run.parameters[going[has_ended]].T[..., None], strict=True))
        values["n"] = (step + last)[:, None]
        for condition in wanted:
            outside = condition.evaluate(values) + np.zeros((len(last), 1))
            has_left[going[has_ended]] |= outside.any(axis=1)
        going, states, step = going[~has_ended], orbits[~has_ended, -1], step + count
    return has_left[points]

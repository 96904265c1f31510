"""What the rules are given: measurements of the orbits in a window, with the points along the first axis.

A field that is the same for all points may be a single value.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from popflow.engines.ensemble import Arrays, Extent, Floats, Integers, Mask


@dataclass(frozen=True)
class Cycles:
    """Orbits that are at rest or nearly close, each followed for a whole number of its periods."""

    points: Integers
    is_at_rest: Mask
    #: [point, variable]
    alive: Mask
    #: The steps for which it was followed, and the logarithm of its largest multiplier over them.
    steps: Any
    growth: Floats
    growth_error: Any
    #: The share of its distance from the cycle that an orbit loses in those steps.
    contraction: Floats
    #: The share of their size by which the living variables fail to close, beyond a solver's noise.
    gap: Floats
    #: Whether the orbit would stay on it even if it repels, as it does from a start exactly there.
    stays: Mask
    #: Whether the equations change with time and never repeat, and whether they are still to switch.
    has_trend: Any
    is_premature: Any
    #: What to report of the cycles in the given rows, by the names of `Classification`.
    estimates: Callable[[Integers], Arrays]
    #: Whether it may only seem to close, and so has to show that it draws orbits in.
    must_contract: Any = False


@dataclass(frozen=True)
class Motion:
    """Orbits over a window after the transient, as far as they show a torus or chaos."""

    points: Integers
    #: Whether the orbit is among the `Cycles` of this window.
    repeats: Mask
    #: The length of the window: in steps or time, and in periods of the forcing or peaks.
    length: Any
    turns: Any
    #: The `Sign` of the largest exponent, and the log growth in the whole window and in its last quarter.
    sign: Integers
    growth: Floats
    late_growth: Floats
    #: The ranges [point, variable, place] in an earlier and a later part of the run.
    earlier: Extent
    later: Extent
    #: [point, variable]: whether it is negligible and not growing.
    dying: Mask
    #: How far the orbit gets from any short cycle, as a share of its range. Of peaks it is infinite if they
    #: neither repeat nor tend to, and else 0.
    travel: Floats
    #: Whether the model has the dimensions for a torus, and whether its forcing is quasiperiodic.
    has_room: Any
    is_driven: Any
    is_premature: Any
    is_last: Any
    #: What to report of all of these points, by the names of `Classification`.
    estimates: Arrays
    #: The share of the leading tangent vector that lies in dying variables.
    invasion: Any = 0.0
    #: Whether it stretches only out of a set that it cannot leave, such as that of equal patches.
    is_confined: Any = np.False_
    #: Whether the model has the dimensions for chaos.
    has_room_for_chaos: Any = True
    #: Whether a variable climbs or sinks all through the window, and whether troughs deepen ever faster.
    drifts: Any = False
    is_heteroclinic: Any = False

"""The even times at which an orbit in continuous time is sampled."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from popflow.settings.base import SpecError
from popflow.settings.output import Coordinate
from popflow.settings.values import MAX_AXIS_POINTS


def sample_times(transient: float, record: float, sample_every: float | None, intervals: int) -> Coordinate:
    """From `transient` to `transient + record` inclusive; without `sample_every`, in so many `intervals`."""
    # In fractions, 3 holds 0.1 exactly 30 times.
    first, span = Fraction(repr(transient)), Fraction(repr(record))
    every = Fraction(repr(sample_every)) if sample_every else span / intervals
    # An interval such as pi / 10 was rounded when it was read.
    count = math.floor(span / every * (1 + Fraction(1, 10**14))) + 1 if every else 1
    if count > MAX_AXIS_POINTS:
        raise SpecError(f"an orbit has at most {MAX_AXIS_POINTS:,} samples", "sample_every")
    unit = math.lcm(first.denominator, every.denominator)
    start, stride = int(first * unit), int(every * unit) or 1
    if max(unit, start + stride * count) < 2**53:
        return Coordinate("time", range(start, start + stride * count, stride), unit)
    return Coordinate("time", float(first) + float(every) * np.arange(count))

"""The orbit of a flow, sampled at even times."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from popflow.analysis.flows.scan import FlowScan
from popflow.spec.base import SpecError
from popflow.spec.grid import Points
from popflow.spec.output import Coordinate, Output
from popflow.spec.scan import Arrays
from popflow.spec.values import MAX_AXIS_POINTS, NonNegative, Positive

_DEFAULT_INTERVALS = 1000


class FlowOrbit(FlowScan):
    """Each variable and observable along `time`."""

    analysis: Literal["orbit"]
    transient: NonNegative = 0
    """The time of the first sample."""
    record: NonNegative
    """The time from the first sample to the last."""
    sample_every: Positive | None = None
    """The time between samples; by default a thousandth of `record`. It does not change the steps."""

    @cached_property
    def _sampling(self) -> tuple[Fraction, Fraction, int]:
        """The first time, the interval and the count. In fractions, 3 holds 0.1 exactly 30 times."""
        first, record = Fraction(repr(self.transient)), Fraction(repr(self.record))
        every = Fraction(repr(self.sample_every)) if self.sample_every else record / _DEFAULT_INTERVALS
        # An interval such as pi / 10 was rounded when it was read.
        return first, every, math.floor(record / every * (1 + Fraction(1, 10**14))) + 1 if every else 1

    @cached_property
    def _time(self) -> Coordinate:
        first, every, count = self._sampling
        unit = math.lcm(first.denominator, every.denominator)
        start, stride = int(first * unit), int(every * unit) or 1
        if max(unit, start + stride * count) < 2**53:
            return Coordinate("time", range(start, start + stride * count, stride), unit)
        return Coordinate("time", float(first) + float(every) * np.arange(count))

    @property
    def _factors(self) -> list[str]:
        return [name for name, rate in zip(self.model.variables, self.system.per_capita, strict=True) if rate]

    def coordinates(self) -> dict[str, Coordinate]:
        return {"time": self._time}

    def outputs(self) -> dict[str, Output]:
        outputs = {name: Output(name, dims=("time",)) for name in self.model.reported}
        outputs |= {f"{name}_log10": Output(f"log10 of {name}", dims=("time",)) for name in self._factors}
        return outputs | self.ending_outputs()

    def cost(self) -> float:
        rows = len(self.model.variables)
        return self.seconds_to_integrate(self.transient + self.record, rows) + 3e-8 * rows * len(self._time)

    def compute(self, points: Points) -> Arrays:
        from popflow.dynamics.flows.orbits import sample_orbits

        times = self._time.values
        found = self.integrate(points, lambda batch, control: sample_orbits(batch, control, times))
        variables = self.model.variables
        arrays = {name: found["values"][..., column] for column, name in enumerate(variables)}
        values = {name: column[:, None] for name, column in self.parameter_values(points).items()} | arrays
        has_ended = np.isnan(arrays[variables[0]])
        for name, formula in self.model.observables.items():
            arrays[name] = np.where(has_ended, np.nan, formula.evaluate(values | {"t": times}))
        arrays |= {f"{name}_log10": found["log10"][..., variables.index(name)] for name in self._factors}
        return arrays | self.endings(found)

    @model_validator(mode="after")
    def _has_few_enough_samples(self) -> Self:
        if self._sampling[2] > MAX_AXIS_POINTS:
            raise SpecError(f"an orbit has at most {MAX_AXIS_POINTS:,} samples", "sample_every")
        return self

"""The history before t = 0 as pieces of quartics, like those that the solver's steps leave behind.

The pieces are fitted here, so a history may be any function of time, and changing it compiles nothing.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from popflow.engines.ensemble import Floats, Integers, Mask
from popflow.engines.flows.switches import Switches, guards_of
from popflow.equations.expression import Expression

#: Where in a piece it is fitted, and where the fit is tested.
FITTED = (1 - np.cos(np.pi * np.arange(5) / 4)) / 2
_TESTED = (FITTED[1:] + FITTED[:-1]) / 2
_TO_COEFFICIENTS = np.linalg.inv(np.vander(FITTED, increasing=True))
_FIRST_PIECES, _MOST_HALVINGS = 16, 44
# The fit's error is relative down to this share of the history's largest value.
_SMALLEST_SHARE = 1e-6
# Stands for the logarithm of a history of 0: its exponential is 0.
_LOG_OF_NOTHING = -800.0
_STEEPEST_LOG = 4.0
# The jump in slope at t = 0 moves to a higher derivative with each delay. After five it costs no order.
_KINK_GENERATIONS, _MOST_KINKS = 5, 500


@dataclass(frozen=True)
class History:
    """`at(points, times)` gives each variable, along the last axis, for pairs of a point and a time."""

    at: Callable[[Integers, Floats], Floats]
    #: Those of the history's expressions that name the time, and the values of the parameters in them.
    formulas: tuple[Expression, ...]
    parameters: dict[str, Floats]

    @property
    def depends_on_time(self) -> bool:
        return bool(self.formulas)

    def of(self, chosen: Integers) -> History:
        parameters = {name: values[chosen] for name, values in self.parameters.items()}
        return History(lambda points, times: self.at(chosen[points], times), self.formulas, parameters)

    def may_hide_a_pulse(self, points: Integers, times: Floats) -> Mask:
        """Whether the history could change unseen between the `times[sample, piece]` of each piece."""
        values: dict[str, Any] = {name: column[points] for name, column in self.parameters.items()}
        values["t"] = times
        may_hide, crossings = np.zeros(len(points), bool), np.zeros(len(points), int)
        for guard in guards_of(self.formulas, ["t"], self.parameters):
            may_hide |= np.ptp(guard.evaluate(values), axis=0) > 1
        for switch in Switches(self.formulas, self.parameters, ["t"]).found:
            position = switch.position.evaluate(values | {switch.mode.name: 0.0})
            values[switch.mode.name] = mode = np.floor(position) if switch.is_mod else np.sign(position)
            crosses = np.ptp(mode, axis=0) > 0
            crossings += np.ptp(mode, axis=0).astype(int) if switch.table else crosses
            if not switch.is_mod:
                may_hide |= ~crosses & (np.abs(position).min(axis=0) < np.ptp(position, axis=0) / 2)
        return may_hide | (crossings > 1)

    def is_positive(self, spans: Floats) -> Mask:
        """Whether each variable starts above 0, and is never below it over the span before."""
        points = np.arange(len(spans))
        positive = self.at(points, np.zeros(len(spans))) > 0
        for share in np.linspace(-1, 0, 128, endpoint=False) if self.depends_on_time else ():
            positive &= ~(self.at(points, share * spans) < 0)
        return positive


@dataclass(frozen=True)
class Pieces:
    """The pieces of many points, ordered by point and then by time."""

    point: Integers
    end: Floats
    length: Floats
    #: (pieces, variables, 5)
    coefficients: Floats


def quartics_through(values: Floats) -> Floats:
    """Coefficients from the values at `FITTED`, both along the last axis. A constant stays exact."""
    # Not a matrix product, whose rounding can depend on the size of the batch.
    rises = (values[..., node, None] - values[..., :1] for node in range(1, 5))
    coefficients = sum(rise * weights for rise, weights in zip(rises, _TO_COEFFICIENTS.T[1:], strict=True))
    return np.concatenate([values[..., :1], np.asarray(coefficients)[..., 1:]], axis=-1)


def fit_history(
    history: History, spans: Floats, units: Floats, tolerance: float, fewest: int, most: int
) -> Pieces:
    """Halve pieces until they meet the tolerance, or a point has more than `most`.

    A variable whose `units` are not NaN is fitted as the logarithm of its ratio to them.
    """
    count = max(fewest, _FIRST_PIECES if history.depends_on_time else 1)
    point = np.repeat(np.arange(len(spans)), count)
    length = spans[point] / count
    end = np.tile(np.arange(1 - count, 1), len(spans)) * length
    pieces_of, largest, done = np.full(len(spans), count), np.zeros_like(units), []

    def values_at(shares: Floats) -> Floats:
        return np.stack([history.at(point, end - (1 - share) * length) for share in shares], axis=-1)

    for halvings in range(_MOST_HALVINGS + 1):
        values = values_at(FITTED if history.depends_on_time else FITTED[-1:])
        unit = units[point, :, None]
        states = np.where(np.isnan(unit), values, np.log(values / unit).clip(_LOG_OF_NOTHING))
        coefficients = quartics_through(np.broadcast_to(states, (*states.shape[:2], 5)))
        is_rough = np.zeros(len(point), bool)
        if history.depends_on_time:
            np.fmax.at(largest, point, np.abs(values).max(axis=-1))
            fitted = sum(coefficients[..., power, None] * _TESTED**power for power in range(5))
            exact = values_at(_TESTED)
            miss = np.abs(np.where(np.isnan(unit), fitted, unit * np.exp(fitted)) - exact)
            floor = _SMALLEST_SHARE * largest[point, :, None]
            # No value is better known than its time.
            rounding = (
                np.ptp(values, axis=-1, keepdims=True) * (2.0**-51 * np.abs(end) / length)[:, None, None]
            )
            is_rough |= (miss > 0.3 * tolerance * (np.abs(exact) + floor) + rounding).any(axis=(1, 2))
            # The exponential of a steep piece is a spike at one end, which the tested places would miss.
            is_steep = ~np.isnan(unit) & (np.ptp(states, axis=-1, keepdims=True) > _STEEPEST_LOG)
            is_rough |= (is_steep & (values > tolerance * floor)).any(axis=(1, 2))
            is_rough |= history.may_hide_a_pulse(point, end - (1 - FITTED[:, None]) * length)
        # What is still rough at the end holds a jump, which a quartic would overshoot.
        coefficients[is_rough, :, 1:] = 0
        is_rough &= (pieces_of[point] <= most) & (halvings < _MOST_HALVINGS)
        done.append([part[~is_rough] for part in (point, end, length, coefficients)])
        if not is_rough.any():
            break
        np.add.at(pieces_of, point[is_rough], 1)
        point, length = np.repeat(point[is_rough], 2), np.repeat(length[is_rough] / 2, 2)
        end = np.repeat(end[is_rough], 2) - np.resize([1, 0], len(point)) * length

    parts = [np.concatenate(part) for part in zip(*done, strict=True)]
    order = np.lexsort((parts[1], parts[0]))
    return Pieces(*(part[order] for part in parts))


def kink_times(delays: Floats) -> Floats:
    """For each point the sums of a few of its delays, in ascending order, and then infinity."""
    count = delays.shape[1]
    generations = [
        g for g in range(1, _KINK_GENERATIONS + 1) if g == 1 or math.comb(count + g, g) <= _MOST_KINKS
    ]
    choices = (c for g in generations for c in itertools.combinations_with_replacement(range(count), g))
    sums = [sum(delays[:, delay] for delay in choice) for choice in choices]
    return np.sort(np.stack([*sums, np.full(len(delays), np.inf)], axis=1), axis=1)

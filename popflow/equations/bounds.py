"""Bounds on an expression over ranges of its names, by interval arithmetic.

Unlike samples, bounds cannot miss a narrow bump. They may be wider than the true range, and tighten as the
ranges shrink.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from popflow.equations.expression import Call, Expression, Name, function_of
from popflow.equations.tables import Table

#: The least and the greatest value, as numbers or arrays.
Range = tuple[Any, Any]

_RISING = ("+", "exp", "cbrt", "tanh", "min", "max", "floor", "round", "sinh", "atan", "erf")
_RISING_FROM_ZERO = ("sqrt", "log", "log10", "log2")


def bounds(tree: Expression, values: Mapping[str, float], ranges: Mapping[str, Range]) -> Range:
    """Bounds on `tree` where some names have `values` and the others `ranges`. Unknown ones are infinite."""
    if tree.names.isdisjoint(ranges):
        return (tree.evaluate(values),) * 2
    if isinstance(tree, Name):
        return ranges[tree.name]
    assert isinstance(tree, Call)
    parts = [bounds(part, values, ranges) for part in tree.arguments]
    with np.errstate(all="ignore"):
        low, high = _of_call(tree.function, parts)
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _of_call(name: str, parts: list[Range]) -> Range:
    if isinstance(name, Table):
        return name.extremes(*parts[0])
    function = function_of(name)
    (low, high), (other_low, other_high) = parts[0], parts[-1]
    if name in _RISING:
        return function(*(part[0] for part in parts)), function(*(part[1] for part in parts))
    if name in _RISING_FROM_ZERO:
        return function(np.maximum(low, 0.0)), function(high)
    match name:
        case "negate":
            return -high, -low
        case "abs":
            return np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)
        case "cosh":
            least, most = _of_call("abs", parts)
            return function(least), function(most)
        case "asin" | "acos":
            ends = function(np.clip(low, -1.0, 1.0)), function(np.clip(high, -1.0, 1.0))
            return np.minimum(*ends), np.maximum(*ends)
        case "atan2":
            meets_cut = (low <= 0) & (high >= 0) & (other_low <= 0)
            return _unless(meets_cut, _at_corners(function, *parts), (-np.pi, np.pi))
        case "-" | "*" | "<" | "<=" | ">" | ">=":
            return _at_corners(function, *parts)
        case "/":
            return _unless((other_low <= 0) & (other_high >= 0), _at_corners(function, *parts))
        case "^":
            corners, at_zero = _at_corners(function, *parts), function(np.clip(0.0, low, high), other_low)
            has_pole = (low < 0) & (high > 0) & (other_low < 0)
            return _unless(has_pole, (np.fmin(corners[0], at_zero), np.fmax(corners[1], at_zero)))
        case "==" | "!=":
            is_known = (high < other_low) | (low > other_high) | ((low == high) & (other_low == other_high))
            return _unless(~is_known, (function(low, other_low),) * 2, (0.0, 1.0))
        case "and" | "or":
            first, second = map(_truth, parts)
            return function(first[0], second[0]), function(first[1], second[1])
        case "where":
            surely, possibly = _truth(parts[0])
            either = np.minimum(parts[1][0], other_low), np.maximum(parts[1][1], other_high)
            return _unless(surely, _unless(possibly, parts[2], either), parts[1])
        case "sin" | "cos":
            turns = [end / (2 * np.pi) - 0.25 * (name == "sin") for end in parts[0]]
            has_trough, has_crest = (np.floor(turns[0] + s) != np.floor(turns[1] + s) for s in (0.5, 0.0))
            ends = function(low), function(high)
            return np.where(has_trough, -1.0, np.minimum(*ends)), np.where(has_crest, 1.0, np.maximum(*ends))
        case "mod":
            wraps = (np.floor(low / other_low) != np.floor(high / other_low)) | (other_low != other_high)
            whole = np.minimum(other_low, 0.0), np.maximum(other_high, 0.0)
            return _unless(wraps, _at_corners(function, *parts), whole)
        case "tan":
            has_pole = np.floor(low / np.pi + 0.5) != np.floor(high / np.pi + 0.5)
            return _unless(has_pole, (function(low), function(high)))
    return -np.inf, np.inf


def _at_corners(function: Any, first: Range, second: Range) -> Range:
    corners = [function(a, b) for a in first for b in second]
    return reduce(np.fmin, corners), reduce(np.fmax, corners)


def _unless(condition: Any, usual: Range, instead: Range = (-np.inf, np.inf)) -> Range:
    return np.where(condition, instead[0], usual[0]), np.where(condition, instead[1], usual[1])


def _truth(part: Range) -> Range:
    """Whether it is surely true, and whether it possibly is."""
    return (part[0] > 0) | (part[1] < 0), (part[0] != 0) | (part[1] != 0)

"""The period with which equations depend on the time, read off their form."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from popflow.engines.ensemble import Floats, Mask
from popflow.equations.expression import COMPARISONS, Call, Expression, Name, names_time
from popflow.equations.tables import Table, is_read_at

TIME = Name("t")
_WAVES = {"sin": 2 * np.pi, "cos": 2 * np.pi, "tan": np.pi}
# Periods have a common one only if it holds at most this many of the longest.
_MOST_MULTIPLES = 64
_ROUNDING = 1e-12
# Factors from about 1 to 1e12. None is round, so none lands on a switch.
_LATER_TIMES = np.geomspace(1 + 1e-9, 1e12, 320)
_PHASES = (np.arange(16) + 0.01) / 16


@dataclass(frozen=True)
class Forcing:
    """How the equations depend on the time at each point."""

    #: The given period, or the common one of the waves, `mod` and `floor` of `t`; 0 if there is none.
    period: Any
    #: False where all that depends on the time is multiplied by a parameter that is 0.
    acts: Mask
    #: Whether it also has a part that never repeats, such as a single pulse or a trend.
    has_trend: Mask
    #: Whether it has periods without a common one.
    is_quasiperiodic: Mask
    #: `period`, or where there is none the longest that any part has.
    longest: Any
    #: A window that starts before this time does not show the long run.
    last_change: Floats

    @property
    def is_seasonal(self) -> Mask:
        return self.acts & (self.period > 0)


@dataclass(frozen=True)
class _Course:
    """An expression as `slope * t` plus what repeats. The slope is NaN where it has no such form."""

    slope: Any = 0.0
    #: Each is 0 at the points where its term is multiplied by 0.
    periods: tuple[Any, ...] = ()


def find_forcing(
    rates: Iterable[Expression],
    parameters: Mapping[str, Any],
    count: int,
    given: Any = None,
    after: float = 0,
    intervals: Sequence[Expression] = (),
) -> Forcing:
    """The forcing at `count` points with these values of the parameters. `given` is the model's period.

    Single switches and pulses are looked for `after` a time, if that is not 0. A given period is raised to
    a multiple of the `intervals` of events.
    """
    forced, zeros = [rate for rate in rates if names_time(rate)], np.zeros(count)
    periods, has_trend = waves_and_trend(forced, parameters, count)
    with np.errstate(all="ignore"):
        period = common_period(periods, _MOST_MULTIPLES, _rounding)
        # sin(t)^2 and abs(sin(t)) repeat twice as often as sin(t).
        halves = [_parity(rate, parameters, period / 2) + zeros == 1 for rate in forced]
        period = np.where(np.all([period > 0, *halves], axis=0), period / 2, period)
        last = (
            has_trend * _last_change(forced, parameters, count, after) if after and has_trend.any() else zeros
        )
    if is_read_at(forced, ["t"]):
        # A measured series may rest, and then change again.
        last = np.maximum(last, has_trend * after)
    is_quasiperiodic = (has_waves := (periods > 0).any(axis=0)) & (period == 0)
    if given is not None:
        period = given.evaluate(parameters) + zeros
        period = np.where(np.isfinite(period) & (period > 0), period, 0)
        if intervals:
            parts = np.array([period, *(interval.evaluate(parameters) + zeros for interval in intervals)])
            with np.errstate(all="ignore"):
                period = common_period(parts, _MOST_MULTIPLES, _rounding)
            is_quasiperiodic = period == 0
    longest = np.where(period > 0, period, periods.max(axis=0))
    return Forcing(period, has_waves | has_trend, has_trend, is_quasiperiodic & (period == 0), longest, last)


def waves_and_trend(
    rates: Iterable[Expression], parameters: Mapping[str, Any], count: int
) -> tuple[Floats, Mask]:
    """The periods [wave, point], 0 where a wave does not act; and whether some part never repeats."""
    with np.errstate(all="ignore"):
        courses, zeros = [_course(rate, parameters) for rate in rates], np.zeros(count)
    periods = np.array([zeros, *(period + zeros for course in courses for period in course.periods)])
    return periods, np.any([zeros != 0, *(course.slope + zeros != 0 for course in courses)], axis=0)


def switch_time(node: Expression, parameters: Mapping[str, Any]) -> Any:
    """When a comparison of straight lines in the time changes. NaN for any other node."""
    if not (isinstance(node, Call) and node.function in COMPARISONS and node.names <= {"t", *parameters}):
        return np.nan
    with np.errstate(all="ignore"):
        course = _course(gap := Call("-", node.arguments), parameters)
        is_line = (course.slope != 0) & (not course.periods)
        return np.where(is_line, -gap.evaluate({**parameters, "t": 0.0}) / course.slope, np.nan)


def _last_change(rates: Iterable[Expression], parameters: Mapping[str, Any], count: int, after: float) -> Any:
    """A time by which each point's last single switch or pulse has come, or 0 if none comes `after`.

    At a switch or in the middle of a pulse, some function of the time alone changes sign, as t - 50 does.
    Where it also has seasons, its least or its greatest value over a period does.
    """
    times, last = after * _LATER_TIMES[:, None], np.zeros(count)
    for node in {node for rate in rates for node in rate.walk() if isinstance(node, Call)}:
        if node.function in (*COMPARISONS, "min", "max"):
            node = Call("-", node.arguments)
        if not (names_time(node) and node.names <= {"t", *parameters}):
            continue
        if np.all((course := _course(node, parameters)).slope == 0):
            continue
        period = reduce(np.maximum, course.periods, np.zeros(count))
        starts = np.where(period > 0, np.floor(times / period) * period, times)
        phases = _PHASES if course.periods else [0]
        signs = [np.sign(node.evaluate({**parameters, "t": starts + phase * period})) for phase in phases]
        for extreme in (np.min(signs, axis=0), np.max(signs, axis=0)):
            flips = extreme[1:] * extreme[:-1] < 0
            last = np.maximum(last, (flips * (times[1:] + period)).max(axis=0))
    return last


def _is_fixed(tree: Expression, parameters: Mapping[str, Any]) -> bool:
    return tree.names <= parameters.keys()


def _course(tree: Expression, parameters: Mapping[str, Any]) -> _Course:
    if not isinstance(tree, Call) or not names_time(tree):
        return _Course(float(tree == TIME))
    parts = [_course(argument, parameters) for argument in tree.arguments]
    fixed = [part.evaluate(parameters) if _is_fixed(part, parameters) else None for part in tree.arguments]
    first, last, periods = parts[0].slope, parts[-1].slope, sum((part.periods for part in parts), ())
    match tree.function:
        case "+" | "-":
            slope = first + last if tree.function == "+" else first - last
            # As in t - 49 * floor(t / 49), where rounding would leave a trend.
            return _Course(np.where(np.abs(slope) < 4 * np.spacing(np.abs(first)), 0.0, slope), periods)
        case "negate":
            return _Course(-first, periods)
        case "*" | "/" if fixed[1] is not None:
            return _scaled(parts[0], fixed[1] if tree.function == "*" else 1 / fixed[1])
        case "*" if fixed[0] is not None:
            return _scaled(parts[1], fixed[0])
        case "sin" | "cos" | "tan":
            return _repeating(parts[0], _WAVES[tree.function])
        case Table() as table if table.repeat:
            return _repeating(parts[0], table.repeat)
        case "floor" | "round":
            return _Course(first, _repeating(parts[0], 1.0).periods)
        case "mod" if fixed[1] is not None:
            return _repeating(parts[0], fixed[1])
    course = _Course(np.where(sum(np.abs(part.slope) for part in parts) == 0, 0, np.nan), periods)
    # A switch before the start never acts.
    return _scaled(course, 1.0 * ~(_vanishes(tree, parameters) | np.less(switch_time(tree, parameters), 0)))


def _vanishes(tree: Expression, parameters: Mapping[str, Any]) -> Any:
    """Where `tree` is a product with a factor that is 0."""
    if _is_fixed(tree, parameters):
        return tree.evaluate(parameters) == 0
    if isinstance(tree, Call) and tree.function in ("*", "/", "negate"):
        factors = tree.arguments if tree.function == "*" else tree.arguments[:1]
        return _vanishes(factors[0], parameters) | _vanishes(factors[-1], parameters)
    return np.False_


def _scaled(course: _Course, factor: Any) -> _Course:
    periods = tuple(np.where(factor == 0, 0, period) for period in course.periods)
    return _Course(np.where(factor == 0, 0, factor * course.slope), periods)


def _repeating(argument: _Course, length: Any) -> _Course:
    """A function of `argument` that repeats each time that grows by `length`."""
    period = np.abs(length / np.asarray(argument.slope, float))
    return _Course(0 * argument.slope, (*argument.periods, np.where(np.isfinite(period), period, 0)))


def _rounding(turns: Floats, _: int) -> Floats:
    return _ROUNDING * turns


def _is_whole(turns: Any) -> Any:
    return np.abs(turns - np.round(turns)) <= _ROUNDING * np.abs(turns)


def common_period(periods: Floats, most: int, slack: Callable[[Floats, int], Floats]) -> Floats:
    """The least common multiple along the first axis, which ignores zeros; 0 if it is more than `most` times
    the longest. The turns that a period makes in a multiple may miss a whole number by `slack`.
    """
    longest, common = periods.max(axis=0), np.zeros(periods.shape[1])
    for multiple in range(1, most + 1):
        turns = multiple * longest / periods
        fits = ((np.abs(turns - np.round(turns)) <= slack(turns, multiple)) | (periods == 0)).all(axis=0)
        common = np.where(fits & (common == 0), multiple * longest, common)
        if ((common > 0) | (longest == 0)).all():
            break
    return common


def _parity(tree: Expression, parameters: Mapping[str, Any], shift: Any) -> Any:
    """1 where `tree` is the same after `shift`, -1 where it changes sign, and 0 where that is not known."""
    if not isinstance(tree, Call) or not names_time(tree):
        return float(tree != TIME)
    course = _course(tree, parameters)
    # A single pulse or a step has no bearing on the period.
    repeats = (course.slope == 0) | (np.isnan(course.slope) & (not course.periods))
    for period in course.periods:
        repeats = repeats & (_is_whole(shift / period) | (period == 0))
    signs = [_parity(argument, parameters, shift) for argument in tree.arguments]
    match tree.function:
        case "*" | "/":
            parity = signs[0] * signs[1]
        case "+" | "-" | "negate" | "tanh" | "cbrt" | "sinh" | "asin" | "atan" | "erf":
            parity = np.where(signs[0] == signs[-1], signs[0], 0)
        case "abs" | "cosh":
            parity = np.abs(signs[0])
        case "^" if _is_fixed(tree.arguments[1], parameters):
            rest = tree.arguments[1].evaluate(parameters) % 2
            parity = np.where(rest == 0, np.abs(signs[0]), np.where(rest == 1, signs[0], signs[0] == 1))
        case "sin" | "cos" if len(course.periods) == 1:
            parity = np.where(_is_whole(shift / course.periods[0] + 0.5), -1, 0)
        case _:
            parity = np.all(np.broadcast_arrays(*(sign == 1 for sign in signs)), axis=0)
    return np.where(repeats, 1, parity)

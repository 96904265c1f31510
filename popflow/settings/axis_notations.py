"""Text that stands for several values, such as `1-3`, `0:0.1:1` or `linspace(0, 1, 11)`."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from popflow.equations.expression import Call, Expression, ExpressionError, Number
from popflow.equations.parser import parse

_SUGGESTED_POINTS = 101
_LONGEST_TEXT = 1000
# As in -1 - 1e-6, which is a value just below -1.
_SMALL_SHIFT = 0.02
_CALL = re.compile(r"(?:\w+\.)?(\w*)\s*\((.*)\)")
_SPAN = re.compile(r"(?:from\s)?(.+?)(?:\.{2,3}|…|\sto\s|~|—|(?<=\S)-{2,3}(?=\S))(.+)")
# A dash without spaces between fractions or angles, as in 1/365-1/7 or -pi-pi.
_FRACTION = r"[\w.*]*(?:/|pi|π)[\w.*/]*"
_FRACTIONS = re.compile(rf"-?(?>{_FRACTION})[-–](?>{_FRACTION})")
_COUNTED = ("linspace", "logspace", "geomspace", "LinRange")
_STEPPED = ("seq", "range", "arange")


@dataclass(frozen=True)
class AxisEnds:
    start: float
    stop: float
    points: int = _SUGGESTED_POINTS
    is_log: bool = False

    def as_axis(self) -> str:
        scale = ", scale: log" if self.is_log else ""
        return f"{{from: {self.start:.12g}, to: {self.stop:.12g}, points: {self.points}{scale}}}"


def axis_meant(text: str, in_list: bool = False) -> str | None:
    """The axis that `text` stands for, as it is written in a study file; None if it is one value."""
    found = values_meant(text, in_list)
    if found is None:
        return None
    return found.as_axis() if isinstance(found, AxisEnds) else f"[{', '.join(found)}]"


def values_meant(text: str, in_list: bool = False) -> AxisEnds | list[str] | None:
    """The span or the list that `text` stands for. Only in a list is `1 -0.5` taken for two values."""
    text = text.strip()
    if len(text) > _LONGEST_TEXT:
        return None
    try:
        tree = parse(text)
    except ExpressionError:
        try:
            return _call(text) or _colons(text) or _span(text) or _list(text, in_list)
        except (ArithmeticError, ValueError):
            return None
    if not tree.is_constant:
        return None
    span = _difference(text, tree)
    return (_list(text, in_list) if in_list or span else None) or span


def is_difference(text: str) -> bool:
    """Whether `text` is a formula, such as `1 - 3`, that is taken for a span unless it is in brackets."""
    try:
        return (tree := parse(text)).is_constant and _difference(text, tree) is not None
    except ExpressionError:
        return False


def or_subtract(text: str) -> str:
    """The start of a message's advice for one who meant `text` as a difference, or ''."""
    return f"to subtract, write ({text}); otherwise " if is_difference(text) else ""


def stepped(start: float, stop: float, step: float, *, includes_stop: bool = True) -> AxisEnds:
    """The values from `start` in steps of `step`, as far as `stop`."""
    steps = (stop - start) / step
    last = math.floor(steps + 1e-9) if includes_stop else math.ceil(steps - 1e-9) - 1
    return AxisEnds(start, start + last * step, last + 1) if last > 0 else AxisEnds(start, stop)


def _value(text: str) -> float:
    tree = parse(text)
    if not tree.is_constant:
        raise ExpressionError(f"{text} is no constant")
    return float(tree.evaluate({}))


def _difference(text: str, tree: Expression) -> AxisEnds | None:
    """A dash that may be a range's. Nobody writes -2 as 1 - 3, but 1 - 0.3 is a way to write 0.7."""
    if not (isinstance(tree, Call) and tree.function == "-") or re.fullmatch(r"\(.*\)|.*\s−\s.*", text):
        return None
    left, right = tree.arguments
    if left.precedence <= tree.precedence:
        return None
    start, stop = float(left.evaluate({})), float(right.evaluate({}))
    if re.search(r"[0-9]--[0-9.]", text) and start > stop:
        return AxisEnds(start, -stop)
    if 0 < stop < -start * _SMALL_SHIFT and " - " in text:
        return None
    are_plain, has_en_dash = _is_plain(left) and _is_plain(right), re.search(r"[0-9]–[0-9.]", text)
    if start < stop:
        is_range = bool(are_plain or has_en_dash or start == 0 or _FRACTIONS.fullmatch(text))
    else:
        is_range = bool(are_plain and has_en_dash)
    return AxisEnds(start, stop) if is_range else None


def _is_plain(tree: Expression) -> bool:
    """Whether it is a number in digits, or a power of ten."""
    if isinstance(tree, Call):
        return tree.function == "^" and tree.arguments[0] == Number(10.0)
    return tree != Number(math.pi)


def _call(text: str) -> AxisEnds | list[str] | None:
    """The functions of NumPy, R, MATLAB and Julia that make an axis."""
    if not (match := _CALL.fullmatch(text)):
        return None
    name = match[1]
    if name not in (*_COUNTED, *_STEPPED):
        return _list(match[2].strip("[]"), in_list=True) if name in ("", "c", "array") else None
    given = [argument.rpartition("=") for argument in re.split("[,;]", match[2])]
    named = {key.strip(): _value(value) for key, _, value in given if key}
    placed = [_value(value) for key, _, value in given if not key]
    ends = [named.pop(key) for key in ("from", "start", "to", "stop") if key in named]
    start, stop, *more = [0.0] * (len(placed + ends) == 1) + placed[:2] + ends + placed[2:]
    step = named.pop("by", None) or named.pop("step", None)
    if name in _STEPPED and not named:
        # Python's ranges stop short; R's and Julia's, which name their step, do not.
        includes_stop = name == "seq" or (name == "range" and step is not None)
        return stepped(start, stop, step or [*more, 1.0][0], includes_stop=includes_stop)
    points = int([*more, *named.values(), _SUGGESTED_POINTS][0])
    if name == "logspace":
        start, stop = 10**start, 10**stop
    return AxisEnds(start, stop, points, name in ("logspace", "geomspace"))


def _colons(text: str) -> AxisEnds | None:
    if ":" not in text:
        return None
    start, *step, stop = map(_value, text.split(":"))
    return stepped(start, stop, [*step, 1.0][0]) if step or (stop - start > 1) else AxisEnds(start, stop)


def _span(text: str) -> AxisEnds | None:
    match = _SPAN.fullmatch(text)
    return AxisEnds(_value(match[1]), _value(match[2])) if match else None


def _list(text: str, in_list: bool) -> list[str] | None:
    """Values between spaces or semicolons, or commas that are not decimal ones."""
    has_decimal_comma = re.search(r"(?<![\w.])[0-9]+,[0-9]", text) and (
        re.search(r"[\s;]", text) or text.count(",") == 1
    )
    has_thousands = re.fullmatch(r"[-+]?[0-9]{1,3}(\s[0-9]{3})+", text) and (not in_list or " 0" in text)
    is_product = not in_list and re.search(r"[\w)]\s+[^-+\d\s.]", text)
    if has_decimal_comma or has_thousands or is_product:
        return None
    parts = re.split(r"\s*[,;]\s*|\s+", text)
    try:
        return parts if len([_value(part) for part in parts]) > 1 else None
    except ExpressionError:
        return None

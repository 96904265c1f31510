"""The kinds of value in a study file: numbers, expressions, names, axes and starts."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from decimal import Context, Decimal
from fractions import Fraction
from numbers import Real
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from popflow.equations import expression
from popflow.equations.definitions import Definition, with_definitions
from popflow.equations.expression import Expression
from popflow.equations.parser import TAKEN_NAMES, is_name, parse
from popflow.settings.axis_notations import axis_meant, or_subtract, stepped
from popflow.settings.base import Spec, SpecError

MAX_AXIS_POINTS = 10_000_000
MAX_NAME_LENGTH = 64


class Vocabulary(NamedTuple):
    """What a model adds to the language of formulas."""

    functions: frozenset[str] = frozenset()
    #: Its variables, parameters and named expressions, each of which hides a built-in function of its name.
    names: frozenset[str] = frozenset()
    definitions: Mapping[str, Definition] = {}

    def without(self, names: Collection[str]) -> Vocabulary:
        """For a place where these names mean something else. Functions are told apart by their brackets."""
        kept = {
            name: entry for name, entry in self.definitions.items() if entry.arguments or name not in names
        }
        return self._replace(definitions=kept)


_VOCABULARY = ContextVar("vocabulary", default=Vocabulary())  # noqa: B039


@contextmanager
def reading(vocabulary: Vocabulary) -> Iterator[None]:
    """Every `Formula` that is validated meanwhile, however deep in the settings, has this vocabulary."""
    token = _VOCABULARY.set(vocabulary)
    try:
        yield
    finally:
        _VOCABULARY.reset(token)


def describe(given: object) -> str:
    if given is None:
        return "nothing"
    if isinstance(given, dict | list):
        return "a mapping" if isinstance(given, dict) else "a list"
    return repr(given)[:60]


def _refuse_several(given: object, *, takes_axis: bool = False, in_list: bool = False) -> None:
    """Refuse text such as `1-3` or `0:0.1:1`, and show the axis that it stands for."""
    if not isinstance(given, str) or given.partition("(")[0].strip() in _VOCABULARY.get().functions:
        return
    if axis := axis_meant(given, in_list):
        advice = "write the axis as" if takes_axis else "one goes here, and a scan's axis is written"
        raise SpecError(f"{describe(given)} reads as several values; {or_subtract(given)}{advice} {axis}")


def to_expression(given: object) -> Expression:
    """A formula with the model's definitions in place."""
    if isinstance(given, Expression):
        return given
    tree = with_definitions(to_written(given), _VOCABULARY.get().definitions)
    if tree.is_constant and not math.isfinite(tree.evaluate({})):
        raise SpecError(f"{tree.written} is not a finite number")
    return tree


def to_written(given: object) -> Expression:
    if isinstance(given, Expression):
        return given
    if isinstance(given, str):
        _refuse_several(given)
        tree = parse(given, _VOCABULARY.get().functions, _VOCABULARY.get().names)
        # A store keeps (1 - 3) without its brackets, and has to be read again.
        reads_as_axis = tree.is_constant and axis_meant(str(tree))
        return expression.Number(float(tree.evaluate({}))) if reads_as_axis else tree
    if isinstance(given, Real) and not isinstance(given, bool):
        return expression.Number(to_number(given))
    raise SpecError(f"expected a number or an expression, not {describe(given)}")


def to_number(given: object) -> float:
    """A finite number, which may be quoted or a constant expression such as `pi / 2`."""
    if isinstance(given, str):
        _refuse_several(given)
        tree = with_definitions(parse(given), {})
        if not tree.is_constant:
            advice = "; write exp(1) for e, and exp(x) for e^x" if tree.names == {"e"} else ""
            raise SpecError(f"expected a finite number, not {describe(given)}{advice}")
        given = float(tree.evaluate({}))
    if isinstance(given, bool) or not isinstance(given, Real):
        raise SpecError(f"expected a number, not {describe(given)}")
    if not abs(given) <= sys.float_info.max:  # type: ignore[operator]
        raise SpecError(f"expected a finite number, not {describe(given)}")
    return float(given) + 0.0


def to_integer(given: object) -> int:
    if isinstance(given, int) and not isinstance(given, bool):
        number: float = given
    elif not (number := to_number(given)).is_integer():
        raise SpecError(f"expected a whole number, not {describe(given)}")
    if abs(number) >= 2**63:
        raise SpecError("the number is too large")
    return int(number)


def check_name(name: str) -> str:
    if name in TAKEN_NAMES:
        raise SpecError(f"the name '{name}' is taken by a function or constant; choose another")
    if not is_name(name) or name.startswith("__") or len(name) > MAX_NAME_LENGTH:
        joined = re.sub(r"\W+", "_", name).strip("_")
        advice = f"; write {joined}" if is_name(joined) and len(joined) <= MAX_NAME_LENGTH else ""
        raise SpecError(
            f"{describe(name)} cannot be a name: use up to {MAX_NAME_LENGTH} letters, digits and _, "
            f"starting with a letter{advice}"
        )
    return name


def check_label(name: str) -> str:
    """The name of a study's scan, figure or check. It becomes a file name."""
    if not re.fullmatch(r"\w[\w.-]*", name) or ".." in name or len(name) > MAX_NAME_LENGTH:
        raise SpecError(
            f"{describe(name)} cannot name a file: use up to {MAX_NAME_LENGTH} letters, digits, _, - and ."
        )
    return name


Number = Annotated[float, BeforeValidator(to_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(to_number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(to_number)]
Count = Annotated[int, Field(ge=1), BeforeValidator(to_integer)]
Index = Annotated[int, Field(ge=0), BeforeValidator(to_integer)]
Name = Annotated[str, AfterValidator(check_name)]
Formula = Annotated[
    Expression,
    PlainValidator(to_expression),
    PlainSerializer(lambda tree: str(tree.written), return_type=str),
    WithJsonSchema({"type": ["string", "number"]}),
]


class Interval(Spec):
    """The span over which a parameter is continued."""

    start: Number = Field(alias="from")
    """The first value."""
    stop: Number = Field(alias="to")
    """The last value."""
    scale: Literal["linear", "log"] = "linear"
    """With `log`, steps along it are ratios."""

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.scale == "log" and min(self.start, self.stop) <= 0:
            raise SpecError("a log axis needs positive ends", "scale")
        if self.start == self.stop:
            raise SpecError("'from' equals 'to', so the axis is empty; for one value give a number")
        return self


class Range(Spec):
    """Evenly spaced values, both ends included."""

    start: Number = Field(alias="from")
    """The first value."""
    stop: Number = Field(alias="to")
    """The last value."""
    points: Index
    """How many values."""
    scale: Literal["linear", "log"] = "linear"
    """With `log`, neighbouring values have one ratio."""

    @model_validator(mode="before")
    @classmethod
    def _has_no_step(cls, given: Any) -> Any:
        for key in ("step", "by") if isinstance(given, dict) and {"from", "to"} <= set(given) else ():
            if key in given:
                with suppress(ArithmeticError):
                    axis = stepped(*(to_number(given[name]) for name in ("from", "to", key))).as_axis()
                    raise SpecError(f"unknown key '{key}'; an axis counts its points, so write {axis}", key)
        return given

    @model_validator(mode="after")
    def _is_an_axis(self) -> Self:
        if self.points == 0:
            raise SpecError("the axis is empty: it needs at least one point", "points")
        if self.points > MAX_AXIS_POINTS:
            raise SpecError(f"an axis has at most {MAX_AXIS_POINTS:,} points", "points")
        if (self.points == 1) != (self.start == self.stop):
            raise SpecError("both ends are included, so one point goes with equal ends and only with those")
        if self.scale == "log" and min(self.start, self.stop) <= 0:
            raise SpecError("a log axis needs positive ends", "scale")
        if abs(self.stop - self.start) < (self.points - 1) * math.ulp(self.stop):
            raise SpecError("the points are closer together than float64 can tell apart", "points")
        return self

    def __len__(self) -> int:
        return self.points

    def values(self) -> NDArray[np.float64]:
        """Each value is exact until it is rounded once, so a refined or extended axis keeps the old ones."""
        if self.points == 1:
            return np.array([self.start])
        return self._geometric() if self.scale == "log" else self._arithmetic()

    def _arithmetic(self) -> NDArray[np.float64]:
        start, stop = Fraction(repr(self.start)), Fraction(repr(self.stop))
        step = (stop - start) / (self.points - 1)
        unit = math.lcm(start.denominator, step.denominator)
        first, stride, last = int(start * unit), int(step * unit), int(stop * unit)
        if max(abs(first), abs(last), unit) < 2**53:
            return (first + stride * np.arange(self.points, dtype=np.int64)) / unit
        return np.fromiter(((first + stride * i) / unit for i in range(self.points)), float, self.points)

    def _geometric(self) -> NDArray[np.float64]:
        exact = Context(prec=50)
        value, stop = Decimal(repr(self.start)), Decimal(repr(self.stop))
        ratio = exact.power(exact.divide(stop, value), exact.divide(1, self.points - 1))
        values = np.empty(self.points)
        for i in range(self.points):
            values[i] = float(value)
            value = exact.multiply(value, ratio)
        return values


class Uniform(Spec):
    """A random start, drawn anew for each member."""

    uniform: tuple[Formula, Formula]
    """The low and the high end, which may be expressions in the parameters."""


def as_list(given: Any) -> Any:
    """A list as it is, and anything else as a list of one."""
    return given if isinstance(given, list | tuple) else [given]


def to_list(given: Any, convert: Callable[[Any], Any] = to_number) -> tuple[Any, ...]:
    """The values of an axis that is given as a list."""
    if len(given) == 0:
        raise SpecError("the axis is empty: it needs at least one value")
    if any(isinstance(entry, str) and entry in ("...", "…") for entry in given):
        raise SpecError(
            "a list holds every value; for evenly spaced ones write {from: ..., to: ..., points: ...}"
        )
    values: dict[Any, None] = {}
    for position, entry in enumerate(given):
        try:
            _refuse_several(entry, takes_axis=True, in_list=True)
            value = convert(entry)
        except ValueError as error:
            raise SpecError(str(error), position) from None
        if value in values:
            raise SpecError(f"{describe(entry)} is on the axis twice", position)
        values[value] = None
    return tuple(values)


def to_sweep(given: Any, to_single: Callable[[Any], Any] = to_number) -> Any:
    """An axis of numbers, as a tuple or a Range; or else what `to_single` makes of one value."""
    _refuse_several(given, takes_axis=True)
    if isinstance(given, dict | Range):
        return Range.model_validate(given)
    return to_list(given) if isinstance(given, list | tuple | range | np.ndarray) else to_single(given)


def to_setting(given: Any) -> float | tuple[float, ...] | Range | Interval:
    if isinstance(given, Interval) or (isinstance(given, dict) and set(given) <= {"from", "to", "scale"}):
        return Interval.model_validate(given)
    return to_sweep(given)


def to_start(given: Any) -> Expression | tuple[float, ...] | Range | Uniform:
    if isinstance(given, Uniform) or (isinstance(given, dict) and not {"from", "to", "points"} & set(given)):
        return Uniform.model_validate(given)
    return to_sweep(given, to_expression)


def to_members(given: Any) -> int | tuple[int, ...]:
    members = to_list(given, to_integer) if isinstance(given, list | tuple) else to_integer(given)
    if isinstance(members, int) and not 1 <= members <= MAX_AXIS_POINTS:
        raise SpecError(f"the number of members must be between 1 and {MAX_AXIS_POINTS:,}")
    if isinstance(members, tuple) and min(members) < 0:
        raise SpecError("members are numbered from 0")
    return members


def plain(value: Any) -> Any:
    """A value as it would be written in a study file."""
    if isinstance(value, Spec):
        return value.model_dump(mode="json")
    if isinstance(value, Expression):
        return str(value.written)
    return [plain(entry) for entry in value] if isinstance(value, tuple) else value


def one_of(convert: Callable[[Any], Any], forms: Any) -> PlainValidator:
    """Validation of a union by a function that picks the form, so that an error speaks of that form only.

    `forms` is what editors are told may be written. Follow it with `AS_WRITTEN`.
    """
    return PlainValidator(convert, json_schema_input_type=forms)


AS_WRITTEN = PlainSerializer(plain)
_SWEEP_FORMS = float | str | list[float | str] | Range

#: A number or an axis.
Sweep = Annotated[float | tuple[float, ...] | Range, one_of(to_sweep, _SWEEP_FORMS), AS_WRITTEN]
#: What a scan gives a parameter.
Setting = Annotated[
    float | tuple[float, ...] | Range | Interval, one_of(to_setting, _SWEEP_FORMS | Interval), AS_WRITTEN
]
#: What a scan gives a variable to start from.
Start = Annotated[
    Expression | tuple[float, ...] | Range | Uniform, one_of(to_start, _SWEEP_FORMS | Uniform), AS_WRITTEN
]
Members = Annotated[int | tuple[int, ...], one_of(to_members, int | list[int]), AS_WRITTEN]


def formulas_in(start: object) -> list[Expression]:
    """The expressions in one entry of `initial`."""
    ends = start.uniform if isinstance(start, Uniform) else [start]
    return [end for end in ends if isinstance(end, Expression)]

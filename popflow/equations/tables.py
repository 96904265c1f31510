"""Measured series as functions. Each piece between two rows is a polynomial, whose numbers are looked up."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np

from popflow.equations.expression import COMPARISONS, Call, DataFunction, Expression, Name, Number

_ONE = Number(1.0)
#: An argument may pass an end of a table by this share of its span, as rounding does.
_SLACK = 1e-9


class Lookup(DataFunction):
    """The entry of `numbers` at a position; with `searches`, the last position whose entry is not above the
    argument. Both stop at the ends, so no argument reads beyond the array.
    """

    numbers: Any
    searches: bool

    @classmethod
    def of(cls, numbers: Any, searches: bool = False) -> Self:
        numbers = np.ascontiguousarray(numbers, np.float64)
        lookup = cls(f"{'search' if searches else 'entry'}_{_digest(numbers)}")
        lookup.numbers, lookup.searches = numbers, searches
        return lookup

    def __call__(self, argument: Any) -> Any:
        argument = np.where(np.isnan(argument), -np.inf, argument)
        if self.searches:
            return np.searchsorted(self.numbers[1:], argument, side="right") * 1.0
        return self.numbers[np.clip(argument, 0, len(self.numbers) - 1).astype(int)]


class Table(DataFunction):
    """A function through the rows (`x`, `y`). Without a period to `repeat` after, it is NaN outside them.

    Pieces are numbered along the whole axis: on through every period, or with one more beyond each end.
    """

    x: Any
    y: Any
    interpolation: str
    repeat: float | None

    @classmethod
    def of(cls, x: Sequence[float], y: Sequence[float], interpolation: str, repeat: float | None) -> Self:
        """`x` increases, and spans less than `repeat`."""
        rows = np.array([x, y], np.float64)
        table = cls(f"{interpolation}_{_digest(np.append(rows, repeat or 0.0))}")
        table.x, table.y, table.interpolation, table.repeat = rows[0], rows[1], interpolation, repeat
        return table

    def __call__(self, argument: Any) -> Any:
        return self.formula(Name("x")).evaluate({"x": argument})

    @cached_property
    def ends(self) -> tuple[float, float]:
        """Of the arguments for which it has a value."""
        if self.repeat:
            return -np.inf, np.inf
        slack = _SLACK * np.ptp(self.x) + 16 * np.spacing(np.abs(self.x).max())
        return self.x[0] - slack, self.x[-1] + slack

    def is_outside(self, piece: Any) -> Any:
        return (not self.repeat) & ((piece <= 0) | (piece > len(self.x) + 1))

    def formula(self, argument: Expression, piece: Expression | None = None) -> Expression:
        """The polynomial of a `piece`, which goes on beyond it; by default that of the argument's own."""
        return self._polynomial(self._lookups[2], argument, piece)

    def position(self, argument: Expression, piece: Expression) -> Expression:
        """It rises with the argument by 1 in each piece, and is between 0 and 1 within `piece`."""
        turn, row = self._locate(argument)
        own = _call("+", _call("*", turn, Number(float(len(self.x)))), row) if self.repeat else row
        # As a stair, the whole number is exact before the share is added.
        whole = _call("floor", _call("-", own, piece))
        return _call("+", whole, self._polynomial(self._lookups[3], argument, None))

    def extremes(self, low: Any, high: Any) -> tuple[Any, Any]:
        """Bounds on its values between two arguments."""
        x, lows, highs = self._turning_points
        if self.repeat:
            shift = np.floor((low - x[0]) / self.repeat) * self.repeat
            first, last = np.searchsorted(x, low - shift), np.searchsorted(x, high - shift, side="right")
        else:
            low, high = np.clip(low, *self.x[[0, -1]]), np.clip(high, *self.x[[0, -1]])
            first, last = np.searchsorted(x, low), np.searchsorted(x, high, side="right")
        first = np.where(np.isfinite(high - low), first, 0)
        level = np.log2(np.maximum(last - first, 1)).astype(int)
        runs = np.minimum(first, len(x) - 1), np.maximum(last - 2**level, 0)
        found = []
        for choose, within in ((np.fmin, lows), (np.fmax, highs)):
            inner = np.where(last > first, choose(*(within[level, run] for run in runs)), np.nan)
            found.append(choose(inner, choose(self(low), self(high))))
        return found[0], found[1]

    @cached_property
    def _turning_points(self) -> tuple[Any, Any, Any]:
        """Where it may turn, and its least and greatest value at the 2^level of those from each on."""
        x = self._rows[0]
        if self.interpolation == "cubic":
            roots = self._spline.derivative().roots(extrapolate=False)
            x = np.union1d(x, roots[np.isfinite(roots)])
        x = np.append(x, x + self.repeat) if self.repeat else x
        lows, highs = [self(x)], [self(x)]
        while (reach := 2 ** (len(lows) - 1)) < len(x):
            lows.append(np.fmin(lows[-1], np.roll(lows[-1], -reach)))
            highs.append(np.fmax(highs[-1], np.roll(highs[-1], -reach)))
        return x, np.array(lows), np.array(highs)

    @property
    def _rows(self) -> tuple[Any, Any]:
        """With the first row of the next period."""
        if not self.repeat:
            return self.x, self.y
        return np.append(self.x, self.x[0] + self.repeat), np.append(self.y, self.y[0])

    @property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline

        return CubicSpline(*self._rows, bc_type="periodic" if self.repeat else "not-a-knot")

    @cached_property
    def _lookups(self) -> tuple[Lookup, Lookup, list[Lookup], list[Lookup]]:
        """The search for a piece, its start, and the coefficients of the value and of the share passed."""
        x, y = self._rows
        if self.interpolation == "cubic":
            values = self._spline.c[::-1]
        else:
            values = np.array([y[:-1], np.diff(y) / np.diff(x)][: 1 + (self.interpolation == "linear")])
        if not self.repeat:
            x, values = np.r_[self.ends[0], x, self.ends[1]], np.pad(values, ((0, 0), (2, 2)))
            values[0, [0, 1, -2, -1]] = np.nan, y[0], y[-1], np.nan
        starts, shares = x[:-1], np.array([np.zeros(len(x) - 1), 1 / np.diff(x)])
        if not self.repeat:
            starts, shares = np.r_[x[0], x], np.c_[[0.5, 0.0], shares, [0.5, 0.0]]
        return (
            Lookup.of(starts, True),
            Lookup.of(starts),
            [*map(Lookup.of, values)],
            [*map(Lookup.of, shares)],
        )

    def _within_period(self, argument: Expression, turn: Expression) -> Expression:
        return _call("-", argument, _call("*", turn, Number(self.repeat))) if self.repeat else argument

    def _locate(self, argument: Expression) -> tuple[Expression, Expression]:
        """The number of its period, and of its piece within that."""
        since = _call("-", argument, Number(float(self.x[0])))
        turn = _call("floor", _call("/", since, Number(self.repeat or 1.0)))
        return turn, _call(self._lookups[0], self._within_period(argument, turn))

    def _polynomial(self, terms: list[Lookup], argument: Expression, piece: Expression | None) -> Expression:
        turn, row = self._locate(argument) if piece is None else (piece, piece)
        if piece is not None and self.repeat:
            count = Number(float(len(self.x)))
            turn = _call("floor", _call("/", _call("+", piece, Number(0.5)), count))
            row = _call("-", piece, _call("*", turn, count))
        distance = _call("-", self._within_period(argument, turn), _call(self._lookups[1], row))
        coefficients = [_call(term, row) for term in reversed(terms)]
        return reduce(lambda total, lower: _call("+", lower, _call("*", distance, total)), coefficients)


def reads(
    tree: Expression, conditions: tuple[Expression, ...] = ()
) -> Iterator[tuple[Table, Expression, tuple[Expression, ...]]]:
    """Each table that has ends, with its argument and the conditions under which `where` asks for it."""
    for place, child in enumerate(tree.children):
        is_branch = place and isinstance(tree, Call) and tree.function == "where"
        own = [_call("!=" if place == 1 else "==", tree.children[0], Number(0.0))] if is_branch else []
        yield from reads(child, (*conditions, *own))
    if isinstance(tree, Call) and isinstance(tree.function, Table) and not tree.function.repeat:
        yield tree.function, tree.arguments[0], conditions


def is_read_at(trees: Iterable[Expression], names: Collection[str]) -> bool:
    """Whether one of `names` decides where, or whether, `trees` read a table that has ends."""
    parts = (part for tree in trees for _, argument, when in reads(tree) for part in (argument, *when))
    return any(not part.names.isdisjoint(names) for part in parts)


def leaves(table: Table, argument: Expression, conditions: Iterable[Expression]) -> Expression:
    """The condition that one of `reads` is outside its table."""
    low, high = (Number(float(end)) for end in table.ends)
    outside = _call("or", _call("<", argument, low), _call(">", argument, high))
    return reduce(lambda first, second: _call("and", first, second), conditions, outside)


def without_ends(tree: Expression) -> Expression:
    """With every table repeated, for trials of a formula's form at random states and times."""
    if not isinstance(tree, Call):
        return tree
    if isinstance(function := tree.function, Table) and not function.repeat:
        function = Table.of(function.x, function.y, "linear", 2 * float(np.ptp(function.x)))
    return _call(function, *map(without_ends, tree.arguments))


def failing_outside(
    formulas: Mapping[str, Expression], conditions: Iterable[Expression] = ()
) -> dict[str, Expression]:
    """The formulas, made NaN where they test a table outside its rows, since a test would hide that.

    The first also answers for the tables in further `conditions`.
    """
    further, failing = [_presence(condition, True) for condition in conditions], {}
    for name, tree in formulas.items():
        failing[name], further = _product([tree, _presence(tree, False), *further], tree), []
    return failing


def _presence(tree: Expression, is_tested: bool) -> Expression:
    """1, or NaN where a table that `tree` tests has no value."""
    if not isinstance(tree, Call):
        return _product(_presence(child, is_tested) for child in tree.children)
    function, (first, *others) = tree.function, tree.arguments
    if function == "where":
        sides = [_presence(side, is_tested) for side in others]
        return _product(
            [_presence(first, True), _call("where", first, *sides) if {*sides} - {_ONE} else _ONE]
        )
    parts = [_presence(part, is_tested or function in (*COMPARISONS, "and", "or")) for part in tree.arguments]
    if is_tested and isinstance(function, Table) and not function.repeat:
        parts.append(_call(Table.of(function.x[[0, -1]], (1, 1), "linear", None), first))
    return _product(parts)


def _product(factors: Iterable[Expression], otherwise: Expression = _ONE) -> Expression:
    kept = [factor for factor in dict.fromkeys(factors) if factor != _ONE]
    return reduce(lambda first, second: _call("*", first, second), kept) if kept else otherwise


def _digest(numbers: Any) -> str:
    return hashlib.sha256(numbers.tobytes()).hexdigest()[:20]


def _call(function: str, *arguments: Expression) -> Call:
    return Call(function, arguments)

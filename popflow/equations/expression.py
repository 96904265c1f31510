"""The tree of an expression, its evaluation with NumPy and its canonical text."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np


class ExpressionError(ValueError):
    """Text that is not a valid expression."""


class DataFunction(str):
    """The key of a function that carries its own numbers, as a table does. The text identifies them."""

    def __call__(self, argument: Any) -> Any:
        raise NotImplementedError


def _indicator(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: test(*arguments) * 1.0


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    return np.where(condition != 0, if_true, if_false)


def _erf(x: Any) -> Any:
    from scipy.special import erf

    return erf(x)


OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.true_divide,
    "^": np.power,
    "negate": np.negative,
    "<": _indicator(np.less),
    "<=": _indicator(np.less_equal),
    ">": _indicator(np.greater),
    ">=": _indicator(np.greater_equal),
    "==": _indicator(np.equal),
    "!=": _indicator(np.not_equal),
    "and": _indicator(np.logical_and),
    "or": _indicator(np.logical_or),
}

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "ln": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "cbrt": np.cbrt,
    "abs": np.abs,
    "min": lambda *arguments: reduce(np.minimum, arguments),
    "max": lambda *arguments: reduce(np.maximum, arguments),
    "mod": np.mod,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "where": _where,
}
#: Unlike the names above, a model may give these to something else.
FURTHER_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "floor": np.floor,
    "round": np.rint,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    # Adding 0 turns -0 into 0.
    "atan2": lambda y, x: np.arctan2(y + 0.0, x + 0.0),
    "log2": np.log2,
    "erf": _erf,
}
FUNCTIONS |= FURTHER_FUNCTIONS
#: Further functions that are put in place as definitions are, by their arguments and formulas.
SHORTHANDS = {
    "ceil": ("u", "0 - floor(-u)"),
    "sign": ("u", "(u > 0) - (u < 0)"),
    "heaviside": ("u", "u >= 0"),
    "pow": ("uv", "u^v"),
}
STAIRS = ("floor", "round")

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_MIRRORED = str.maketrans("<>", "><")
PRECEDENCE = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5}
PRECEDENCE |= {"negate": 6, "^": 7}
ATOM = 8


class Expression:
    """A node of an expression. Equal trees compare equal, however they were typed."""

    #: Every variable and parameter mentioned, delayed ones too.
    names: frozenset[str]
    is_constant: bool
    #: The number of nodes that `walk` visits, and the most that lie below one another.
    size: int
    height: int
    _fields: tuple[Any, ...]
    _hash: int

    def __post_init__(self) -> None:
        """Worked out from the children's at once, so that no question walks a large tree again."""
        fields, children = tuple(vars(self).values()), self.children
        own = [self.name] if isinstance(self, Name | Delayed | Applied) else []
        names = frozenset(own).union(*(child.names for child in children))
        is_constant = not (own or isinstance(self, Neighbours)) and all(c.is_constant for c in children)
        vars(self).update(names=names, is_constant=is_constant, _fields=fields, _hash=hash(fields))
        size, height = sum(c.size for c in children), max((c.height for c in children), default=-1)
        vars(self).update(size=size + 1, height=height + 1)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and other._hash == self._hash and other._fields == self._fields

    def __reduce__(self) -> tuple[Any, ...]:
        """The hash of a name differs in another process."""
        return type(self), self._fields, {"_written": self.written} if "_written" in vars(self) else None

    @property
    def written(self) -> Expression:
        """The formula as its study has it, before definitions were put in place."""
        return vars(self).get("_written", self)

    def written_as(self, written: Expression) -> Expression:
        copy = type(self)(*self._fields)
        vars(copy)["_written"] = written
        return copy

    def with_children(self, children: tuple[Expression, ...]) -> Expression:
        return self

    @property
    def children(self) -> tuple[Expression, ...]:
        return ()

    @property
    def precedence(self) -> int:
        return ATOM

    def walk(self) -> Iterator[Expression]:
        """This node and all below it, parents first."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.children))

    def evaluate(self, values: Mapping[Any, Any]) -> Any:
        """The value for the given numbers or arrays. A comparison gives 1.0 or 0.0.

        `values` is keyed by name, and by the node itself for a delayed or a neighbours term.
        """
        with np.errstate(all="ignore"):
            return self._value(values)

    def _value(self, values: Mapping[Any, Any]) -> Any:
        return values[self]

    def __deepcopy__(self, memo: object) -> Expression:
        return self


@dataclass(frozen=True, eq=False)
class Number(Expression):
    value: float

    @property
    def precedence(self) -> int:
        return PRECEDENCE["negate"] if self.value < 0 else ATOM

    def _value(self, values: Mapping[Any, Any]) -> Any:
        return np.float64(self.value)

    def __str__(self) -> str:
        return "pi" if self.value == np.pi else repr(self.value).removesuffix(".0")


@dataclass(frozen=True, eq=False)
class Name(Expression):
    name: str

    def _value(self, values: Mapping[Any, Any]) -> Any:
        # As floats, so that an integer step can be a negative power.
        return values[self.name] * 1.0

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, eq=False)
class Call(Expression):
    """An operator or a function, by its key in OPERATORS or FUNCTIONS, or a `DataFunction`."""

    function: str
    arguments: tuple[Expression, ...]

    @property
    def children(self) -> tuple[Expression, ...]:
        return self.arguments

    def with_children(self, children: tuple[Expression, ...]) -> Expression:
        return Call(self.function, children)

    @property
    def precedence(self) -> int:
        return PRECEDENCE.get(self.function, ATOM)

    def needs_brackets(self, position: int) -> bool:
        """Whether an operand must be bracketed to be read back as this tree."""
        inner = self.arguments[position].precedence
        binds_this_side = position == (self.function == "^") and self.function not in COMPARISONS
        return inner < self.precedence or (inner == self.precedence and not binds_this_side)

    def _value(self, values: Mapping[Any, Any]) -> Any:
        return function_of(self.function)(*[argument._value(values) for argument in self.arguments])

    def __str__(self) -> str:
        texts = [argument.__str__() for argument in self.arguments]
        if self.function not in OPERATORS:
            return f"{self.function}({', '.join(texts)})"
        texts = [f"({text})" if self.needs_brackets(i) else text for i, text in enumerate(texts)]
        if self.function == "negate":
            return f"-{texts[0]}"
        return ("^" if self.function == "^" else f" {self.function} ").join(texts)


@dataclass(frozen=True, eq=False)
class Applied(Expression):
    """A call of a function that the model defines, or of a shorthand. Only a `written` formula has one."""

    name: str
    arguments: tuple[Expression, ...]

    @property
    def children(self) -> tuple[Expression, ...]:
        return self.arguments

    def __str__(self) -> str:
        return f"{self.name}({', '.join(map(str, self.arguments))})"


@dataclass(frozen=True, eq=False)
class Delayed(Expression):
    """A variable at another time: in `N(t - tau)`, `time` is `t - tau`."""

    name: str
    time: Expression

    @property
    def children(self) -> tuple[Expression, ...]:
        return (self.time,)

    def with_children(self, children: tuple[Expression, ...]) -> Expression:
        return Delayed(self.name, *children)

    def __str__(self) -> str:
        return f"{self.name}({self.time})"


@dataclass(frozen=True, eq=False)
class Neighbours(Expression):
    """The weighted mean of an expression over the other sites of a lattice."""

    of: Expression

    @property
    def children(self) -> tuple[Expression, ...]:
        return (self.of,)

    def with_children(self, children: tuple[Expression, ...]) -> Expression:
        return Neighbours(*children)

    def __str__(self) -> str:
        return f"neighbours({self.of})"


def function_of(key: str) -> Callable[..., Any]:
    """What a `Call` computes with NumPy."""
    return key if isinstance(key, DataFunction) else OPERATORS.get(key) or FUNCTIONS[key]


def oriented(sign: str, left: Expression, right: Expression) -> tuple[str, Expression, Expression]:
    """A comparison in the one form that N > K, K < N and 0 < N - K share."""
    if left == Number(0.0):
        sign, left, right = sign.translate(_MIRRORED), right, left
    if right == Number(0.0) and isinstance(left, Call) and left.function == "-":
        left, right = left.arguments
    return (sign.translate(_MIRRORED), right, left) if str(left) < str(right) else (sign, left, right)


def substituted(tree: Expression, parts: Mapping[Expression, Expression]) -> Expression:
    """`tree` with each of `parts` replaced. Delayed and neighbours terms are not looked into."""
    if tree in parts or not isinstance(tree, Call):
        return parts.get(tree, tree)
    return Call(tree.function, tuple(substituted(argument, parts) for argument in tree.arguments))


def names_time(tree: Expression, clocks: Collection[str] = ("t",)) -> bool:
    """Whether `tree` names one of `clocks` outside its delayed terms."""
    if isinstance(tree, Call) and not tree.names.isdisjoint(clocks):
        return any(names_time(argument, clocks) for argument in tree.arguments)
    return isinstance(tree, Name) and tree.name in clocks

"""Text -> expression tree.

The grammar has Python's precedence, but Python never sees the text: so `lambda` is a name like any
other, and no equation can run code.
"""

from __future__ import annotations

import math
import re
from functools import lru_cache, partial, reduce
from typing import NamedTuple

from popflow.equations.expression import (
    COMPARISONS,
    FUNCTIONS,
    FURTHER_FUNCTIONS,
    PRECEDENCE,
    SHORTHANDS,
    Applied,
    Call,
    Delayed,
    Expression,
    ExpressionError,
    Name,
    Neighbours,
    Number,
)
from popflow.equations.notations import NAME, function_advice, raised_point, rewritten, typed_signs

MAX_LENGTH = 10_000
MAX_NESTING = 32
MAX_CHAIN = 150
YIELDING_NAMES = frozenset({*FURTHER_FUNCTIONS, *SHORTHANDS})
TAKEN_NAMES = frozenset({*FUNCTIONS, "neighbours", "pi", "π"}) - YIELDING_NAMES

_ARGUMENT_COUNTS = {"mod": 2, "pow": 2, "atan2": 2, "where": 3}
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
       | (?P<name>{NAME})
       | (?P<sign>\*\*|[<>=!]=|[-+*/^<>(),])
       | (?P<other>\S)""",
    re.VERBOSE,
)
_DECIMAL_COMMA = re.compile(r"(?<![\w.])[0-9]+,[0-9]+")
_ADVICE = {
    "=": "write only the right-hand side, and == to compare",
    "%": "write mod(a, b)",
    "[": "use round brackets to group, and a name of its own for each variable, such as x1",
    "{": "use round brackets",
    "|": "write abs(x), or 'or' between conditions",
    "?": "write where(condition, a, b)",
    "!": "write (condition) == 0 for 'not'",
    "~": "write (condition) == 0 for 'not'",
    "'": "write out the right-hand side of that variable",
    "$": "write a parameter's bare name",
    "√": "write sqrt(x)",
}

_WORD_ADVICE = {
    **dict.fromkeys(("if", "then", "else"), "write where(condition, a, b)"),
    **dict.fromkeys(("AND", "OR"), "write it in small letters"),
    "not": "write (condition) == 0",
    "mod": "write mod(a, b)",
}


class UnknownFunction(ExpressionError):
    """A name before brackets. Only its model can tell whether that is a product, a time or a function."""

    def __init__(self, name: str, arguments: tuple[Expression, ...]) -> None:
        advice = function_advice(name, arguments) or (
            f"define it under `definitions`, or to multiply, write {name} * (...)"
        )
        super().__init__(f"unknown function '{name}'; {advice}")
        self.name, self.arguments = name, arguments


def is_name(text: str) -> bool:
    return re.fullmatch(NAME, text) is not None and typed_signs(text) == text


@lru_cache(maxsize=1)  # A study's text is first tried as an axis.
def parse(
    text: str, functions: frozenset[str] = frozenset(), names: frozenset[str] = frozenset()
) -> Expression:
    """The tree of `text`, or an ExpressionError that says what is wrong.

    `functions` are the model's own, and `names` its other names, which may hide a built-in function.
    """
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"the expression is longer than the limit of {MAX_LENGTH} characters")
    if cause := raised_point(text):
        raise ExpressionError(cause)
    text = typed_signs(text)
    try:
        tree = _Parser(text, functions, names).whole()
    except ExpressionError:
        advised, reason = rewritten(text)
        if not reason:
            raise
        try:
            _Parser(advised, functions, names).whole()
        except UnknownFunction as error:
            raise error from None
        except ExpressionError:
            pass
        raise ExpressionError(f"{reason}; write {advised}") from None
    _check_constants(tree)
    return tree


def _check_constants(tree: Expression) -> None:
    if not tree.is_constant:
        for child in tree.children:
            _check_constants(child)
    elif not math.isfinite(tree.evaluate({})):
        raise ExpressionError(f"{tree} is not a finite number")


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class _Parser:
    """Precedence climbing over the tokens of one expression."""

    def __init__(self, text: str, functions: frozenset[str], names: frozenset[str]) -> None:
        self.text, self.functions, self.names = text, functions, names
        self.built_in = TAKEN_NAMES | (YIELDING_NAMES - names)
        self.tokens = [_Token(m.lastgroup or "", m[0], m.start()) for m in _TOKEN.finditer(text)]
        self.tokens.append(_Token("end", "", len(text)))
        self.position = 0
        self.nesting = 0
        self.has_else = any(token.text == "else" for token in self.tokens)
        self.conditionals = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self, *texts: str) -> str | None:
        if self.next.text not in texts:
            return None
        self.position += 1
        return self.tokens[self.position - 1].text

    def whole(self) -> Expression:
        if self.next.kind == "end":
            raise ExpressionError("the expression is empty")
        tree = self.conditional()
        if self.next.kind != "end":
            raise self.unexpected()
        if self.conditionals:
            raise ExpressionError(f"there is no if and else; write {tree}")
        return tree

    def conditional(self) -> Expression:
        """Reads `a if c else b`, `if (c) a else b` and `if c then a else b`, only to show them as `where`."""
        if not self.has_else or self.conditionals > MAX_NESTING:
            return self.binary(1)
        after = self.tokens[min(self.position + 1, len(self.tokens) - 1)]
        if (after.kind != "sign" or after.text == "(") and self.take("if"):
            self.conditionals += 1
            condition = self.binary(1) if any(token.text == "then" for token in self.tokens) else self.atom()
            self.take("then")
            chosen = self.binary(1)
        else:
            chosen = self.binary(1)
            if not self.take("if"):
                return chosen
            self.conditionals += 1
            condition = self.binary(1)
        if not self.take("else"):
            raise self.unexpected()
        return self.call("where", condition, chosen, self.conditional())

    def binary(self, weakest: int) -> Expression:
        left = self.unary()
        compared: Expression | None = None
        while self.next.text != "negate" and PRECEDENCE.get(self.next.text, 0) >= weakest:
            operator = self.next.text
            self.position += 1
            right = self.binary(PRECEDENCE[operator] + 1)
            if operator in COMPARISONS and compared is not None:
                left = self.call("and", left, self.call(operator, compared, right))
            else:
                left = self.call(operator, left, right)
            compared = right if operator in COMPARISONS else None
        return left

    def unary(self) -> Expression:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise ExpressionError(f"the expression is nested deeper than the limit of {MAX_NESTING}")
        if sign := self.take("-", "+"):
            tree = self.unary()
            if sign == "-":
                tree = Number(-tree.value + 0.0) if isinstance(tree, Number) else self.call("negate", tree)
        else:
            tree = self.atom()
            if self.take("^", "**"):
                tree = self.call("^", tree, self.unary())
        self.nesting -= 1
        return tree

    def atom(self) -> Expression:
        token = self.next
        if self.take("("):
            tree = self.conditional()
            self.close()
            return tree
        if token.kind not in ("number", "name"):
            raise self.unexpected()
        self.position += 1
        if token.kind == "number":
            if math.isinf(float(token.text)):
                raise ExpressionError(f"{token.text[:40]} is too large to be a finite number")
            return Number(float(token.text))
        if token.text in ("pi", "π"):
            return Number(math.pi)
        if self.take("("):
            return self.application(token)
        if token.text in TAKEN_NAMES:
            raise ExpressionError(f"'{token.text}' is a function: write {token.text}(...)")
        return Name(token.text)

    def application(self, token: _Token) -> Expression:
        name, arguments = token.text, [] if self.next.text == ")" else [self.conditional()]
        while self.take(","):
            arguments.append(self.conditional())
        written = self.text[token.start : self.next.start]
        self.close()
        if name in self.functions:
            return self.measured(Applied(name, tuple(arguments)))

        takes_many = name in ("min", "max")
        count = 2 if takes_many else _ARGUMENT_COUNTS.get(name, 1)
        is_foreign = name not in self.built_in and len(arguments) > 1
        if len(arguments) > count and not is_foreign and (comma := _DECIMAL_COMMA.search(written)):
            raise _decimal_comma(comma[0])
        if name not in self.built_in:
            if len(arguments) == 1 and arguments[0].names & ({"t", "n"} if name in self.names else {"t"}):
                return self.measured(Delayed(name, arguments[0]))
            raise UnknownFunction(name, tuple(arguments))
        if name in ("log", "ln") and len(arguments) == 2:
            # Python and R put the base last, and Julia first.
            value, base = sorted(arguments, key=lambda argument: argument.is_constant)
            raise ExpressionError(
                f"{name} takes 1 argument, not 2; for the base {base} write (log({value}) / log({base}))"
            )
        if len(arguments) < count or (len(arguments) > count and not takes_many):
            wanted = f"{count} or more arguments" if takes_many else f"{count} argument{'s' * (count > 1)}"
            raise ExpressionError(f"{name} takes {wanted}, not {len(arguments)}")
        if name == "neighbours":
            return self.measured(Neighbours(arguments[0]))
        if name in SHORTHANDS:
            return self.measured(Applied(name, tuple(arguments)))
        if takes_many:
            return reduce(partial(self.call, name), arguments)
        return self.call("log" if name == "ln" else name, *arguments)

    def call(self, function: str, *arguments: Expression) -> Expression:
        return self.measured(Call(function, arguments))

    def measured(self, tree: Expression) -> Expression:
        """Bound the height of the tree, which everything downstream walks by recursion."""
        if tree.height > MAX_CHAIN:
            raise ExpressionError(f"the expression chains more than the limit of {MAX_CHAIN} operations")
        return tree

    def close(self) -> None:
        if not self.take(")"):
            raise ExpressionError("a '(' is never closed") if self.next.kind == "end" else self.unexpected()

    def unexpected(self) -> ExpressionError:
        token, before = self.next, self.tokens[max(self.position - 1, 0)]
        if token.kind == "end":
            return ExpressionError(f"the expression ends after '{before.text}'")
        if token.text == "," and (comma := _DECIMAL_COMMA.match(self.text, before.start)):
            return _decimal_comma(comma[0])
        if words := {token.text, before.text} & set(_WORD_ADVICE):
            word = min(words)
            return ExpressionError(f"there is no operator '{word}'; {_WORD_ADVICE[word]}")
        if self.position and (token.kind in ("number", "name") or token.text == "("):
            return ExpressionError(
                f"no operator between '{before.text}' and '{token.text}'; "
                f"to multiply, write {before.text} * {token.text}"
            )
        advice = f"; {_ADVICE[token.text]}" if token.text in _ADVICE else ""
        return ExpressionError(f"unexpected {token.text!r} at character {token.start + 1}{advice}")


def _decimal_comma(written: str) -> ExpressionError:
    return ExpressionError(
        f"'{written}' has a comma: write {written.replace(',', '.')} for a decimal, "
        "or put a space after the comma between two values"
    )

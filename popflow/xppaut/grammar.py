"""XPPAUT's formulas -> trees, with XPPAUT's precedence and its own names in small letters.

Comparisons bind as tightly as powers, `&` as products and `|` as sums, and all group from the left.
"""

from __future__ import annotations

import re
from collections.abc import Callable

from popflow.equations.expression import COMPARISONS, Applied, Call, Expression, Name, Number
from popflow.equations.parser import MAX_LENGTH
from popflow.xppaut.lines import Refusal
from popflow.xppaut.statements import NAME, NUMBER, leading_number

_SUM, _PRODUCT, _POWER = 1, 2, 3
_LEVELS = {"+": _SUM, "-": _SUM, "|": _SUM, "*": _PRODUCT, "/": _PRODUCT, "&": _PRODUCT}
_LEVELS |= dict.fromkeys(("^", *COMPARISONS), _POWER)
_RENAMED = {"&": "and", "|": "or"}
_TOKEN = re.compile(rf"{NUMBER}|i'|{NAME}|[<>=!]=|\S")
#: The words that follow the brackets of these, each with brackets of its own.
_FOLLOWERS = {"if": ("then", "else"), "sum": ("of",)}


def parse(text: str, note: Callable[[str], None]) -> Expression:
    """The tree of `text`. `note` is told where most people would read it otherwise than XPPAUT does."""
    if len(text) > MAX_LENGTH:
        raise Refusal(f"the formula is longer than the limit of {MAX_LENGTH} characters")
    parser = _Parser(text)
    tree = parser.binary(_SUM)
    parser.expect("")
    if parser.is_surprising:
        note(f"by XPPAUT's precedence, {text} means {tree}")
    return tree


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = ["", *reversed(_TOKEN.findall(text.lower().replace("**", "^")))]
        self.is_surprising = False
        #: The operations that no brackets hold, by their identity.
        self.bare: dict[int, Call] = {}

    def take(self, token: str) -> bool:
        if is_next := self.tokens[-1] == token:
            self.tokens.pop()
        return is_next

    def expect(self, token: str) -> None:
        if not self.take(token):
            raise self.unexpected()

    def unexpected(self) -> Refusal:
        token = self.tokens[-1]
        if token == "[":
            return Refusal("an index must be [j], [j+1], [j-1] or [j*2], with any number, in an array's line")
        return Refusal(f"unexpected '{token}' in the formula" if token else "the formula ends too soon")

    def binary(self, weakest: int) -> Expression:
        left = self.unary()
        while (level := _LEVELS.get(self.tokens[-1], 0)) >= weakest:
            sign = self.tokens.pop()
            left = self.call(_RENAMED.get(sign, sign), left, self.binary(level + 1))
        return left

    def unary(self) -> Expression:
        if self.take("-"):
            return self.call("negate", self.binary(_POWER))
        if self.take("not"):
            return Applied("not", (self.binary(_POWER),))
        return self.binary(_POWER) if self.take("+") else self.atom()

    def call(self, function: str, *arguments: Expression) -> Call:
        tree = Call(function, arguments)
        self.bare[id(tree)] = tree
        for position, argument in enumerate(arguments):
            if id(argument) in self.bare and tree.needs_brackets(position):
                self.is_surprising |= self.bare[id(argument)].function != "negate"
        return tree

    def atom(self) -> Expression:
        if self.take("("):
            tree = self.binary(_SUM)
            self.expect(")")
            self.bare.pop(id(tree), None)
            return tree
        if re.fullmatch(NUMBER, self.tokens[-1]):
            return Number(leading_number(self.tokens.pop()))
        if not re.match(NAME, self.tokens[-1]):
            raise self.unexpected()
        name = self.tokens.pop()
        if self.tokens[-1] != "(":
            return Name(name)
        arguments = self.arguments()
        for word in _FOLLOWERS.get(name, ()):
            self.expect(word)
            arguments += self.arguments()
        return Applied(name, tuple(arguments))

    def arguments(self) -> list[Expression]:
        self.expect("(")
        found = [self.binary(_SUM)]
        while self.take(","):
            found.append(self.binary(_SUM))
        self.expect(")")
        return found

"""The lines of an `.ode` file -> what each of them declares."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from popflow.xppaut.lines import Line, Refusal, Remarks

NAME = r"[A-Za-z_][A-Za-z0-9_]*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

#: A keyword may be cut short, and the first that fits is meant.
_KEYWORDS = (
    *("parameters", "initial", "numbers", "auxiliary", "global", "bdry", "bndry", "boundary", "set", "only"),
    *("wiener", "markov", "table", "tabular", "volterra", "solve", "special", "export", "options"),
)
_LISTS = {"parameters": "parameter", "initial": "start", "numbers": "number"}
#: These have no part in an orbit.
_LEFT_OUT = {
    **dict.fromkeys(("bdry", "bndry", "boundary"), "a boundary condition"),
    "set": "a named set of values",
    "only": "a choice of columns",
}
_REFUSED = {
    "wiener": "noise (`wiener`)",
    "markov": "a Markov variable (`markov`)",
    **dict.fromkeys(("table", "tabular"), "a table without a file (`table` with % or @)"),
    "volterra": "an integral equation (`volterra`)",
    "solve": "an algebraic equation (`solve`)",
    "special": "a network or convolution (`special`)",
    "export": "a call to a compiled library (`export`)",
    "options": "a file of options (`options`)",
}
#: Left sides, without spaces.
_FORMS = {
    rf"({NAME})'|d({NAME})/dt": "variable",
    rf"({NAME})\(t\+1\)": "step",
    rf"({NAME})\(0\)": "history",
    rf"({NAME})\({NAME}(?:,{NAME})*\)": "function",
    rf"!({NAME})": "derived",
    rf"({NAME})": "fixed",
}


@dataclass(frozen=True)
class Statement:
    """One declaration. A line of parameters, starts or options makes several."""

    line: Line
    #: A value of _FORMS or _LISTS, `aux`, `global`, `option`, `table`, or `comment` for any other line.
    kind: str
    name: str = ""
    #: The right side; of a `global`, its condition; of a `table`, its file.
    text: str = ""
    #: Of a function its arguments, and of a `global` its assignments.
    parts: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        """XPPAUT's names ignore case."""
        return self.name.lower()


def statements(lines: list[Line], remarks: Remarks) -> list[Statement]:
    found: list[Statement] = []
    for line in lines:
        with remarks.at(line):
            first, *others = [*_declared(line, remarks)] or [Statement(line, "comment")]
            found += [first, *(replace(other, line=replace(line, comments=())) for other in others)]
    return found


def number(text: str) -> float:
    """The value of a parameter, a start or an option."""
    if not re.fullmatch(rf"[-+]?{NUMBER}", text):
        raise Refusal(
            f"'{text}' is no plain number, and XPPAUT reads it as {leading_number(text):g}; write one"
        )
    return leading_number(text)


def leading_number(text: str) -> float:
    """What XPPAUT makes of any text where it expects a number."""
    found = re.match(rf"[-+]?{NUMBER}", text)
    if not math.isfinite(value := float(found[0]) if found else 0.0):
        raise Refusal(f"{text} is too large to be a finite number")
    return value


def _declared(line: Line, remarks: Remarks) -> Iterator[Statement]:
    # The rows of a Markov variable's table, whose first line is refused.
    if not line.text or (line.text.startswith("{") and remarks.refusals):
        return
    if re.search(r"\bint\s*[\[{]", line.text, re.IGNORECASE):
        raise Refusal("an integral equation (`int`) cannot be imported")
    if line.text.startswith("@"):
        if re.search(r"\s=|=\s", line.text):
            remarks.note(line, "options with spaces round = are read, though XPPAUT 6 ignores them")
        yield from (Statement(line, "option", *pair) for pair in _pairs(line.text[1:]))
    elif found := re.fullmatch(r"([A-Za-z]+)\s+([^\s='].*)", line.text):
        word, rest = found[1].lower(), found[2]
        keyword = next(
            (k for k in _KEYWORDS if k.startswith(word) or word in (f"{k[:3]}s", f"{k[:4]}s", f"{k[:5]}s")),
            "",
        )
        is_function = re.match(r"\([^()]*\)\s*=", rest)
        # One letter does not tell `set` from `solve`, or `only` from `options`.
        keyword = "" if word in ("s", "o") else keyword
        yield from [_equation(line)] if is_function else _directive(line, keyword, rest, remarks)
    else:
        yield _equation(line)


def _directive(line: Line, keyword: str, rest: str, remarks: Remarks) -> Iterator[Statement]:
    if keyword in _LISTS:
        for name, value in _pairs(rest):
            if not re.fullmatch(NAME, name):
                raise Refusal(f"'{name}' is not a name")
            number(value or "0")
            yield Statement(line, _LISTS[keyword], name, value or "0")
    elif keyword == "auxiliary":
        name, _, formula = rest.partition("=")
        yield Statement(line, "aux", name.strip(), formula.strip())
    elif keyword == "global":
        found = re.fullmatch(r"([-+]?[01])\s+(?:\{([^{}]*)\}\s*|([^{}]*))\{([^{}]*)\}", rest)
        if not found:
            raise Refusal("expected `global sign condition {name=formula; ...}`, with the sign 1, -1 or 0")
        assignments = tuple(filter(None, map(str.strip, found[4].split(";"))))
        yield Statement(line, "global", str(int(found[1])), found[2] or found[3] or "", assignments)
    elif keyword in ("table", "tabular") and (found := re.fullmatch(rf"({NAME})\s+([^\s%@]+)", rest)):
        yield Statement(line, "table", found[1], found[2])
    elif keyword in _LEFT_OUT:
        remarks.note(line, f"left out, as {_LEFT_OUT[keyword]} has no part in the orbit: {line.text}")
    elif keyword:
        raise Refusal(f"{_REFUSED[keyword]} cannot be imported")
    else:
        raise Refusal(f"the keyword '{line.text.split()[0]}' is not known")


def _pairs(text: str) -> Iterator[tuple[str, str]]:
    for item in "=".join(map(str.strip, text.split("="))).replace(",", " ").split():
        name, _, value = item.partition("=")
        yield name, value


def _equation(line: Line) -> Statement:
    left, sign, right = line.text.partition("=")
    left = "".join(left.split())
    if left == "0":
        raise Refusal("an algebraic equation (`0 = ...`) cannot be imported")
    for pattern, kind in _FORMS.items():
        if sign and (found := re.fullmatch(pattern, left, re.IGNORECASE)):
            arguments = left[:-1].partition("(")[2].split(",") if kind == "function" else ()
            return Statement(line, kind, found[1] or found[2], right.strip(), tuple(arguments))
    raise Refusal(f"this is no equation or declaration of XPPAUT's: {line.text[:60]}")

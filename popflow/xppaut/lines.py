"""An `.ode` file -> its lines, joined where they continue and written out where they are arrays."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from popflow.equations.expression import ExpressionError
from popflow.errors import StudyError
from popflow.study.decoding import UNDECODED, read_text

MAX_LINES = 10_000
MAX_CHARACTERS = 1_000_000
_MAX_SHOWN = 10
_RANGE = re.compile(r"\[\s*(-?[0-9]{1,9})\s*\.\.\s*(-?[0-9]{1,9})\s*\]")
_INDEX = re.compile(r"\[\s*(?:j\s*(?:([-+*])\s*([0-9]{1,9})\s*)?|([0-9]{1,9})\s*)\]", re.IGNORECASE)


class Refusal(Exception):
    """What the line in hand holds that cannot be carried over."""


@dataclass(frozen=True)
class Line:
    number: int
    text: str
    #: The comments above it and at its end.
    comments: tuple[str, ...] = ()


@dataclass
class Remarks:
    """What the user is told about a file: refusals, which stop the import, and notes, which do not."""

    origin: str
    refusals: dict[int, str] = field(default_factory=dict)
    notes: list[tuple[int, str]] = field(default_factory=list)

    def note(self, line: Line, text: str) -> None:
        self.notes.append((line.number, printable(text)))

    @contextmanager
    def at(self, line: Line) -> Iterator[None]:
        """Keep a refusal of this line for later, so that one message lists them all."""
        try:
            yield
        except (Refusal, ExpressionError) as refusal:
            self.refusals.setdefault(line.number, str(refusal))
        except RecursionError:
            self.refusals.setdefault(line.number, "the formula is too deeply nested, or refers to itself")

    def stop_if_refused(self) -> None:
        found = [printable(f"{self.origin}:{n}: {cause[:400]}") for n, cause in sorted(self.refusals.items())]
        if len(found) > _MAX_SHOWN:
            found[_MAX_SHOWN:] = [f"and {len(found) - _MAX_SHOWN} more lines"]
        if found:
            raise StudyError("\n".join(found))


def printable(text: str) -> str:
    """`text` without anything that ends a line of YAML or steers a terminal."""
    return "".join(c if c.isprintable() else " " for c in text).rstrip()


def read(path: Path) -> str:
    text = read_text(path)
    if UNDECODED in text and path.is_file():
        content = path.read_bytes()
        if b"\0" not in content:
            text = content.removeprefix(b"\xef\xbb\xbf").decode("cp1252", errors="replace")
            return re.sub(r"\r\n?", "\n", text).replace("\xa0", " ").rstrip("\x1a")
    return text


def split(text: str, remarks: Remarks) -> tuple[list[Line], list[str]]:
    """The lines that say something, and the comments and the text that follow the last of them."""
    lines: list[Line] = []
    comments: list[str] = []
    rest = text.split("\n")
    for first, last, whole in _joined(rest):
        if re.match(r"#\s*include\s+\S+\.\w+$|#include\s", whole):
            remarks.refusals[first] = "#include cannot be imported; paste that file's lines here"
        elif re.fullmatch(r"(d|do|don|done)\s*(#.*)?|done\s+[^\s='(\[].*", whole, re.IGNORECASE):
            after = "\n".join([whole.partition(" ")[2], *rest[last:]]).strip()
            return lines, comments + (["After `done`:", *after.split("\n")] if after else [])
        elif whole.startswith(("#", '"')) or re.match(r"%\s*[^\s\[]", whole):
            comments.append(whole[1:].removeprefix(" "))
        elif whole:
            # Between braces, # is the convolution of an integral equation.
            code, _, comment = (whole, "", "") if re.search(r"\{[^{}#]*#", whole) else whole.partition("#")
            lines.append(Line(first, " ".join(code.split()), (*comments, *filter(None, [comment.strip()]))))
            comments = []
    return lines, comments


def _joined(lines: list[str]) -> Iterator[tuple[int, int, str]]:
    """The first and last number of each line that backslashes continue, as they do even a comment."""
    parts: list[str] = []
    for number, line in enumerate([*lines, ""], 1):
        parts.append(line.rstrip().removesuffix("\\"))
        if not line.rstrip().endswith("\\"):
            yield number - len(parts) + 1, number, "".join(parts).strip()
            parts = []


def written_out(lines: list[Line], remarks: Remarks) -> list[Line]:
    """One line for each entry of `x[1..4]' = ...`, and of a block from `%[1..4]` to `%`."""
    result: list[Line] = []
    remaining, characters = iter(lines), 0
    for line in remaining:
        found, block = _RANGE.search(line.text), [line]
        indices = range(int(found[1]), int(found[2]) + 1) if found else range(1)
        with remarks.at(line):
            if line.text.startswith("%"):
                block = _block(line, remaining) if found else [replace(line, text="")]
            elif found:
                block = [replace(line, text=_RANGE.sub("[j]", line.text, count=1))]
            if not indices:
                raise Refusal("the range of this array is empty")
            characters += len(indices) * sum(len(entry.text) for entry in block)
            if len(result) + len(indices) * len(block) > MAX_LINES or characters > MAX_CHARACTERS:
                limit = f"{MAX_LINES:,} lines or {MAX_CHARACTERS:,} characters"
                raise Refusal(f"with its arrays written out, the file is past the limit of {limit}")
            for j in indices:
                for entry in block:
                    text = _indexed(entry.text, j if found else None)
                    result.append(Line(entry.number, text, entry.comments if j == indices[0] else ()))
    return result


def _block(opening: Line, remaining: Iterator[Line]) -> list[Line]:
    block: list[Line] = []
    for line in remaining:
        comments = line.comments if block else (*opening.comments, *line.comments)
        block.append(Line(line.number, "" if line.text == "%" else line.text, comments))
        if line.text == "%":
            return block
    raise Refusal("this block of arrays is never closed by a line with %")


def _indexed(text: str, j: int | None) -> str:
    def value(found: re.Match[str]) -> str:
        if found[3] or j is None:
            return found[3] or found[0]
        step = int(found[2] or 0)
        return str({"-": j - step, "*": j * step}.get(found[1], j + step))

    return _INDEX.sub(value, text)

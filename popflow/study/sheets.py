"""A CSV file, however a person or a spreadsheet saved it -> rows of cells, and the numbers in them."""

from __future__ import annotations

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from popflow.settings.base import SpecError, unknown
from popflow.study.decoding import encoding_of, with_plain_lines

MAX_SHEET_BYTES = 20_000_000
#: The header is among this many rows at the top, which also show the separator.
_TOP = 200
_MARKS = {"point": ".", "comma": ","}
_PLAIN = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(
    r"[-+]?[1-9][0-9]{0,2}(?P<mark>[., '’])[0-9]{3}((?P=mark)[0-9]{3})*"
    r"((?!(?P=mark))(?P<decimal>[.,])[0-9]*)?"
)
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", ".", "?"}


class Row(NamedTuple):
    line: int
    #: Without the spaces around them, and without the empty ones at the end.
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. `name` stands for the file in messages."""

    name: str
    separator: str
    rows: list[Row]

    def error(self, row: Row, cause: str) -> SpecError:
        return SpecError(f"{self.name}:{row.line}: {cause}")

    def below_header(self, names: Sequence[str]) -> tuple[list[Row], dict[str, int]]:
        """The rows after the first that has all these names, and the position of each name's column."""
        top, wanted = self.rows[:_TOP], {name: _comparable(name) for name in names}
        found = [len({*wanted.values()} & {*map(_comparable, row.cells)}) for row in top]
        first = max(range(len(top)), key=lambda i: (found[i], len(top[i].cells)))
        header, rows, columns = top[first], self.rows[first + 1 :], {}
        for name in names:
            places = [i for i, cell in enumerate(header.cells) if cell == name]
            places = places or [i for i, cell in enumerate(header.cells) if _comparable(cell) == wanted[name]]
            if len(places) > 1:
                raise self.error(header, f"{len(places)} columns have the name '{name}'")
            if not places:
                cause = str(unknown("column", name, (cell[:60] for cell in header.cells)))
                advice = "; save the file as UTF-8" * (not name.isascii())
                advice += "; separate columns by commas, semicolons or tabs" * (len(header.cells) == 1)
                raise self.error(header, f"{cause}{advice}")
            columns[name] = places[0]
        for row in rows:
            if len(row.cells) > len(header.cells):
                cause = f"the row has {len(row.cells)} cells, but the header has {len(header.cells)}"
                advice = "; with commas within numbers, separate the columns by semicolons"
                raise self.error(row, cause + advice * (self.separator == ","))
        labels = [{cell for cell in row.cells if _SUMMARY.fullmatch(cell)} for row in rows[-2:]]
        for label in sorted(labels[1] - labels[0]) if len(labels) == 2 else ():
            raise self.error(rows[-1], f"the row '{label}' seems to sum up the others; remove it")
        return rows, columns

    def numbers(self, rows: Sequence[Row], columns: dict[str, int], decimal: str | None) -> list[list[float]]:
        """Each of these columns. `decimal` is `point` or `comma`, or None if the cells must show which."""
        cells = [
            (row, name, _tidied(row.cells[column]) if column < len(row.cells) else "")
            for row in rows
            for name, column in columns.items()
        ]
        mark = _MARKS[decimal] if decimal else self._decimal_mark(cells)
        found = [self._number(*cell, mark, bool(decimal)) for cell in cells]
        return [found[column :: len(columns)] for column in range(len(columns))]

    def _decimal_mark(self, cells: list[tuple[Row, str, str]]) -> str:
        marked = [(row, text) for row, _, text in cells if "." in text or "," in text]
        marked = [(row, text) for row, text in marked if _PLAIN.fullmatch(text) or _GROUPED.fullmatch(text)]
        for _, text in marked:
            if not (grouped := _GROUPED.fullmatch(text)) or grouped["decimal"]:
                return max(".,", key=text.rfind)
        usual = "," if self.separator == ";" else "."
        for row, text in marked:
            if {".", ","} - {usual} <= set(text) and _PLAIN.fullmatch(text):
                cause = f"the mark in {text} may be a decimal one or stand between thousands"
                raise self.error(row, f"{cause}; add `decimal: point` or `decimal: comma`")
        return usual

    def _number(self, row: Row, name: str, text: str, mark: str, is_declared: bool) -> float:
        digits, other = text, "," if mark == "." else "."
        if (grouped := _GROUPED.fullmatch(text)) and grouped["mark"] != mark:
            is_clear = is_declared or grouped["decimal"] or grouped["mark"] != other
            digits = text.replace(grouped["mark"], "") if is_clear else text
        if other not in digits and _PLAIN.fullmatch(digits):
            if math.isfinite(number := float(digits.replace(",", "."))):
                return number
            cause = "is too large"
        elif text.lower() in _MISSING:
            raise self.error(row, f"there is a gap in the column {name}; fill it, or remove the row")
        elif grouped or _PLAIN.fullmatch(text):
            word = "point" if mark == "." else "comma"
            cause = f"does not fit a decimal {word}; use one mark throughout"
            cause += ", or add `decimal: point` or `decimal: comma`" * bool(grouped and not is_declared)
        else:
            is_date = re.match(r"\d+[-/.]\d+[-/.]\d+|\d+:\d\d", text)
            cause = "is not a number" + "; give dates and times as numbers, such as days" * bool(is_date)
        raise self.error(row, f"{text[:40]!r} in the column {name} {cause}")


def read_sheet(path: Path, name: str, most_rows: int) -> Sheet:
    """Refuses a file with more than `most_rows` rows, beside those that a title and a header may take."""
    text = _text(path, name)
    if hint := re.match(r'"?sep=([,;\t])"?[,;\t]*(?=\n)', text):
        separator, text = hint[1], text[hint.end() :]
    else:
        # Decimal commas also split into numbers, so commas come last.
        separator = max("\t;,", key=lambda sign: (_count_numbers(text, sign), sign in text))
    rows = list(islice(_rows(text, separator, name), most_rows + _TOP + 1))
    if not rows:
        raise SpecError(f"{name}: the file is empty")
    if len(rows) > most_rows + _TOP:
        raise SpecError(f"{name}: the file has more than the limit of {most_rows:,} rows")
    return Sheet(name, separator, rows)


def _text(path: Path, name: str) -> str:
    try:
        if path.exists() and not path.is_file():
            raise SpecError(f"{name}: this is not a file")
        with path.open("rb") as file:
            content = file.read(MAX_SHEET_BYTES + 1)
    except OSError as error:
        raise SpecError(f"{name}: {error.strerror}; it was looked for at {path.absolute()}") from None
    if len(content) > MAX_SHEET_BYTES:
        raise SpecError(f"{name}: the file is larger than the limit of {MAX_SHEET_BYTES:,} bytes")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise SpecError(f"{name}: this is a workbook or an archive; save the sheet as CSV")
    try:
        text = content.decode(encoding_of(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    return with_plain_lines(text)


def _rows(text: str, separator: str, name: str) -> Iterator[Row]:
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1
    try:
        for given in reader:
            cells = [cell.strip() for cell in given]
            # A quote that is never closed would swallow the rows after it.
            if reader.line_num > line and _has_open_quote(given, separator):
                raise SpecError(f"{name}:{line}: a quote on this line is not closed")
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise SpecError(f"{name}:{line}: this cannot be read as CSV: {error}") from None


def _has_open_quote(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what looks like a row of numbers."""
    lines = (line.split(separator) for cell in cells for line in cell.split("\n")[1:])
    return any(sum(bool(_PLAIN.fullmatch(part.strip())) for part in line) > 1 for line in lines)


def _count_numbers(text: str, separator: str) -> int:
    lines = islice(filter(str.strip, io.StringIO(text)), 2 * _TOP)
    cells = (cell.strip('" \n') for line in lines if separator in line for cell in line.split(separator))
    return sum(bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell)) for cell in map(_tidied, cells))


def _tidied(cell: str) -> str:
    return cell if cell.isascii() else re.sub(r"\s", " ", cell.replace("−", "-"))


def _comparable(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())

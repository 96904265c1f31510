"""An `.ode` file -> the text of a study that has been validated."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from popflow.errors import StudyError
from popflow.study.decoding import MAX_FILE_BYTES, UNDECODED
from popflow.study.document import from_text
from popflow.study.loading import build
from popflow.xppaut import lines
from popflow.xppaut.lines import Line, Remarks, printable
from popflow.xppaut.statements import Statement, statements
from popflow.xppaut.translation import Entry, ListText, Translation

_MODEL_SECTIONS = ("parameters", "definitions", "tables", "equations", "observables", "events")
_MAX_PLOTTED = 6
_PLAIN = re.compile(r"(?!(true|false|null)$)(-?[A-Za-z0-9_(])[-A-Za-z0-9_+*/^<>=!(),. ]*", re.IGNORECASE)
#: A line of the study, and the number of the line that it comes from.
Row = tuple[str, int | None]


@dataclass(frozen=True)
class Imported:
    text: str
    #: What was renamed, left out or read in a way that may surprise, each with its file and line.
    notes: list[str]


def imported(path: Path) -> Imported:
    """The study of an `.ode` file, or a StudyError that names each line that cannot be carried over."""
    remarks = Remarks(str(path))
    found, closing = lines.split(lines.read(path), remarks)
    declared = statements(lines.written_out(found, remarks), remarks)
    remarks.stop_if_refused()
    if not any(statement.kind in ("variable", "step") for statement in declared):
        raise StudyError(f"{path}: there is no differential or difference equation in this file")
    opening, first = declared[0].line.comments, declared[0]
    declared[0] = replace(first, line=replace(first.line, comments=()))
    translation = Translation(declared, remarks)
    notes = sorted(dict.fromkeys(remarks.notes), key=lambda note: note[0])

    rows = [*_comments(opening), *_comments(_preface(path, notes, translation.options.unused))]
    for entry in _outline(path, translation, declared):
        rows += [("", None), *_rows(entry, "", None)]
    rows += [("", None), *_comments(closing)] if closing else []
    text = "".join(f"{row}\n" for row, _ in rows)
    _validate(text, rows, path)
    return Imported(text, [printable(f"{path}:{number}: {note}") for number, note in notes])


def _preface(path: Path, notes: list[tuple[int, str]], unused: list[str]) -> Iterator[str]:
    yield from ("", f"Imported from {path.name}.")
    yield from (f"Line {number}: {note}" for number, note in notes)
    if unused:
        yield from textwrap.wrap(
            f"Options for XPPAUT's windows and solvers, not used: {', '.join(unused)}", 100
        )


def _outline(path: Path, translation: Translation, declared: list[Statement]) -> list[Entry]:
    sections, name = translation.sections, re.sub(r"[^A-Za-z0-9_]+", "_", path.stem)[:60]
    name = name if name[:1].isalpha() else f"model_{name}"
    model = [
        Entry("kind", translation.kind),
        *(Entry(k, sections[k]) for k in _MODEL_SECTIONS if sections[k]),
    ]
    scan = [Entry("model", name), Entry("analysis", "orbit"), Entry("initial", sections["initial"])]
    # The comments of lines that have no entry of their own.
    others = [text for s in declared if s.kind in ("option", "comment") for text in s.line.comments]
    plotted = ", ".join(_scalar(entry.key) for entry in sections["equations"][:_MAX_PLOTTED])
    figure = [
        Entry("plot", "time_series"),
        Entry("scan", "orbit"),
        Entry("variables", ListText(f"[{plotted}]")),
    ]
    return [
        Entry("title", printable(path.name)),
        Entry("models", [Entry(name, model)]),
        Entry("scans", [Entry("orbit", scan + sections["scan"])], Line(0, "", tuple(others))),
        Entry("figures", [Entry("orbit", figure)]),
    ]


def _rows(entry: Entry, indent: str, number: int | None) -> Iterator[Row]:
    if entry.line:
        number = entry.line.number or None
        yield from _comments(entry.line.comments, indent)
    if isinstance(entry.value, str):
        yield f"{indent}{_scalar(entry.key)}: {_scalar(entry.value)}", number
    else:
        yield f"{indent}{_scalar(entry.key)}:", number
        for inner in entry.value:
            yield from _rows(inner, f"{indent}  ", number)


def _scalar(text: str) -> str:
    return (
        text if isinstance(text, ListText) or _PLAIN.fullmatch(text) else json.dumps(text, ensure_ascii=False)
    )


def _comments(texts: Iterable[str], indent: str = "") -> list[Row]:
    return [(printable(f"{indent}# {text.expandtabs().replace(UNDECODED, '?')}"), None) for text in texts]


def _validate(text: str, rows: list[Row], path: Path) -> None:
    """Check the study as a run would, but let its messages name the lines of the `.ode` file."""
    if len(text.encode()) > MAX_FILE_BYTES:
        raise StudyError(f"{path}: its study would be larger than the limit of {MAX_FILE_BYTES:,} bytes")
    document = from_text(text, str(path))
    for keys, place in document.places.items():
        number = rows[int(place.rpartition(":")[2]) - 1][1]
        document.places[keys] = f"{path}:{number}" if number else str(path)
    build(path.stem, document, draft=False)

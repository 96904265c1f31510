"""YAML -> plain data that remembers the line of each key."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

from popflow.errors import StudyError
from popflow.settings.axis_notations import axis_meant
from popflow.settings.base import KeyPath
from popflow.study.decoding import UNDECODED, read_text

MAX_NODES = 100_000
MAX_DEPTH = 24

_STANDARD_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|map|seq|merge|value|timestamp)")
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}(_[0-9]{3})*")
_FLOAT = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.(inf|nan)", re.IGNORECASE)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


@dataclass
class Document:
    """Nested dicts and lists, and where in `origin` each entry stands."""

    data: Any
    origin: str
    places: dict[KeyPath, str] = field(default_factory=dict)
    #: Top-level keys that only hold something for an alias to repeat.
    anchored: set[str] = field(default_factory=set)

    def message(self, path: KeyPath, cause: str) -> str:
        """`cause` after the `file:line` of the entry, or of the nearest one around it, and its keys."""
        prefixes = (path[:length] for length in range(len(path), -1, -1))
        place = next((self.places[prefix] for prefix in prefixes if prefix in self.places), self.origin)
        keys = ".".join(str(key)[:70] for key in path)
        return f"{place}: {keys}: {cause}" if keys else f"{place}: {cause}"


def from_mapping(mapping: Mapping[str, Any], origin: str = "the study") -> Document:
    def copied(value: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise StudyError(f"{origin}: entries are nested deeper than the limit of {MAX_DEPTH}")
        if isinstance(value, Mapping):
            return {str(key): copied(entry, depth + 1) for key, entry in value.items()}
        if isinstance(value, list | tuple | range):
            return [copied(entry, depth + 1) for entry in value]
        return value.tolist() if hasattr(value, "tolist") else value

    return Document(copied(mapping, 0), origin)


def from_file(path: Path) -> Document:
    return from_text(read_text(path), str(path))


def from_text(text: str, origin: str) -> Document:
    from ruamel.yaml import YAML
    from ruamel.yaml.error import MarkedYAMLError, YAMLError

    try:
        with warnings.catch_warnings(action="ignore"):
            root = YAML(typ="safe", pure=True).compose(text)
    except MarkedYAMLError as error:
        raise StudyError(_syntax_message(error, text, origin)) from None
    except YAMLError as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise StudyError(f"{origin}:{line}: this is not text: it holds a control character") from None
    except RecursionError:
        raise StudyError(f"{origin}: entries are nested deeper than the limit of {MAX_DEPTH}") from None
    except (AssertionError, ValueError, OverflowError) as error:
        raise StudyError(f"{origin}:1: broken YAML: {error}") from None
    document = Document(None, origin, {(): f"{origin}:1"})
    if root is not None:
        document.data = _Converter(document, text).convert(root, ())
    return document


def _syntax_message(error: Any, text: str, origin: str) -> str:
    number = error.problem_mark.line
    line = [*text.split("\n"), ""][number]
    if "\t" in line[: len(line) - len(line.lstrip())]:
        return f"{origin}:{number + 1}: the line is indented with a tab; YAML needs spaces"
    cause = error.problem
    if "flow" in (error.context or "") or "quoted" in (error.context or ""):
        opened = error.context_mark.line if error.context_mark else number
        cause += f"; is the bracket or quote on line {opened + 1} closed?"
        number = min(opened, number)
    elif "\\t" in cause:
        cause = "a tab stands where YAML needs a space"
    elif "mapping values" in cause:
        cause += "; check the indentation, and put text that holds ': ' in quotes"
    elif error.context:
        cause += f" ({error.context})"
        number = error.context_mark.line if "simple key" in error.context else number
    return f"{origin}:{number + 1}: broken YAML: {cause}"


@dataclass
class _Converter:
    """Types scalars itself, so that a key such as `on` stays text, and counts what aliases expand to."""

    document: Document
    source: str
    nodes: int = 0

    def place(self, node: Any) -> str:
        return f"{self.document.origin}:{node.start_mark.line + 1}"

    def error(self, node: Any, cause: str) -> StudyError:
        return StudyError(f"{self.place(node)}: {cause}")

    def count(self, node: Any, depth: int) -> None:
        self.nodes += 1
        if self.nodes > MAX_NODES:
            raise self.error(node, f"with its aliases the file is past the limit of {MAX_NODES:,} entries")
        if depth > MAX_DEPTH:
            raise self.error(node, f"entries or aliases are nested deeper than the limit of {MAX_DEPTH}")
        if not _STANDARD_TAG.fullmatch(str(node.tag)):
            raise self.error(
                node, f"the tag {node.tag} is not allowed; put text that starts with ! in quotes"
            )

    def convert(self, node: Any, path: KeyPath) -> Any:
        self.count(node, len(path))
        if node.id == "scalar":
            return self.scalar(node)
        if node.flow_style:
            self.check_commas(node)
        if node.id == "sequence":
            entries = {position: (entry, entry) for position, entry in enumerate(node.value)}
        else:
            entries = self.entries(node, len(path))
        converted = {}
        for key, (marker, value) in entries.items():
            self.document.places[(*path, key)] = self.place(marker)
            if not path and value.anchor:
                self.document.anchored.add(str(key))
            converted[key] = self.convert(value, (*path, key))
        return list(converted.values()) if node.id == "sequence" else converted

    def entries(self, node: Any, depth: int) -> dict[Any, tuple[Any, Any]]:
        """The keys of a mapping, merged ones too, each with its node and its value's."""
        own: dict[str, tuple[Any, Any]] = {}
        merged: dict[str, tuple[Any, Any]] = {}
        for key, value in node.value:
            self.count(key, depth)
            if key.id != "scalar":
                raise self.error(key, "a key must be a name, not a list or a mapping")
            if str(key.tag).endswith(":merge"):
                for source in value.value if value.id == "sequence" else [value]:
                    self.count(source, depth + 1)
                    if source.id != "mapping":
                        raise self.error(key, "only a mapping can be merged with <<")
                    merged = self.entries(source, depth + 1) | merged
            elif (name := self.text(key)) in own:
                first = own[name][0].start_mark.line + 1
                raise self.error(key, f"duplicate key '{name}': it is on line {first} already")
            else:
                own[name] = key, value
        return merged | own

    def text(self, node: Any) -> str:
        if UNDECODED in node.value:
            raise self.error(node, "this text is in a legacy code page; save the file as UTF-8")
        return str(node.value)

    def scalar(self, node: Any) -> Any:
        text = self.text(node)
        if node.style:
            return text
        if _INTEGER.fullmatch(text):
            return int(text)
        if _FLOAT.fullmatch(text):
            return float(re.sub(r"\.(?=[inIN])", "", text))
        return _WORDS.get(text.lower(), text)

    def check_commas(self, node: Any) -> None:
        """Between brackets YAML cuts at every comma, so `0,5` and `max(a, b)` would fall apart silently."""
        parts = node.value if node.id == "sequence" else [part for pair in node.value for part in pair]
        plain = [part for part in parts if part.id == "scalar" and not part.style and part.value]
        for part in plain:
            if part.value.count("(") > part.value.count(")") and part is not plain[-1]:
                call = re.match(r"[^()]*\((?:[^()]|\([^()]*\))*\)", self.source[part.start_mark.index :])
                if call and (axis := axis_meant(call[0])):
                    raise self.error(part, f"'{call[0]}' reads as several values; write the axis as {axis}")
                advice = "inside {} or [], quote text with a comma"
                raise self.error(part, f"a '(' in '{part.value}' is never closed; {advice}")
        pairs = list(pairwise(plain))
        tight = [(a, b) for a, b in pairs if b.start_mark.index == a.end_mark.index + 1]
        # In a list, only beside spaced commas: [1,2,3] is three numbers.
        is_odd = node.id == "mapping" or (len(tight) < len(pairs) and not any("." in p.value for p in plain))
        for first, second in tight:
            if is_odd and re.search(r"(?<![\w.])[0-9]+$", first.value) and second.value[0].isdigit():
                raise self.error(
                    first,
                    f"'{first.value},{second.value}' has a comma: write {first.value}.{second.value} for a "
                    "decimal, or put a space after the comma between two values",
                )

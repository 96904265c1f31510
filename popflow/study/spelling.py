"""One spelling for each name, though Unicode has several of a letter: the one that the model declares."""

from __future__ import annotations

import re
from itertools import combinations
from typing import Any

from popflow.equations.notations import plain_letters
from popflow.equations.parser import TAKEN_NAMES
from popflow.errors import StudyError
from popflow.settings.base import KeyPath
from popflow.study.document import Document
from popflow.study.scope import Scope

#: The keys whose text names no variable or parameter.
_PROSE = {"description", "caption", "statement", "source", "because", "text", "label", "xlabel", "ylabel"}
_PROSE |= {"model", "scan", "file"}
#: The mappings whose keys are names.
_BY_NAME = {"parameters", "initial", "cases", "select", "diffusion", "taxis", "extinction_threshold", "set"}
_BY_NAME |= {"tables"}
_FORMULAS = {"equations", "observables", "events", "definitions"}
_MOST_PARTS = 8


def declared_spelling(word: str, scope: Scope) -> str:
    """`word` as the model spells it, also within an output's name, such as `event_µ` or `µ_mean`."""
    built_in = {*TAKEN_NAMES, scope.clock, *("xy" if scope.kind == "taxis" else "")}
    if word in scope.names or word in built_in:
        return word
    declared = {plain_letters(name): name for name in sorted(scope.names) if not name.isascii()}
    parts, plain = word.split("_", _MOST_PARTS), plain_letters(word).split("_", _MOST_PARTS)
    runs = sorted(combinations(range(len(parts) + 1), 2), key=lambda run: run[0] - run[1])
    for first, last in runs:
        written, name = "_".join(parts[first:last]), "_".join(plain[first:last])
        if written in scope.names:
            return "_".join([*plain[:first], written, *plain[last:]])
        if name in declared:
            return "_".join([*plain[:first], declared[name], *plain[last:]])
    return "_".join(plain)


def respell(document: Document, scope: Scope | None = None) -> None:
    """Spell every use of a name as its model does. `scope` is for a document that holds no model."""
    document.data = _Speller(document, scope).entry(document.data, (), scope or Scope())


class _Speller:
    def __init__(self, document: Document, fixed: Scope | None) -> None:
        self.document = document
        self.fixed = fixed

    def entry(self, given: Any, path: KeyPath, scope: Scope) -> Any:
        if isinstance(given, float):
            return given
        keys = [key for key in path if isinstance(key, str)]
        # The first two keys of a study are a section and a label of the user's.
        is_label = self.fixed is None and len(path) <= 2
        if isinstance(given, list):
            return [self.entry(entry, (*path, i), scope) for i, entry in enumerate(given)]
        if isinstance(given, dict):
            return self.mapping(given, path, keys[-1] if keys and not is_label else "", scope)
        is_named = len(keys) > 1 and keys[-2] in _BY_NAME | _FORMULAS
        if not isinstance(given, str) or is_label or (keys[-1] in _PROSE and not is_named):
            return given
        if given.isascii() and all(map(str.isascii, scope.names)):
            return given
        words = r"(?<=\{)\w+(?=[:}])" if keys[-1] == "title" and not is_named else r"[^\W⁰¹²³⁴⁵⁶⁷⁸⁹]+"
        return re.sub(words, lambda match: declared_spelling(match[0], scope), given)

    def mapping(self, given: dict[str, Any], path: KeyPath, parent: str, scope: Scope) -> dict[str, Any]:
        are_symbols = parent == "symbols" and (path[:-2] == ("models",) or path[-2:-1] == ("model",))
        holds_names = parent in _BY_NAME or are_symbols
        if self.fixed is None and len(path) >= 2 and not holds_names and parent not in _FORMULAS:
            scope = self.scope_of(given) or scope
        spelled: dict[str, Any] = {}
        for key, value in given.items():
            name = declared_spelling(key, scope) if holds_names else key
            if parent == "definitions":
                name = re.sub(r"\w+", lambda match: declared_spelling(match[0], scope), key)
            if name in spelled:
                cause = f"duplicate key '{name}': it is there already, with another form of the same letter"
                raise StudyError(self.document.message((*path, key), cause))
            if name != key:
                self.move((*path, key), (*path, name))
            spelled[name] = value if are_symbols else self.entry(value, (*path, name), scope)
        return spelled

    def scope_of(self, settings: dict[str, Any]) -> Scope | None:
        """Of the model that these settings are or name, or whose scan they read."""
        if "scan" in settings:
            settings = self.named("scans", settings["scan"])
        if "model" in settings:
            model = settings["model"]
            return Scope.of(model if isinstance(model, dict) else self.named("models", model))
        return Scope.of(settings) if "equations" in settings else None

    def named(self, section: str, name: Any) -> dict[str, Any]:
        entries = self.document.data.get(section)
        entry = entries.get(str(name)) if isinstance(entries, dict) else None
        return entry if isinstance(entry, dict) else {}

    def move(self, old: KeyPath, new: KeyPath) -> None:
        places = self.document.places
        places |= {new + path[len(old) :]: place for path, place in places.items() if path[: len(old)] == old}

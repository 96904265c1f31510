"""The names that an `.ode` file declares, and what the study calls them."""

from __future__ import annotations

import re

from popflow.equations.parser import TAKEN_NAMES, YIELDING_NAMES
from popflow.settings.model import Model
from popflow.xppaut.lines import Refusal, Remarks
from popflow.xppaut.statements import Statement

_DECLARING = ("variable", "parameter", "number", "derived", "fixed", "function", "table")
_RESERVED = {*TAKEN_NAMES, *YIELDING_NAMES, *Model.reserved, "t", "and", "or", "outcome", "duration"}
#: What results add to the name of a variable or an event.
_ENDINGS = re.compile(r"(.+)_(initial|log10|extinction_time)|event_[0-9]+_count")


class Names:
    """Formulas name `declared` by its keys, and the study by `spelling`. They cannot name an `aux`."""

    def __init__(self, statements: list[Statement], clock: str, remarks: Remarks) -> None:
        self.remarks = remarks
        self.reserved = _RESERVED | {clock}
        self.declared: dict[str, Statement] = {}
        self._places: dict[tuple[str, ...], tuple[list[str], dict[str, int]]] = {}
        for statement in statements:
            with remarks.at(statement.line):
                if statement.kind in _DECLARING:
                    self._declare(statement)
        self.taken = {statement.name for statement in self.declared.values()}
        self.spelling = {
            key: self.for_new(statement) if self._is_reserved(statement.name) else statement.name
            for key, statement in self.declared.items()
        }

    def _declare(self, statement: Statement) -> None:
        if statement.key in ("t", "pi"):
            raise Refusal(f"the name '{statement.name}' is XPPAUT's own")
        if earlier := self.declared.get(statement.key):
            cause = f"'{statement.name}' is declared on line {earlier.line.number} already"
            raise Refusal(cause + "; XPPAUT's names ignore case" * (earlier.name != statement.name))
        self.declared[statement.key] = statement

    def _is_reserved(self, name: str) -> bool:
        found = _ENDINGS.fullmatch(name)
        return name in self.reserved or bool(found and (not found[1] or found[1].lower() in self.declared))

    def free(self, name: str) -> str:
        """`name`, with as many underscores as keep it apart from all others."""
        while name in self.taken or self._is_reserved(name):
            name += "_"
        return name

    def for_new(self, statement: Statement) -> str:
        """Take a name that popflow accepts, and note it if it is not the file's."""
        name = re.sub(r"[^A-Za-z0-9_]+", "_", statement.name).strip("_")
        name = self.free(name if name[:1].isalpha() else f"aux_{name}")
        self.taken.add(name)
        if name != statement.name:
            self.remarks.note(statement.line, f"{statement.name} is called {name} here")
        return name

    def for_argument(self, name: str) -> str:
        """An argument hides the name that it hides in XPPAUT, and no other."""
        return name if self.spelling.get(name.lower()) == name else self.free(name)

    def of_kind(self, *kinds: str) -> list[Statement]:
        return [statement for statement in self.declared.values() if statement.kind in kinds]

    def places(self, kinds: tuple[str, ...]) -> tuple[list[str], dict[str, int]]:
        """The keys of these kinds in the order of the file, and the place of each."""
        if kinds not in self._places:
            keys = [statement.key for statement in self.of_kind(*kinds)]
            self._places[kinds] = keys, {key: place for place, key in enumerate(keys)}
        return self._places[kinds]

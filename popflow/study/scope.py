"""The names that a model declares, read before the model has been checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from popflow.settings.model import Model


@dataclass(frozen=True)
class Scope:
    kind: str = ""
    variables: frozenset[str] = frozenset()
    #: The variables, parameters, observables, definitions and tables.
    names: frozenset[str] = frozenset()

    @classmethod
    def of(cls, model: Model | Any) -> Scope:
        """Of a model, or of whatever a study file has in its place."""
        settings = dict(model) if isinstance(model, Model | Mapping) else {}
        variables, parameters, observables, definitions, tables = (
            frozenset(entries if isinstance(entries := settings.get(section), Mapping) else ())
            for section in ("equations", "parameters", "observables", "definitions", "tables")
        )
        defined = {str(key).partition("(")[0].strip() for key in definitions | tables}
        return cls(str(settings.get("kind")), variables, variables | parameters | observables | defined)

    @property
    def is_stepped(self) -> bool:
        return self.kind in ("map", "lattice")

    @property
    def clock(self) -> str:
        return "n" if self.is_stepped else "t"

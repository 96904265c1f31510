"""The `definitions` of a model, as a study file has them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from popflow.equations.definitions import Definition, DefinitionError, expanded
from popflow.equations.expression import Call, Expression, Name
from popflow.settings.base import SpecError
from popflow.settings.tables import read_tables
from popflow.settings.values import Vocabulary, check_name, describe, reading, to_written

MAX_DEFINITIONS = 2000


def head(key: str) -> tuple[str, tuple[str, ...]]:
    """The name and the arguments in a key such as `holling(u, h)`."""
    if not (match := re.fullmatch(r"([^(),]*)(?:\(([^()]*)\))?", key.strip())):
        raise SpecError(
            f"{describe(key)} cannot be defined: write a name, or a function such as f(u, h), "
            "which inside {} needs quotes"
        )
    name = check_name(match[1].strip())
    if match[2] is not None and not match[2].strip():
        raise SpecError(f"a definition without arguments has no brackets; write {name}")
    arguments = tuple(check_name(word.strip()) for word in match[2].split(",")) if match[2] else ()
    if len(set(arguments)) < len(arguments):
        raise SpecError(f"two arguments of {name} have the same name")
    return name, arguments


def in_order(definitions: Mapping[str, Expression]) -> dict[str, str]:
    """As a store keeps them: neither their order nor their spacing makes another scan."""
    heads = sorted((*head(key), str(body)) for key, body in definitions.items())
    return {f"{name}({', '.join(own)})" if own else name: body for name, own, body in heads}


def read_definitions(model: Mapping[str, Any]) -> tuple[dict[str, Expression], Vocabulary]:
    """From a model's settings, checked or not: each definition as written, and the model's vocabulary."""
    given = model.get("definitions", {})
    if not isinstance(given, dict):
        example = "each name and then its formula, as in `growth: r * N`"
        raise SpecError(f"expected a mapping: on a line of its own, {example}", "definitions")
    if len(given) > MAX_DEFINITIONS:
        raise SpecError(f"a model has at most {MAX_DEFINITIONS} definitions", "definitions")
    keys: dict[str, str] = {}
    for key in given:
        with _at(key):
            if keys.setdefault(name := head(str(key))[0], key) != key:
                raise SpecError(f"{name} is defined twice")
    tables = read_tables(model)
    for name in sorted(keys.keys() & tables.keys()):
        raise SpecError(f"the name '{name}' is taken by a table; choose another", "definitions", keys[name])
    functions = frozenset(name for name, key in keys.items() if head(key)[1]).union(tables)
    sections = (model.get(section) for section in ("equations", "parameters"))
    names = frozenset(keys).union(*(entries for entries in sections if isinstance(entries, dict))) - functions
    bodies = {}
    for key, text in given.items():
        arguments = set(head(key)[1])
        with _at(key), reading(Vocabulary(functions - arguments, names | arguments)):
            bodies[key] = to_written(text)
    written = {name: Definition(head(key)[1], bodies[key]) for name, key in keys.items()}
    written |= {
        name: Definition(("x",), Call(table.function, (Name("x"),))) for name, table in tables.items()
    }
    try:
        definitions = expanded(written)
    except DefinitionError as error:
        raise SpecError(str(error), "definitions", keys[error.name]) from None
    return bodies, Vocabulary(functions, names, definitions)


@contextmanager
def _at(key: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        # The error keeps its class, by which advice is chosen.
        error.path = ("definitions", key)  # type: ignore[attr-defined]
        raise

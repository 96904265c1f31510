"""popflow's own source as data: which modules a module imports, and a digest of them."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^[ \t]*from (popflow[\w.]*) import (\([^)]*\)|.*)\n", re.MULTILINE)
# A docstring starts its line and is no argument or item. Python's parser would slow every start.
_LONG_STRING = re.compile(
    r'(?P<docstring>(?<![(\[,]\n)^ *r?"{3}.*?"{3})|"{3}.*?"{3}|\x27{3}.*?\x27{3}', re.MULTILINE | re.DOTALL
)


@cache
def _path(module: str) -> Path | None:
    stem = f"{_ROOT}/{module.replace('.', '/')}"
    # Most names are no module, and pathlib is slow to find that out.
    found = [path for path in (f"{stem}.py", f"{stem}/__init__.py") if os.access(path, os.F_OK)]
    return Path(found[0]) if found else None


@cache
def source(module: str) -> str:
    path = _path(module)
    if path is None:
        raise ModuleNotFoundError(module)
    return path.read_text(encoding="utf-8")


@cache
def _imports(module: str) -> tuple[str, ...]:
    """Modules named in an import, late ones too, or in a string as the registry's are."""
    text = source(module)
    named = re.findall(r'"(popflow(?:\.\w+)+)"', text)
    for package, names in _IMPORT.findall(text):
        named += [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    return tuple(name for name in named if name != "popflow" and _path(name))


def closure(modules: Iterable[str], avoid: tuple[str, ...] = ()) -> list[str]:
    """`modules` and all of popflow that they reach without passing through a package to `avoid`."""
    reached, pending = set(), list(modules)
    while pending:
        if (module := pending.pop()) not in reached and not module.startswith(avoid):
            reached.add(module)
            pending += _imports(module)
    return sorted(reached)


@cache
def code(module: str) -> str:
    """A module's source without docstrings, comment lines and blank lines."""
    text = _LONG_STRING.sub(lambda found: "" if found["docstring"] else found[0], source(module))
    return "\n".join(line for line in text.splitlines() if line.strip() and line.lstrip()[0] != "#")


def digest(modules: Iterable[str]) -> str:
    """A hash of the modules' `code`."""
    return hashlib.sha256("\n".join(map(code, sorted(modules))).encode()).hexdigest()

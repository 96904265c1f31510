"""Changes to a study that come from the command line: `--set` and `--draft`."""

from __future__ import annotations

from typing import Any

from popflow.equations.notations import plain_letters
from popflow.errors import StudyError
from popflow.settings.base import KeyPath
from popflow.settings.values import to_integer
from popflow.study.document import Document, from_text

_DRAFT_THINNING = 8
_DRAFT_LEAST_POINTS = 17
_DRAFT_LEAST_MEMBERS = 4


def override(document: Document, assignment: str) -> None:
    """Apply `dotted.key=value`, where the value is YAML."""
    origin = f"--set {assignment}"
    dotted, equals, text = assignment.partition("=")
    if not equals or not all(keys := dotted.strip().split(".")):
        raise StudyError(f"{origin}: expected KEY=VALUE, as in scans.chart.record=1000")
    holder = document.data
    path: KeyPath = ()
    while keys:
        key = _next_key(holder, keys, origin)
        path = (*path, key)
        if not keys:
            holder[key] = from_text(text, origin).data
        elif isinstance(holder, dict) and holder.get(key) is None:
            if len(path) == 2 and path[0] in ("scans", "figures", "checks", "models"):
                raise StudyError(f"{origin}: the study's {path[0]} are {', '.join(holder)}, not '{key}'")
            holder[key] = {}
            document.places[path] = origin
        holder = holder[key]
    document.places = {known: place for known, place in document.places.items() if known[: len(path)] != path}
    document.places[path] = origin


def _next_key(holder: Any, keys: list[str], origin: str) -> Any:
    """Take the next key off `keys`. A name such as `rho0.5` takes several parts."""
    if isinstance(holder, list) and keys[0].isdecimal() and int(keys[0]) < len(holder):
        return int(keys.pop(0))
    if not isinstance(holder, dict):
        raise StudyError(f"{origin}: there is no entry '{keys[0]}' in {str(holder)[:60]}")
    length = next((n for n in range(len(keys), 1, -1) if ".".join(keys[:n]) in holder), 1)
    key = ".".join(keys.pop(0) for _ in range(length))
    respelled = (known for known in holder if plain_letters(known) == plain_letters(key))
    return key if key in holder else next(respelled, key)


def drafted(scan: dict[str, Any]) -> dict[str, Any]:
    """A valid scan's settings at low resolution: thinned, then merged with its `draft` block."""
    settings = {key: _thinned(value) for key, value in scan.items() if key != "draft"}
    if not isinstance(settings.get("members"), list | None):
        members = to_integer(settings["members"])
        settings["members"] = max(min(members, _DRAFT_LEAST_MEMBERS), members // 4)
    return _merged(settings, scan.get("draft") or {})


def _thinned(value: Any) -> Any:
    if isinstance(value, list):
        return [_thinned(entry) for entry in value]
    if not isinstance(value, dict):
        return value
    if {"from", "to", "points"} <= set(value):
        points = to_integer(value["points"])
        return value | {"points": max(min(points, _DRAFT_LEAST_POINTS), (points - 1) // _DRAFT_THINNING + 1)}
    return {key: _thinned(entry) for key, entry in value.items()}


def _merged(base: Any, changes: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    return base | {key: _merged(base.get(key), value) for key, value in changes.items()}

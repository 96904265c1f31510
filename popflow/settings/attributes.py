"""What a dataset says about the scan that made it."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from popflow.settings.axis_notations import is_difference
from popflow.settings.definitions import read_definitions
from popflow.settings.scan import Scan
from popflow.settings.symbols import SYMBOLS_ATTRIBUTE
from popflow.settings.values import Vocabulary
from popflow.type_names import Dataset

METHOD_ATTRIBUTE = "method_version"
#: The method of a result that names none.
FIRST_METHOD = 1
#: The keys of a model that change no result.
FOR_DISPLAY = ("title", "source", "symbols")


def resolved(scan: Scan, *, defaults: bool = True) -> dict[str, Any]:
    """All the settings that decide a scan's results, and none that does not.

    Without `defaults`, the keys that have their default value are left out.
    """
    settings = scan.model_dump(mode="json", exclude={"tile"}, exclude_defaults=not defaults)
    model = settings["model"] = {k: v for k, v in settings["model"].items() if k not in FOR_DISPLAY}
    for key in ("definitions", "tables"):
        if not model.get(key):
            model.pop(key, None)
    # As pairs, since their order counts and that of a mapping's keys does not.
    if events := model.pop("events", None):
        model["events"] = [list(pair) for pair in events.items()]
    settings["parameters"] = model.pop("parameters", {}) | settings.get("parameters", {})
    return settings


def reread(settings: Mapping[str, Any], like: Scan) -> Scan | None:
    """The scan that any release `resolved` to `settings`, or None if the class of `like` cannot take them.

    They are read as a study file is, so newer keys get their defaults and formulas today's spelling.
    """
    try:
        settings = _bracketed(settings)
        given = dict(settings["parameters"])
        defaults = {name: like.model.parameters.get(name, 1.0) for name in given}
        for case in settings.get("cases", [])[:1]:
            defaults |= {name: given.pop(name) for name in case if name in given}
        if "events" in settings["model"]:
            settings["model"]["events"] = dict(settings["model"]["events"])
        model = type(like.model).model_validate({**settings["model"], "parameters": defaults})
        scan = type(like).model_validate({**settings, "model": model, "parameters": given})
    except (ValueError, KeyError, TypeError):
        return None
    return scan if scan.analysis == like.analysis else None


def _bracketed(stored: Any) -> Any:
    """A store of the first release has the formula (1 - 3) without its brackets."""
    if isinstance(stored, Mapping):
        return {key: _bracketed(entry) for key, entry in stored.items()}
    if isinstance(stored, list):
        return list(map(_bracketed, stored))
    return f"({stored})" if isinstance(stored, str) and is_difference(stored) else stored


def describing(scan: Scan) -> dict[str, Any]:
    """The attributes that both a store and a dataset in memory have. They are flat, so netCDF takes them."""
    formulas = scan.model.equations | scan.model.definitions
    return {
        "kind": scan.model.kind,
        "analysis": scan.analysis,
        METHOD_ATTRIBUTE: scan.method_version,
        "equations": "\n".join(f"{name}: {formula.written}" for name, formula in formulas.items()),
        "seed": scan.seed,
        "scan": json.dumps(resolved(scan), ensure_ascii=False),
    }


def with_symbols(dataset: Dataset, symbols: Mapping[str, Any]) -> Dataset:
    """The dataset, to be drawn with the `symbols` of a model as a study file has them."""
    return dataset.assign_attrs({SYMBOLS_ATTRIBUTE: json.dumps(symbols)}) if symbols else dataset


def symbols_of(dataset: Dataset) -> dict[str, Any]:
    return dict(json.loads(dataset.attrs.get(SYMBOLS_ATTRIBUTE, "{}")))


def settings_of(dataset: Dataset) -> dict[str, Any]:
    """The resolved scan of a dataset: its `model`, `parameters`, `initial` and the analysis's settings."""
    return dict(json.loads(dataset.attrs["scan"]))


def vocabulary_of(dataset: Dataset) -> Vocabulary:
    settings = settings_of(dataset)
    return read_definitions(settings["model"] | {"parameters": settings["parameters"]})[1]


def variables_of(dataset: Dataset) -> list[str]:
    """The model's variables, without its observables."""
    return list(settings_of(dataset)["model"]["equations"])

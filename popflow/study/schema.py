"""The JSON Schema of study files, made from the classes that validate them."""

from __future__ import annotations

import ast
import inspect
from itertools import pairwise
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from popflow.figures.figure import Figure
from popflow.settings.check import Check
from popflow.study import bundled, registry
from popflow.study.loading import Outline


class _Generator(GenerateJsonSchema):
    """Any number may be written as text, such as `pi / 2`, and titles would only repeat the keys."""

    def float_schema(self, schema: Any) -> Any:
        return super().float_schema(schema) | {"type": ["number", "string"]}

    def int_schema(self, schema: Any) -> Any:
        return super().int_schema(schema) | {"type": ["number", "string"]}

    def model_schema(self, schema: Any) -> Any:
        generated = super().model_schema(schema)
        for key, text in _help(schema["cls"]).items():
            generated["properties"][key]["description"] = text
        return generated

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _help(spec: type[BaseModel]) -> dict[str, str]:
    """The docstring of each key. pydantic could read them, but on every import, and not in two threads."""
    texts = {}
    for base in reversed(spec.__mro__):
        if base.__module__.startswith("popflow."):
            body = ast.parse(inspect.getsource(base)).body[0].body  # type: ignore[attr-defined]
            for field, after in pairwise(body):
                if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
                    texts[ast.unparse(field.target)] = " ".join(ast.literal_eval(after.value).split())
    return {field.alias or name: texts[name] for name, field in spec.model_fields.items() if name in texts}


def _reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/$defs/{name}"}


def study_schema() -> dict[str, Any]:
    tagged: dict[str, list[tuple[str, Any]]] = {
        "kind": [(kind, registry.model_class(kind)) for kind in registry.KINDS],
        "analysis": [
            (a, registry.analysis_class(kind, a)) for kind in registry.KINDS for a in registry.ANALYSES[kind]
        ],
        "plot": [(plot, registry.plot_class(plot)) for plot in registry.plot_names()],
    }
    classes: list[Any] = [
        Outline,
        Figure,
        Check,
        *dict.fromkeys(c for pairs in tagged.values() for _, c in pairs),
    ]
    _, schema = models_json_schema([(c, "validation") for c in classes], schema_generator=_Generator)
    definitions = schema["$defs"]
    for (key, pairs), base in zip(tagged.items(), ("Model", "Scan", "Panel"), strict=True):
        for tag, found in pairs:
            definitions[found.__name__]["properties"][key] = {"const": tag}
        definitions[base] = {
            "anyOf": [_reference(name) for name in dict.fromkeys(c.__name__ for _, c in pairs)]
        }

    for _, scan in tagged["analysis"]:
        properties = definitions[scan.__name__]["properties"]
        named = {"type": "string", "examples": list(bundled.models())}
        properties["model"] = {
            "description": "A model of the study or the catalogue.",
            "anyOf": [named, _reference("Model")],
        }
        properties["draft"] = {"description": "Settings that replace these under --draft.", "type": "object"}
    # A figure of one plot gives that plot's keys beside its own.
    own = {key: value for key, value in definitions["Figure"]["properties"].items() if key != "panels"}
    for _, plot in tagged["plot"]:
        definition = definitions[plot.__name__]
        definition["properties"] |= own
        definition["properties"]["over"] = {
            "anyOf": [_reference("Panel"), {"type": "array", "items": _reference("Panel")}]
        }
        definition["required"].remove("scan")

    outline = definitions.pop("Outline")
    figure = {"anyOf": [_reference("Figure"), _reference("Panel")]}
    entries = {
        "models": _reference("Model"),
        "scans": _reference("Scan"),
        "figures": figure,
        "checks": _reference("Check"),
    }
    for section, entry in entries.items():
        outline["properties"][section]["additionalProperties"] = entry
    header = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "popflow study"}
    return outline | header | {"patternProperties": {"^x-": {}}, "$defs": definitions}

"""The JSON Schema of study files, made from the classes that validate them."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Mapping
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
    models = {registry.model_class(kind): kind for kind in registry.KINDS}
    scans = {registry.analysis_class(kind, a): a for kind in registry.KINDS for a in registry.ANALYSES[kind]}
    plots = {registry.plot_class(plot): plot for plot in registry.plot_names()}
    classes: list[Any] = [Outline, Figure, Check, *models, *scans, *plots]
    _, schema = models_json_schema([(c, "validation") for c in classes], schema_generator=_Generator)
    definitions = schema["$defs"]

    def choice(key: str, tags: Mapping[Any, str], **shared: Any) -> dict[str, Any]:
        """One of several classes, which `key` tells apart. Each gets the `shared` properties."""
        for found, tag in tags.items():
            definitions[found.__name__]["properties"] |= {key: {"const": tag}, **shared}
        return {"anyOf": [_reference(found.__name__) for found in tags]}

    definitions["Model"] = choice("kind", models)
    named = {"type": "string", "examples": list(bundled.models())}
    model = {"description": "A model of the study or the catalogue.", "anyOf": [named, _reference("Model")]}
    draft = {"description": "Settings that replace these under --draft.", "type": "object"}
    definitions["Scan"] = choice("analysis", scans, model=model, draft=draft)
    # A figure of one plot gives that plot's keys beside its own.
    own = {key: value for key, value in definitions["Figure"]["properties"].items() if key != "panels"}
    over = {"anyOf": [_reference("Panel"), {"type": "array", "items": _reference("Panel")}]}
    definitions["Panel"] = choice("plot", plots, over=over, **own)
    for plot in plots:
        definitions[plot.__name__]["required"].remove("scan")

    outline = definitions.pop("Outline")
    sections = outline["properties"]
    for section, entry in (("models", "Model"), ("scans", "Scan"), ("checks", "Check")):
        sections[section]["additionalProperties"] = _reference(entry)
    sections["figures"]["additionalProperties"] = {"anyOf": [_reference("Figure"), _reference("Panel")]}
    header = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "popflow study"}
    return outline | header | {"patternProperties": {"^x-": {}}, "$defs": definitions}

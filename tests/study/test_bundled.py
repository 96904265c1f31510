import jsonschema
import pytest

from popflow.study import bundled, registry
from popflow.study.document import from_file
from popflow.study.loading import catalogue_model, load
from popflow.study.schema import study_schema
from tests.support import ROOT, logistic


@pytest.fixture(scope="module")
def schema():
    generated = study_schema()
    jsonschema.Draft202012Validator.check_schema(generated)
    return jsonschema.Draft202012Validator(generated)


def test_the_schema_carries_the_help_of_inherited_keys(schema):
    keys = schema.schema["$defs"]["MapRegimes"]["properties"]
    assert keys["seed"]["description"] == "The seed of the random starts."


def test_every_model_of_the_catalogue_is_valid_and_has_its_source():
    models = [catalogue_model(name) for name in bundled.models()]
    assert all(model.title and model.source for model in models)
    assert {model.kind for model in models} == set(registry.KINDS) == set(bundled.templates())


def test_the_configuration_lists_the_five_studies():
    assert sorted(from_file(ROOT / "config" / "config.yaml").data["studies"]) == list(bundled.studies())
    assert len(bundled.studies()) == 5


@pytest.mark.parametrize("name", bundled.studies())
def test_a_bundled_study_is_valid_and_its_draft_is_much_cheaper(name, schema):
    full, draft = load(name), load(name, draft=True)
    schema.validate(full.document.data)
    assert full.checks and all(figure.caption for figure in full.figures.values())
    assert not full.warnings_of(full.scans)
    assert (
        sum(scan.size for scan in draft.scans.values()) < sum(scan.size for scan in full.scans.values()) / 4
    )


@pytest.mark.parametrize("path", bundled.templates().values(), ids=lambda path: path.stem)
def test_the_schema_accepts_the_templates(path, schema):
    schema.validate(load(path).document.data)


@pytest.mark.parametrize(
    "change", [{"recrod": 5}, {"analysis": "regime"}, {"parameters": {"r": {"form": 1}}}]
)
def test_the_schema_marks_a_mistake(change, schema):
    assert schema.is_valid(logistic())
    assert not schema.is_valid(logistic(**change))

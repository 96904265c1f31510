"""The commands that help to write a study, and the one that inspects a point of it."""

from __future__ import annotations

import json
import os
import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from popflow.cli.options import RESULTS, Out, Overrides, Study
from popflow.errors import PopflowError, StudyError


def inspect(
    study: Study,
    scan: Annotated[str, Argument(help="The name of one of its scans.")],
    point: Annotated[
        list[str] | None, Argument(metavar="NAME=VALUE...", help="A value for each axis, as in alpha=10.5.")
    ] = None,
    out: Out = RESULTS,
    overrides: Overrides = None,
    code: Annotated[
        bool, Option("--code", help="Also print the source generated from the equations.")
    ] = False,
) -> None:
    """Run one point of a scan again, print what it is, and plot its orbit."""
    from popflow.compiler.machine_code import listings
    from popflow.report.inspection import inspect_point
    from popflow.study.loading import load

    loaded = load(study, overrides=overrides or ())
    inspect_point(loaded, scan, point or [], out / loaded.name / "inspect", print)
    if code:
        print("", *listings(), sep="\n\n")


def new(
    name: Annotated[str | None, Argument(help="The file to write; by default <kind>_study.yaml.")] = None,
    kind: Annotated[str | None, Option(help="map (the default), ode, delay, lattice or taxis.")] = None,
) -> None:
    """Write a short commented study that runs in seconds."""
    from popflow.settings.base import unknown
    from popflow.study import bundled

    templates = bundled.templates()
    if kind is None and name in templates:
        kind, name = name, None
    kind = kind or "map"
    if kind not in templates:
        raise StudyError(str(unknown("kind", kind, templates)))
    path = Path(name or f"{kind}_study")
    path = path if path.suffix in (".yaml", ".yml") else path.with_name(f"{path.name}.yaml")
    try:
        with path.open("xb") as file:
            file.write(templates[kind].read_bytes())
    except FileExistsError:
        raise PopflowError(f"{path} exists already, and is left as it is") from None
    print(f"Wrote {path}. Run it with: popflow run {shlex.quote(str(path))}")


def import_(
    model: Annotated[Path, Argument(metavar="MODEL.ode", help="An XPPAUT file.")],
    study: Annotated[Path, Argument(metavar="STUDY.yaml", help="The study to write.")],
    force: Annotated[bool, Option("--force", help="Replace the study if it exists.")] = False,
) -> None:
    """Turn an XPPAUT file into a study with one scan, named orbit."""
    from popflow.scan.files import write_atomically
    from popflow.xppaut.study import imported

    if study.suffix.lower() not in (".yaml", ".yml"):
        raise StudyError(f"{study}: the name of the study to write must end in .yaml")
    if study.is_dir() or (study.exists() and model.exists() and study.samefile(model)):
        raise StudyError(
            f"{study} is {'a folder' if study.is_dir() else 'the file to import'}; name a new file"
        )
    result = imported(model)
    if os.path.lexists(study) and not force:
        raise PopflowError(f"{study} exists already, and is left as it is; --force replaces it")
    write_atomically(study, result.text)
    for note in result.notes:
        print(f"popflow: note: {note}", file=sys.stderr)
    print(f"Wrote {study}. Run it with: popflow run {shlex.quote(str(study))}")


def models(name: Annotated[str | None, Argument(help="The model to show.")] = None) -> None:
    """List the catalogue of models, or show one's equations."""
    from popflow.settings.base import unknown
    from popflow.study import bundled
    from popflow.study.document import from_file

    catalogue = bundled.models()
    if name is None:
        width = max(map(len, catalogue))
        entries = {key: from_file(path).data for key, path in catalogue.items()}
        for key, entry in sorted(entries.items(), key=lambda item: item[1]["kind"]):
            print(f"{key:{width}}  {entry['kind']:7}  {entry['title']}")
    elif name in catalogue:
        print(catalogue[name].read_text(encoding="utf-8"), end="")
    else:
        raise StudyError(str(unknown("model", name, catalogue)))


def schema() -> None:
    """Print the JSON Schema of study files, for completion in an editor."""
    from popflow.study.schema import study_schema

    print(json.dumps(study_schema(), ensure_ascii=False, indent=1))

"""XPPAUT's table files: the number of values, the first and the last argument, and then the values."""

from __future__ import annotations

import re
from pathlib import Path

from popflow.errors import StudyError
from popflow.settings.values import Range
from popflow.xppaut.lines import Refusal, read
from popflow.xppaut.statements import NUMBER, leading_number


def table_settings(folder: Path, name: str) -> dict[str, list[float] | str]:
    """The keys of the table in the file `name`."""
    try:
        if not (folder / name).is_file():
            raise Refusal(f"the table's file {name} is not found; it is looked for beside this file")
        text = read(folder / name)
    except StudyError as error:
        raise Refusal(str(error)) from None
    lines = [line.strip() for line in text.rstrip().split("\n")]
    if not (head := re.fullmatch(r"([si]?)\s*([0-9]{1,9})", lines[0])) or (count := int(head[2])) < 2:
        raise Refusal(f"{name}:1: expected the number of values, which is at least 2")
    if head[1] == "s":
        raise Refusal(f"{name}:1: a table with XPPAUT's cubic interpolation (`s`) cannot be imported")
    if len(lines) != count + 3:
        raise Refusal(f"{name}: expected {count + 3} lines for {count} values, not {len(lines)}")
    for number, line in enumerate(lines[1:], 2):
        if not re.fullmatch(rf"[-+]?{NUMBER}", line):
            raise Refusal(f"{name}:{number}: expected one number, not '{line[:40]}'")
    first, last, *values = map(leading_number, lines[1:])
    try:
        places = Range.model_validate({"from": first, "to": last, "points": count}).values()
    except ValueError:
        raise Refusal(f"{name}:3: the last argument must be above the first") from None
    return {"x": places.tolist(), "y": values, "interpolation": "step" if head[1] else "linear"}

"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Study = Annotated[str, Argument(help="A YAML file, or the name of a bundled study.", show_default=False)]
Out = Annotated[Path, Option(metavar="DIR", help="The results folder; each study gets a folder in it.")]
Draft = Annotated[bool, Option("--draft", help="Use a low resolution.")]
Refresh = Annotated[bool, Option("--refresh", help="Compute again what an older method made.")]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a key, as in scans.chart.record=1000."),
]
Cores = Annotated[int | None, Option(min=1, metavar="N", help="The number of cores to use; by default all.")]

RESULTS = Path("results")

"""The command line. Each command imports what it needs when it runs, so that `--help` is instant."""

from __future__ import annotations

import sys
from collections.abc import Callable

import typer

from popflow.cli.results import check, clean, run, verify
from popflow.cli.studies import import_, inspect, models, new, schema
from popflow.errors import PopflowError

app = typer.Typer(
    help="From a population model's equations to its atlas.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
_COMMANDS: list[Callable[..., None]] = [run, check, inspect, new, import_, models, verify, clean, schema]
for command in _COMMANDS:
    app.command(command.__name__.removesuffix("_"))(command)


def main() -> None:
    try:
        app(prog_name="popflow")
    except PopflowError as error:
        print(f"popflow: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:
        print(f"popflow: {error.filename or 'error'}: {error.strerror or error}", file=sys.stderr)
        sys.exit(1)

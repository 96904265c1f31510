"""The commands that make, foresee and look after results."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from popflow.cli.options import RESULTS, Cores, Draft, Out, Overrides, Refresh, Study
from popflow.errors import PopflowError

if TYPE_CHECKING:
    from popflow.workflow.request import Request


def _request(study: str, out: Path, draft: bool, overrides: list[str] | None, **more: Any) -> Request:
    from popflow.workflow.request import Request

    return Request(studies=[study], results=str(out), draft=draft, set=overrides or [], **more)


def run(
    study: Study,
    out: Out = RESULTS,
    cores: Cores = None,
    draft: Draft = False,
    overrides: Overrides = None,
    cluster: Annotated[
        str, Option(help="local, a Dask scheduler's address, a batch system, or a YAML file of its settings.")
    ] = "local",
    refresh: Refresh = False,
) -> None:
    """Compute what has changed in a study, draw its figures and write its report."""
    from popflow.scan.cluster.processes import allow_forks, usable_cores

    allow_forks()
    from popflow.workflow import launcher

    request = _request(study, out, draft, overrides, cluster=cluster, refresh=refresh)
    raise Exit(launcher.run(request, cores or usable_cores()))


def check(
    study: Study,
    out: Out = RESULTS,
    cores: Cores = None,
    draft: Draft = False,
    overrides: Overrides = None,
    refresh: Refresh = False,
) -> None:
    """Validate a study, and list what would run, why, and its size."""
    from rich.console import Console
    from rich.table import Column, Table

    from popflow.scan.cluster.processes import usable_cores
    from popflow.scan.compiling import seconds_to_compile
    from popflow.scan.progress import duration, size

    (plan,) = _request(study, out, draft, overrides, refresh=refresh).plans()
    plan.check_disk()
    for warning in plan.study.warnings_of(plan.study.scans):
        print(f"popflow: warning: {warning}", file=sys.stderr)

    numbers = [Column(heading, justify="right") for heading in ("points", "to compute", "disk", "core time")]
    table = Table("step", "name", *numbers, "why", box=None, pad_edge=False)
    for name, state in plan.states.items():
        work = (f"{state.new_points:,}", size(state.bytes), duration(state.seconds))
        table.add_row("scan", name, f"{state.scan.size:,}", *work, state.reason)
    for name, step in (*plan.figures.items(), ("", plan.report)):
        table.add_row(step.stage, name, *[""] * 4, step.reason or "up to date")
    Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else 200).print(table)

    for name, state in plan.states.items():
        if remark := state.notice or state.why_not_reused:
            print(f"scan {name}: {remark}")

    states, count = plan.states.values(), cores or usable_cores()
    if plan.is_done:
        print("Nothing to do.")
    else:
        loops, models = seconds_to_compile([state.scan for state in states if state.new_points], count)
        wait = duration(loops + models + sum(state.seconds for state in states) / count)
        print(
            f"{sum(state.new_points for state in states):,} points to compute: "
            f"roughly {wait} on {count} core{'s' * (count > 1)}, "
            f"and up to {size(sum(state.bytes_to_write for state in states))} of disk."
        )
        if models:
            print(f"Of that, {duration(loops + models)} is compiling, which a model needs only once.")
        if loops:
            print(f"The loops that all models share are not compiled yet, and take {duration(loops)} of it.")


def verify(
    target: Annotated[
        str | None, Argument(help="A study, a store or a folder of results; by default all of --out.")
    ] = None,
    out: Out = RESULTS,
) -> None:
    """Find missing, cut or altered chunks. The next run computes their tiles again."""
    from popflow.workflow import maintenance

    places = [out] if target is None else [Path(target), out / Path(target).stem]
    stores = next(filter(None, map(maintenance.stores_in, places)), None)
    if stores is None:
        raise PopflowError(f"there is no store in {places[-1]}")
    # A list, so that a fault does not spare the later stores their turn.
    verdicts = [maintenance.verify(store, print) for store in stores]
    if not all(verdicts):
        raise PopflowError("there is damage; run the study again to repair it")


def clean(
    study: Study,
    out: Out = RESULTS,
    draft: Draft = False,
    overrides: Overrides = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only list what would be removed.")] = False,
) -> None:
    """Remove the stores and figures that popflow wrote and the study no longer needs."""
    from popflow.workflow import maintenance

    (plan,) = _request(study, out, draft, overrides).plans()
    maintenance.clean(plan, print, dry=dry_run)

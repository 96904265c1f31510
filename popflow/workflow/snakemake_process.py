"""The process in which `popflow run` runs Snakemake, whose Python interface changes the working folder."""

from __future__ import annotations

import atexit
import os
import signal
from pathlib import Path

from snakemake.cli import args_to_api, parse_args
from snakemake.exceptions import print_exception

from popflow.study import bundled
from popflow.study.document import from_file
from popflow.workflow.request import REQUEST_VARIABLE


def main(request: str, results: str, cores: str) -> int:
    """Run the bundled rules for a request in JSON. Returns the exit status."""
    # Ctrl-C ends it at once and in silence: the command says what is kept.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if "POPFLOW_CACHE" in os.environ:
        os.environ["POPFLOW_CACHE"] = str(Path(os.environ["POPFLOW_CACHE"]).absolute())
    # Inside the results folder, Snakemake never reads that path as a pattern.
    os.chdir(results)
    os.environ[REQUEST_VARIABLE] = request
    os.environ.pop("SNAKEMAKE_PROFILE", None)
    flags = ["--snakefile", str(bundled.WORKFLOW / "Snakefile"), "--cores", cores, "--quiet", "all"]
    # The default profile as flags: Snakemake announces a profile even when told to be quiet.
    flags += ["--workflow-profile", "none"]
    for flag, value in from_file(bundled.WORKFLOW / "profiles" / "default" / "config.yaml").data.items():
        flags += [f"--{flag}"] if value is True else [f"--{flag}", value]
    try:
        parser, options = parse_args(flags)
        # A limit on the rate of jobs is for batch systems, and Snakemake would wait out its last second.
        options.max_jobs_per_timespan = None
        return 0 if args_to_api(options, parser) else 1
    except Exception as error:
        print_exception(error)
        return 1
    finally:
        # As `multiprocessing` does in its children. Snakemake removes its temporary folders there.
        atexit._run_exitfuncs()

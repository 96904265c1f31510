import json
import re
import shutil
import stat
import sys

import pytest

import popflow as library
from tests.scan.cluster.slurm import is_available, running_slurm
from tests.support import (
    POPFLOW,
    ROOT,
    assert_same_bits,
    finished_tiles,
    logistic,
    opened,
    require,
    save,
    slow_study,
    wait_for,
)

STUDY = slow_study(tiles=60)
BATCH = {
    "kind": "slurm",
    "workers": 2,
    "cores": 1,
    "memory": "1GB",
    "scheduler_options": {"host": "127.0.0.1"},
}


@pytest.fixture(scope="module")
def slurm():
    require(
        is_available(), "SLURM is absent: these tests need root, and Debian's slurm-wlm, munge and iproute2"
    )
    with running_slurm() as started:
        yield started


@pytest.fixture(scope="module")
def expected():
    return library.compute(STUDY, "chart")


def start_on_batch(slurm, folder, study, **changes):
    folder.mkdir(exist_ok=True)
    save(folder / "s.yaml", study)
    save(folder / "cluster.yaml", BATCH | changes)
    return slurm.start(*POPFLOW, "run", "s.yaml", "--cluster", "cluster.yaml", cwd=folder)


def test_workers_are_queued_once_replaced_when_cancelled_and_use_tls(slurm, expected, tmp_path):
    folder, before = tmp_path / "with space", set(slurm.jobs("all"))
    run = start_on_batch(
        slurm, folder, {"scans": STUDY["scans"] | {"other": logistic()["scans"]["chart"]}}, workers=1
    )
    wait_for(lambda: finished_tiles(folder / "results/s") >= 10 or run.poll() is not None, "tiles")

    (control,) = (folder / "results/.popflow").glob("popflow-cluster-*")
    assert json.loads((control / "contact.json").read_text())["address"].startswith("tls://")
    assert [stat.S_IMODE(path.stat().st_mode) for path in (control, control / "key.pem")] == [0o700, 0o600]
    slurm.run("scancel", *slurm.jobs("RUNNING"))

    printed = run.communicate(timeout=400)[0]
    assert run.returncode == 0, printed
    assert_same_bits(opened(folder / "results/s/chart.zarr"), expected)
    assert len(set(slurm.jobs("all")) - before) == 2
    assert not slurm.jobs() and not control.exists()


def test_workers_are_cancelled_when_the_run_is_killed(slurm, tmp_path):
    # More than the node can run, so that one is still waiting and cannot notice by itself.
    run = start_on_batch(slurm, tmp_path, STUDY, cores=3)
    wait_for(lambda: slurm.jobs("RUNNING") and slurm.jobs("PENDING"), "the jobs")
    run.kill()
    run.communicate(timeout=60)
    wait_for(lambda: not slurm.jobs() and not list(tmp_path.rglob("*.pem")), "the jobs and keys to go", 30)


def test_a_job_that_slurm_refuses_ends_the_run_with_the_reason(slurm, tmp_path):
    run = start_on_batch(slurm, tmp_path, STUDY, queue="absent")
    printed = run.communicate(timeout=200)[0]
    assert run.returncode == 1 and "invalid partition" in printed.lower() and "Traceback" not in printed


def test_the_snakemake_profile_runs_a_scan_as_one_job_that_resumes_when_cancelled(slurm, expected, tmp_path):
    for name in ("Snakefile", "workflow", "profiles", "config"):
        (shutil.copy if name == "Snakefile" else shutil.copytree)(ROOT / name, tmp_path / name)
    # A batch cluster is configured too, and must not be queued from inside a job.
    save(
        tmp_path / "config/config.yaml",
        {"studies": [str(save(tmp_path / "s.yaml", STUDY))], "cluster": BATCH},
    )
    before = set(slurm.jobs("all"))
    run = slurm.start(
        sys.executable, "-m", "snakemake", "--profile", "workflow/profiles/slurm",
        "--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "2",
        "--seconds-between-status-checks", "2", "--slurm-no-account", cwd=tmp_path,
    )  # fmt: skip
    wait_for(lambda: finished_tiles(tmp_path / "results/s") >= 3 or run.poll() is not None, "tiles")
    slurm.run("scancel", *slurm.jobs("RUNNING"))

    printed = run.communicate(timeout=500)[0]
    assert run.returncode == 0, printed
    assert int(re.search(r"points computed, ([\d,]+) reused", printed)[1].replace(",", "")) >= 3 * 128
    assert_same_bits(opened(tmp_path / "results/s/chart.zarr"), expected)
    # The scan twice, and the report.
    assert len(set(slurm.jobs("all")) - before) == 3

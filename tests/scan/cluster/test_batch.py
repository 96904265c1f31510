"""What a run does when a batch system fails it, for each system, against stand-ins for their commands."""

import asyncio
import os
import time
from types import SimpleNamespace
from typing import get_args

import pytest

import popflow as library
from popflow.errors import PopflowError, StudyError
from popflow.scan.cluster import batch
from popflow.scan.cluster.batch_job import BatchJob
from popflow.scan.cluster.batch_systems import wall_seconds
from popflow.scan.cluster.settings import Batch, BatchSystem
from popflow.workflow.request import Request
from tests.scan.cluster import fake_batch
from tests.support import assert_same_bits, logistic, opened, popflow, save

pytestmark = pytest.mark.filterwarnings("ignore:OAR Job memory")
each_system = pytest.mark.parametrize("kind", get_args(BatchSystem))


@pytest.fixture
def queue(tmp_path, monkeypatch):
    """Keep one job queued, without pauses, until a condition holds. No worker ever connects."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(batch, "_SECONDS_BETWEEN_LISTINGS", 0)
    monkeypatch.setattr(batch, "_FIRST_PAUSE", 0.001)

    def keep(kind, until=lambda workers: False, settings=None, **behaviour):
        monkeypatch.setenv("PATH", fake_batch.install(tmp_path / "bin", kind, **behaviour))
        workers = batch.BatchWorkers(Batch(kind=kind, **settings or {}), tmp_path / "control", {})

        async def replenish():
            deadline = time.monotonic() + 60
            try:
                while not until(workers):
                    assert time.monotonic() < deadline, "it waits for ever"
                    await workers.replenish(SimpleNamespace(workers={}, address="tls://127.0.0.1:0"))
                    await asyncio.sleep(0.01)
            finally:
                await workers.close()

        asyncio.run(replenish())

    return keep


def names(folder, ending):
    return sorted(path.stem for path in folder.glob(f"bin/*.{ending}"))


@each_system
def test_a_failed_submission_is_repeated_and_a_waiting_job_is_kept_and_mentioned(
    queue, kind, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(batch, "_SECONDS_BEFORE_NOTICE", 1e-9)
    queue(kind, lambda workers: workers.jobs and workers.jobs[0].listed, refuse=[0, 1], state="waiting")
    assert names(tmp_path, "job") == names(tmp_path, "cancelled") == ["102"]
    printed = capsys.readouterr().err
    assert printed.count("trying again") == 1 and "waiting for a worker" in printed
    assert fake_batch.SYSTEMS[kind].waiting in printed


@each_system
def test_submissions_that_all_fail_end_the_run_with_the_reason(queue, kind):
    with pytest.raises(PopflowError, match=f"{fake_batch.SYSTEMS[kind].submit} failed: error: Socket timed"):
        queue(kind, refuse=list(range(100)))


def test_once_a_job_was_accepted_refusals_are_waited_out(queue, tmp_path):
    queue("slurm", lambda _: len(names(tmp_path, "job")) == 2, refuse=list(range(1, 9)), state="lost")
    assert names(tmp_path, "job") == ["100", "109"]


@each_system
def test_a_job_that_dies_in_its_script_is_reported_with_its_log(queue, kind):
    prologue = {"job_script_prologue": ["echo 'module: not found' >&2", "exit 3"]}
    with pytest.raises(PopflowError, match=r"ends:\n  module: not found\n  the job ended with status 3"):
        queue(kind, settings=prologue, listing_fails=True)


@each_system
@pytest.mark.parametrize(("state", "cause"), [("lost", "has left the queue"), ("stuck", "is listed as")])
def test_a_job_that_never_starts_is_reported(queue, kind, state, cause, tmp_path):
    with pytest.raises(PopflowError, match=f"end before they reach the scheduler; job 102.* {cause}"):
        queue(kind, state=state)
    assert names(tmp_path, "cancelled") == ["100", "101", "102"]


def test_a_queue_that_cannot_be_read_costs_no_job_and_is_not_waited_for_for_ever(
    queue, tmp_path, monkeypatch
):
    monkeypatch.setattr(batch, "_SECONDS_OF_OUTAGE", 1)
    with pytest.raises(PopflowError, match=r"no worker for .* \(qstat failed: cannot connect to server\)"):
        queue("pbs", state="waiting", listing_fails=True)
    assert names(tmp_path, "job") == ["100"]


def test_a_batch_system_that_is_not_installed_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(PopflowError, match="qsub is not installed"):
        batch.BatchWorkers(Batch(kind="pbs"), tmp_path / "control", {})


def test_a_misspelt_setting_is_refused_with_its_line(tmp_path):
    (tmp_path / "c.yaml").write_text("kind: pbs\nqueue: long\nwaltime: '1:00:00'\n")
    with pytest.raises(StudyError, match=r"c\.yaml.*3.*did you mean 'walltime'"):
        Request(studies=[], cluster=str(tmp_path / "c.yaml")).chosen_cluster()


@pytest.mark.parametrize(
    ("kind", "walltime", "seconds"),
    [
        ("slurm", 90, 5400), ("slurm", "1:30", 90), ("slurm", "2-12", 216000), ("slurm", "1-0:30", 88200),
        ("slurm", "UNLIMITED", None), ("slurm", 0, None), ("pbs", "01:00:30", 3630), ("sge", 90, 90),
        ("lsf", "1:30", 5400), ("oar", 2, 7200), ("htcondor", None, None),
    ],
)  # fmt: skip
def test_a_wall_time_is_read_as_its_system_reads_it(kind, walltime, seconds):
    assert wall_seconds(kind, walltime) == seconds


def run_on(kind, folder, study, settings=None, status=0, **behaviour):
    folder.mkdir()
    save(folder / "s.yaml", study)
    save(folder / "c.yaml", {"kind": kind, "scheduler_options": {"host": "127.0.0.1"}, **(settings or {})})
    environment = os.environ | {"PATH": fake_batch.install(folder / "bin", kind, **behaviour)}
    return popflow("run", "s.yaml", "--cluster", "c.yaml", cwd=folder, status=status, env=environment)


def test_htcondor_needs_no_settings_and_a_run_outlasts_a_failed_submission_in_few_lines(tmp_path):
    folder = tmp_path / "ann's work"
    printed = run_on("htcondor", folder, logistic(), refuse=[0])
    assert "condor_submit failed: error: Socket timed out; trying again" in printed
    assert "INFO" not in printed and "distributed" not in printed
    assert_same_bits(opened(folder / "results/s/chart.zarr"), library.compute(logistic(), "chart"))


def test_a_tile_longer_than_the_wall_time_is_named_as_such(tmp_path):
    study = logistic(analysis="orbit", parameters={"r": [3.9]}, transient=10**11, record=3)
    printed = run_on("pbs", tmp_path / "run", study, {"walltime": "00:00:04"}, status=1, seconds=4)
    assert "a tile takes longer than the wall time" in printed and "(00:00:04)" in printed
    assert "memory" not in printed and "distributed" not in printed
    assert len(names(tmp_path / "run", "job")) <= 4


@pytest.mark.filterwarnings("ignore:job_extra")
@pytest.mark.parametrize("key", ["job_extra_directives", "job_extra"])
def test_an_sge_job_keeps_the_users_directives(tmp_path, key):
    job = BatchJob(
        Batch(kind="sge", **{key: ["-pe smp 4"]}), "one", tmp_path / "log", "tcp://127.0.0.1:1", {}
    )
    assert {"#$ -S /bin/bash", "#$ -pe smp 4"} <= set(job.job.job_script().splitlines())

"""Whatever stops a run, the same command carries on to the same bits."""

import os
import random
import re
import resource
import signal
import subprocess
import time
from contextlib import suppress

import psutil
import pytest

import popflow as library
from popflow.scan.cluster.processes import is_alive
from tests.support import (
    POPFLOW,
    assert_same_bits,
    descendants,
    finished_tiles,
    logistic,
    opened,
    popflow,
    save,
    slow_study,
    wait_for,
)

#: POPFLOW_KILL_MOMENTS=20 gives the thorough test.
MOMENTS = int(os.environ.get("POPFLOW_KILL_MOMENTS", "3"))
TILES, POINTS = 40, 40 * 128
STUDY = slow_study(TILES) | {"figures": {"f": {"plot": "orbit_diagram", "scan": "chart", "dpi": 50}}}


@pytest.fixture(scope="module")
def expected():
    return library.compute(STUDY, "chart")


@pytest.fixture
def running(tmp_path):
    save(tmp_path / "s.yaml", STUDY)
    process = subprocess.Popen(
        [*POPFLOW, "run", "s.yaml", "--cores", "2"],
        cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, start_new_session=True,
    )  # fmt: skip
    with process:
        yield process
        process.kill()


def after_tiles(count, tmp_path):
    folder = tmp_path / "results" / "s"
    wait_for(lambda: finished_tiles(folder) >= count or (folder / "chart.zarr").exists(), f"{count} tiles")


def assert_carries_on(tmp_path, expected, kept):
    printed = popflow("run", "s.yaml", "--cores", "2", cwd=tmp_path)
    assert int(re.search(r"points computed, ([\d,]+) reused", printed)[1].replace(",", "")) >= 128 * kept
    assert_same_bits(opened(tmp_path / "results/s/chart.zarr"), expected)
    assert (tmp_path / "results/s/index.html").exists()
    assert [path.name for path in (tmp_path / "results/s").glob("*.zarr")] == ["chart.zarr"]


@pytest.mark.parametrize("seed", range(MOMENTS))
def test_kill_9_of_every_process_at_a_random_moment(expected, running, tmp_path, seed):
    draw = random.Random(seed)
    # In turn: among the tiles, while the store is closed and the figure drawn, and while starting up.
    tiles, seconds = [(draw.randrange(1, TILES), 0.05), (TILES, 1.5), (0, 4)][seed % 3]
    after_tiles(tiles, tmp_path)
    time.sleep(draw.uniform(0, seconds))
    for process in [running, *descendants(running)]:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    assert_carries_on(tmp_path, expected, kept=tiles)


@pytest.mark.parametrize("how", ["ctrl-c", "kill -9 of the command alone"])
def test_nothing_outlives_a_run_that_is_stopped(expected, running, tmp_path, how):
    after_tiles(3, tmp_path)
    others = descendants(running)
    os.killpg(running.pid, signal.SIGINT) if how == "ctrl-c" else running.kill()
    wait_for(lambda: not any(map(is_alive, others)), "the run's processes to end", 30)
    assert "Traceback" not in running.communicate()[0]
    assert running.returncode != 0 and not (tmp_path / "results/s/chart.zarr").exists()
    if how == "ctrl-c":
        assert_carries_on(tmp_path, expected, kept=3)


@pytest.mark.parametrize("role", ["snakemake", "host"])
def test_killing_snakemake_or_the_scheduler_ends_the_run_in_a_few_lines(running, tmp_path, role):
    after_tiles(1, tmp_path)
    descendants(running, role)[0].kill()
    said = [
        line for line in running.communicate()[0].splitlines() if not re.search("% of|compiling the", line)
    ]
    assert running.returncode == 1 and len(said) <= 3, said
    assert any("the same command carries on" in line for line in said)


def test_sigterm_to_snakemake_alone_is_named_as_the_cause(running, tmp_path):
    after_tiles(1, tmp_path)
    descendants(running, "snakemake")[0].terminate()
    said = running.communicate()[0]
    assert running.returncode == 1 and "got SIGTERM" in said and "Traceback" not in said, said


def test_a_local_run_listens_on_loopback_survives_a_worker_and_makes_a_second_run_wait(
    expected, running, tmp_path
):
    after_tiles(2, tmp_path)
    listening = []
    for process in descendants(running):
        with suppress(psutil.Error):
            listening += [
                c.laddr.ip for c in process.net_connections("inet") if c.status == psutil.CONN_LISTEN
            ]
    assert len(listening) >= 2 and set(listening) == {"127.0.0.1"}
    assert len(descendants(running, "host")) == 1

    descendants(running, "worker")[0].kill()
    # Held still, so that the second run is sure to find it at work.
    (snakemake,) = descendants(running, "snakemake")
    snakemake.suspend()
    with subprocess.Popen(
        [*POPFLOW, "run", "s.yaml"], cwd=tmp_path, stderr=subprocess.PIPE, text=True
    ) as second:
        first_line = second.stderr.readline()
        snakemake.resume()
        assert "another run is writing" in first_line
        assert f"0 points computed, {POINTS:,} reused" in second.stderr.read()
    assert (running.wait(), second.returncode) == (0, 0)
    assert_same_bits(opened(tmp_path / "results/s/chart.zarr"), expected)


def test_a_write_that_fails_for_lack_of_space_is_explained_and_loses_nothing(tmp_path):
    # Fixed points compress to almost nothing, so only the chaotic tile passes the limit on a file's size.
    study = logistic(analysis="orbit", parameters={"r": [2, 2.5, 2.6, 2.7, 4]}, record=1_000_000, tile=1)
    expected = library.compute(study, "chart")
    save(tmp_path / "s.yaml", study)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4_000_000, 4_000_000))

    assert "the disk is full" in popflow(
        "run", "s.yaml", "--cores", "1", cwd=tmp_path, status=1, preexec_fn=limit
    )
    assert not (tmp_path / "results/s/chart.zarr").exists()
    kept = finished_tiles(tmp_path / "results/s")
    assert kept and f"{5 - kept} points computed, {kept} reused" in popflow("run", "s.yaml", cwd=tmp_path)
    assert_same_bits(opened(tmp_path / "results/s/chart.zarr"), expected)

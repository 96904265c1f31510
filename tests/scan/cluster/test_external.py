import socket

from distributed import LocalCluster

import popflow as library
from tests.support import assert_same_bits, logistic, opened, popflow, save


def test_a_running_scheduler_is_used_and_left_running(tmp_path):
    addresses = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, processes=False, host="127.0.0.1", protocol="tcp://", **addresses
    ) as cluster:
        popflow(
            "run", save(tmp_path / "s.yaml", logistic()), "--cluster", cluster.scheduler_address, cwd=tmp_path
        )
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= 6
        assert len(cluster.scheduler.workers) == 2
    assert_same_bits(opened(tmp_path / "results/s/chart.zarr"), library.compute(logistic(), "chart"))


def test_a_scheduler_that_does_not_answer_is_named(tmp_path):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        printed = popflow(
            "run", save(tmp_path / "s.yaml", logistic()), "--cluster", address, cwd=tmp_path, status=1
        )
    assert f"no Dask scheduler answers at {address}" in printed

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# All tests, and the commands that they start, share compiled kernels outside the home folder.
os.environ.setdefault("POPFLOW_CACHE", str(Path(__file__).parents[1] / ".kernel_cache"))

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def client():
    """A real scheduler and worker, inside this process."""
    from distributed import Client

    options = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with Client(
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        n_workers=1,
        threads_per_worker=2,
        set_as_default=False,
        **options,
    ) as c:
        yield c


@pytest.fixture
def update(client, tmp_path):
    """Bring a store up to date, as the job of a scan does. Gives the number of points computed."""
    from contextlib import nullcontext

    from popflow.scan import driver
    from popflow.scan.store_set import StoreSet
    from popflow.study.loading import load

    def run(study, name="chart", draft=False, refresh=False):
        scan = load(study, draft=draft).scans[name]
        return driver.update(
            scan,
            StoreSet(tmp_path / "study", name),
            lambda: nullcontext(client),
            print,
            draft=draft,
            refresh=refresh,
        )

    return run

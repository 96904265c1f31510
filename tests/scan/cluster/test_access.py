"""Only those with the run's key are served. Each address here is one that the test's own cluster opened."""

import asyncio
import http.client
import os
import stat
from urllib.parse import urlsplit

import psutil
import pytest
from distributed import Security
from distributed.comm import CommClosedError
from distributed.core import rpc

from popflow.scan.cluster import launch, servers
from popflow.scan.cluster.settings import Batch
from tests.scan.cluster import fake_batch


def identity(address, security):
    async def ask():
        async with rpc(address, connection_args=security.get_connection_args("client"), timeout=1) as server:
            return await asyncio.wait_for(server.identity(), 30)

    return asyncio.run(ask())


@pytest.mark.parametrize("kind", ["local", "pbs"])
def test_every_port_of_a_cluster_needs_its_key(kind, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", fake_batch.install(tmp_path / "bin", "pbs"))
    cluster = kind if kind == "local" else Batch(kind=kind, scheduler_options={"host": "127.0.0.1"})
    with launch.started(cluster, 1, tmp_path / "shared", []) as control, launch.connect(control) as client:
        processes = map(
            psutil.Process, [int((control / "host").read_text()), client.submit(os.getpid).result()]
        )
        sockets = [c.laddr for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN]
        # The scheduler's and the worker's, and none for HTTP.
        assert [found.ip for found in sockets] == ["127.0.0.1"] * 2
        assert [stat.S_IMODE(path.stat().st_mode) for path in (control, control / "key.pem")] == [
            0o700,
            0o600,
        ]

        own = launch.contact_in(control)["security"]
        # This client trusts the cluster, so only the cluster can be the one that refuses.
        of_another_run = servers.write_keys(tmp_path) | {"tls_ca_file": own["tls_ca_file"]}
        for host, port in sockets:
            assert identity(f"tls://{host}:{port}", Security(**own))["type"] in ("Scheduler", "Worker")
            for protocol, security in [("tcp", Security()), ("tls", Security(**of_another_run))]:
                with pytest.raises((OSError, CommClosedError)):
                    identity(f"{protocol}://{host}:{port}", security)
    assert not control.exists()


def test_a_dashboard_is_on_loopback_and_needs_its_key():
    def get(port, path, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
        connection.request("GET", path, headers=headers)
        with connection.getresponse() as response:
            return response.status, response.getheader("Set-Cookie")

    def visit(link):
        assert link.hostname == "127.0.0.1"
        assert get(link.port, "/sitemap.json") == get(link.port, "/?key=wrong") == (403, None)
        status, cookie = get(link.port, f"/?{link.query}")
        assert status == 302
        assert get(link.port, "/sitemap.json", Cookie=cookie.split(";")[0])[0] == 200
        assert get(link.port, "/sitemap.json", Cookie=cookie.split(";")[0] + "x")[0] == 403

    async def serve():
        async with servers.Scheduler(host="127.0.0.1", dashboard_address=":0") as scheduler:
            await asyncio.to_thread(visit, urlsplit(scheduler.dashboard_link))

    asyncio.run(serve())

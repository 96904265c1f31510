"""Dask's scheduler and worker, open only to those who have the run's key.

TLS covers Dask's own protocol but not the HTTP port that each of its servers opens. So a worker opens none,
and the scheduler opens one only for a dashboard, which has a key of its own.
"""

from __future__ import annotations

import os
import secrets
from pathlib import Path
from typing import Any

import distributed
from distributed.comm import get_local_address_for, parse_address
from tornado import web

from popflow.scan.cluster.launch import LOOPBACK


def write_keys(folder: Path) -> dict[str, Any]:
    """Write a certificate and a key for the user alone. Returns the arguments of Dask's `Security`."""
    temporary = distributed.Security.temporary()
    arguments: dict[str, Any] = {"require_encryption": True, "tls_ca_file": str(folder / "cert.pem")}
    for part, content in (("cert", temporary.tls_worker_cert), ("key", temporary.tls_worker_key)):
        path = folder / f"{part}.pem"
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(content)
        arguments |= {f"tls_{role}_{part}": str(path) for role in ("client", "scheduler", "worker")}
    return arguments


class Worker(distributed.Worker):
    def __init__(self, scheduler_ip: str, **options: Any) -> None:
        options["dashboard"] = False
        if not options.get("host") and not options.get("interface"):
            # Dask would listen on every interface, and not only on the one that leads to the scheduler.
            options["host"] = parse_address(get_local_address_for(scheduler_ip))[1]
        super().__init__(scheduler_ip, **options)

    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        pass


class Scheduler(distributed.Scheduler):
    """`dashboard_link` has the dashboard's key in it, and is None unless the options ask for a dashboard."""

    def __init__(self, **options: Any) -> None:
        self.dashboard_link: str | None = None
        self.serves_http = any(options.get(key) for key in ("dashboard", "dashboard_address", "jupyter"))
        options = {"port": 0, "dashboard": self.serves_http} | options
        super().__init__(**options)

    def start_http_server(self, routes: Any, dashboard_address: Any, *arguments: Any, **options: Any) -> None:
        if not self.serves_http:
            return
        # Dask takes an address without a host for every interface.
        host, _, port = str(dashboard_address or 0).rpartition(":")
        super().start_http_server(routes, f"{host or LOOPBACK}:{port}", *arguments, **options)
        key = secrets.token_urlsafe()
        _require_key(self.http_application, key, cookie=f"popflow-{self.http_server.port}")
        scheme = "https" if self.http_server.ssl_options else "http"
        self.dashboard_link = f"{scheme}://{self.http_server.address}:{self.http_server.port}/?key={key}"


def _require_key(application: web.Application, key: str, cookie: str) -> None:
    """Refuse every request without the key. A browser gives it once in the address, and then as a cookie."""
    find_handler = application.find_handler

    def is_key(given: str) -> bool:
        return secrets.compare_digest(given.encode(), key.encode())

    class Login(web.RequestHandler):
        def prepare(self) -> None:
            if not is_key(self.get_query_argument("key", "")):
                raise web.HTTPError(403)
            self.set_cookie(cookie, key, httponly=True, samesite="Lax")
            self.redirect("/")

    def find_guarded_handler(request: Any, **options: Any) -> Any:
        given = request.cookies.get(cookie)
        if given is not None and is_key(given.value):
            return find_handler(request, **options)
        return application.get_handler_delegate(request, Login)

    application.find_handler = find_guarded_handler  # type: ignore[method-assign]

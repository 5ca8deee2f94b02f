"""The server behind `--http`: metrics and probes. It never shows a vertex id."""

import socket
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, make_server
from wsgiref.types import StartResponse, WSGIEnvironment

from prometheus_client import make_wsgi_app
from prometheus_client.exposition import ThreadingWSGIServer

from corral.core.errors import CorralError
from corral.serve import metrics
from corral.stream.worker import Worker


class _Handler(WSGIRequestHandler):
    timeout = 30

    def log_message(self, format: str, *args: Any) -> None:
        """A probe every few seconds is not news."""


@contextmanager
def serve_health(host: str, port: int, worker: Worker, client: str) -> Iterator[int]:
    """Answer on background threads until the block ends. Yields the port, which 0 leaves open."""
    scrape = make_wsgi_app(metrics.registry(worker, client))
    probes = {"/healthz": worker.stuck, "/readyz": worker.unready}

    def application(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ["PATH_INFO"]
        if path == "/metrics":
            return list(scrape(environ, start_response))
        if path not in probes:
            status, text = "404 Not Found", "there are /metrics, /healthz and /readyz"
        elif problem := probes[path]():
            status, text = "503 Service Unavailable", problem
        else:
            status, text = "200 OK", "ok"
        start_response(status, [("Content-Type", "text/plain; charset=utf-8")])
        return [f"{text}\n".encode()]

    class Server(ThreadingWSGIServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, request: Any, client_address: Any) -> None:
            """A client that hangs up. The application's own errors are reported by `wsgiref`."""

    try:
        server = make_server(host, port, application, Server, _Handler)
    except OSError as error:
        raise CorralError(
            f"--http: cannot listen on {host}:{port}: {error.strerror}; choose another address"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=[0.1], name="http", daemon=True).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()

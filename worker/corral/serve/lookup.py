"""The server behind `--lookup`."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from waitress import wasyncore
from waitress.server import create_server

from corral.core.errors import CorralError, SettingsError, excerpt
from corral.serve.lookup_api import Gates, application, is_loopback
from corral.serve.lookup_client import checked_token

# Readers that wait for a batch go in together after it, so this many are answered for each batch.
_THREADS = 16
_STOP_TIMEOUT_S = 2


@contextmanager
def serve_lookup(host: str, port: int, token: str | None, gates: Gates, per_partition: bool) -> Iterator[int]:
    """Answer lookups on background threads until the block ends. Yields the port, which 0 leaves open."""
    token = checked_token(token)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns of every request that waits
    with _listen(host, port, beyond_loopback=bool(token)) as listener:
        channels: dict[int, Any] = {}
        server: Any = create_server(
            application(token, gates, per_partition),
            map=channels,
            sockets=[listener],
            threads=_THREADS,
            ident="corral",
            asyncore_use_poll=True,
            channel_timeout=30,
            connection_limit=256,
            max_request_body_size=1024,
            log_socket_errors=False,
        )
        loop = threading.Thread(target=server.run, name="lookup", daemon=True)
        loop.start()
        try:
            yield listener.getsockname()[1]
        finally:
            server.task_dispatcher.shutdown(timeout=_STOP_TIMEOUT_S)
            server.trigger.pull_trigger(lambda: wasyncore.close_all(channels))  # on the loop's own thread
            loop.join(_STOP_TIMEOUT_S)


def _listen(host: str, port: int, beyond_loopback: bool) -> socket.socket:
    if not 0 <= port < 1 << 16:
        raise SettingsError(f"--lookup: the port is {port}; it must be between 0 and 65535")
    try:
        found = socket.getaddrinfo(host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
    except (OSError, UnicodeError) as error:
        raise SettingsError(f"--lookup: cannot resolve the host {excerpt(host)}: {error}") from None
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    if not (beyond_loopback or is_loopback(str(address[0]))):
        raise SettingsError(
            f"--lookup: {excerpt(host)} is not a loopback address, and lookups show vertex ids; "
            "set CORRAL_LOOKUP_TOKEN, or listen on 127.0.0.1"
        )
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        raise CorralError(f"--lookup: cannot listen on {host}:{port}: {error.strerror}") from None

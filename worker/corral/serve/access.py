"""Who may see vertex ids over HTTP: anyone on this machine or, once there is a token, whoever has it."""

import hmac
import ipaddress
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import falcon
from falcon import Request, Response
from waitress import wasyncore
from waitress.server import create_server

from corral.core.errors import CorralError, SettingsError, excerpt

# Readers that wait for a batch go in together after it, so this many are answered for each batch.
_THREADS = 16
_STOP_TIMEOUT_S = 2


class AuthMiddleware:
    """What every request passes before it is routed."""

    def __init__(self, token: str | None) -> None:
        self._token = token

    def process_request(self, request: Request, response: Response) -> None:
        response.set_headers({"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"})
        if self._token:
            scheme, _, given = (request.auth or "").partition(" ")
            matches = hmac.compare_digest(given.strip().encode(), self._token.encode())
            if (scheme.lower() != "bearer" or not matches) and not self.is_public(request):
                advice = "send the server's CORRAL_LOOKUP_TOKEN as 'Authorization: Bearer TOKEN'"
                raise falcon.HTTPUnauthorized(description=advice, challenges=["Bearer"])
        elif not _names_this_machine(request.get_header("Host") or "localhost"):
            # A web page can point its own name at 127.0.0.1, and would then be allowed to read the answers.
            advice = "without CORRAL_LOOKUP_TOKEN, the Host must be localhost or a loopback address"
            raise falcon.HTTPForbidden(description=advice)

    def is_public(self, request: Request) -> bool:
        """Whether the answer holds nothing of the user's, and so needs no token."""
        return False


@contextmanager
def serving(
    app: falcon.App[Request, Response],
    flag: str,
    host: str,
    port: int,
    token: str | None,
    body_bytes: int = 1024,
) -> Iterator[int]:
    """Answer on background threads until the block ends. Yields the port, which 0 leaves open."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns of every request that waits
    with _listen(flag, host, port, beyond_loopback=bool(token)) as listener:
        channels: dict[int, Any] = {}
        server: Any = create_server(
            app,
            map=channels,
            sockets=[listener],
            threads=_THREADS,
            ident="corral",
            asyncore_use_poll=True,
            channel_timeout=30,
            connection_limit=256,
            max_request_body_size=body_bytes,
            log_socket_errors=False,
        )
        loop = threading.Thread(target=server.run, name=flag.lstrip("-"), daemon=True)
        loop.start()
        try:
            yield listener.getsockname()[1]
        finally:
            server.task_dispatcher.shutdown(timeout=_STOP_TIMEOUT_S)
            server.trigger.pull_trigger(lambda: wasyncore.close_all(channels))  # on the loop's own thread
            loop.join(_STOP_TIMEOUT_S)


def number(request: Request, name: str, least: int, most: int) -> int | None:
    text = request.get_param(name)
    if text is None:
        return None
    if not (text.isascii() and text.isdecimal() and len(text) < 12 and least <= int(text) <= most):
        problem = f"{name} is {excerpt(text)}; it must be a whole number from {least} to {most}"
        raise falcon.HTTPBadRequest(description=problem)
    return int(text)


def _listen(flag: str, host: str, port: int, beyond_loopback: bool) -> socket.socket:
    if not 0 <= port < 1 << 16:
        raise SettingsError(f"{flag}: the port is {port}; it must be between 0 and 65535")
    try:
        found = socket.getaddrinfo(host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
    except (OSError, UnicodeError) as error:
        raise SettingsError(f"{flag}: cannot resolve the host {excerpt(host)}: {error}") from None
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    if not (beyond_loopback or is_loopback(str(address[0]))):
        raise SettingsError(
            f"{flag}: {excerpt(host)} is not a loopback address, and the answers show vertex ids; "
            "set CORRAL_LOOKUP_TOKEN, or listen on 127.0.0.1"
        )
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        raise CorralError(
            f"{flag}: cannot listen on {host}:{port}: {error.strerror}; choose another address"
        ) from None


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


def _names_this_machine(host_header: str) -> bool:
    try:
        host = urlsplit(f"//{host_header}").hostname or ""
    except ValueError:
        return False
    return host == "localhost" or is_loopback(host)

"""Asking a worker's `--lookup` server. No redirect or proxy is followed, so the token goes nowhere else."""

import http.client
import json
from contextlib import closing
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from corral.core.errors import CorralError, SettingsError, excerpt

_TIMEOUT_S = 30
_CONNECTIONS = {"http": http.client.HTTPConnection, "https": http.client.HTTPSConnection}


def checked_token(token: str | None) -> str | None:
    """Without the newline that a secret's file tends to end with; None if nothing is left."""
    token = (token or "").strip()
    if not (token.isascii() and token.isprintable()):
        raise SettingsError("CORRAL_LOOKUP_TOKEN must be printable ASCII, since it travels in a header")
    return token or None


def fetch_explanation(
    url: str, name: str, shard: int | None, limit: int, token: str | None
) -> dict[str, Any]:
    return _ask(url, f"/v1/vertices/{quote(name, safe='')}/explain", None, shard, limit, token, "margin")


def fetch_search(url: str, body: Any, shard: int | None, limit: int, token: str | None) -> dict[str, Any]:
    return _ask(url, "/v1/search", json.dumps(body).encode(), shard, limit, token, "candidates")


def _ask(
    url: str, route: str, sent: bytes | None, shard: int | None, limit: int, token: str | None, expected: str
) -> dict[str, Any]:
    """`sent` is the body of a POST, and `expected` is a field that a right answer has."""
    token = checked_token(token)
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        if not parts.hostname or "@" in parts.netloc:
            raise ValueError
        connection = _CONNECTIONS[parts.scheme](parts.netloc, timeout=_TIMEOUT_S)
        _ = parts.port  # reading it checks its range
    except (ValueError, KeyError, http.client.InvalidURL):
        # The URL is not repeated: it may hold a password.
        raise SettingsError(
            "--url must be a worker's --lookup address, as in http://127.0.0.1:9465"
        ) from None

    query = urlencode({"limit": limit} | ({} if shard is None else {"shard": shard}))
    path = f"{parts.path.rstrip('/')}{route}?{query}"
    try:
        with closing(connection):
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            connection.request("GET" if sent is None else "POST", path, sent, headers)
            response = connection.getresponse()
            body = response.read()
    except (OSError, UnicodeError, http.client.HTTPException) as error:
        raise CorralError(f"no answer from {parts.netloc} ({error}); is --lookup on there?") from None

    try:
        answer = json.loads(body)
    except ValueError:
        answer = None
    if not isinstance(answer, dict) or (expected if response.status == 200 else "error") not in answer:
        raise CorralError(
            f"{parts.netloc} answered {response.status}, but not as a lookup server does; "
            "--url takes the worker's --lookup address, not its --http address"
        )
    if response.status == 400 and "?shard=" in str(answer["error"]):
        raise SettingsError(f"{parts.netloc} says {excerpt(answer['error'], 200)}; here that is --shard N")
    if response.status == 401:
        raise SettingsError(f"{parts.netloc} wants its token; set CORRAL_LOOKUP_TOKEN to the worker's")
    if response.status != 200:
        raise CorralError(f"{parts.netloc} answered {response.status}: {excerpt(answer['error'], 200)}")
    return answer

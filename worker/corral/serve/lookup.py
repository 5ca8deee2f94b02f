"""The server behind `--lookup`."""

from collections.abc import Mapping
from contextlib import AbstractContextManager

from corral.core.settings import Limits
from corral.serve.access import serving
from corral.serve.lookup_api import Gates, application
from corral.serve.lookup_client import checked_token

_MOST_BODY_BYTES = 2 << 20  # a body is received before its token is checked


def serve_lookup(
    host: str,
    port: int,
    token: str | None,
    gates: Gates,
    per_partition: bool,
    limits: Limits | None = None,
    prefer: Mapping[str, str] | None = None,
) -> AbstractContextManager[int]:
    """Answer lookups on background threads until the block ends. Yields the port, which 0 leaves open."""
    token = checked_token(token)
    limits = limits or Limits()
    app = application(token, gates, per_partition, limits, prefer or {})
    return serving(app, "--lookup", host, port, token, min(limits.max_message_bytes, _MOST_BODY_BYTES))

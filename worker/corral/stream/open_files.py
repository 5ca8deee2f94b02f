"""The limit on open files, which a worker with many shards can reach."""

import logging
import sys
from contextlib import suppress

log = logging.getLogger(__name__)

_FILES_PER_SHARD = 16  # with one broker; each further broker adds a socket to each of the shard's clients
_CLIENTS_PER_SHARD = 3
_SPARE_FILES = 128


def make_room(shards: int, brokers: int) -> None:
    """Raise the soft limit as far as is allowed, and warn if that may not do for all the shards."""
    if sys.platform == "win32":
        return
    import resource

    needed = _SPARE_FILES + shards * (_FILES_PER_SHARD + _CLIENTS_PER_SHARD * (brokers - 1))
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < 2 * needed:
        wanted = 2 * needed if hard == resource.RLIM_INFINITY else min(2 * needed, hard)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            soft = wanted
        if soft < needed:
            log.warning(
                "%d shards may need %d open files, and this process may have %d; "
                "raise the limit (ulimit -n), or run more workers",
                *(shards, needed, soft),
            )

"""The end of a file run: the state and the output files move on together, and no event is ever lost.

Saving the state is the commit. The outputs are complete on the disk before it, and get their names after it.
So a run that cannot save publishes nothing. A run that is killed between the two leaves its events under a
hidden name that says which state they lead to, and the next run finds them there.
"""

import gzip
import logging
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from corral.machine.machine import Machine
from corral.outputs.files import OutputFile
from corral.storage import saved
from corral.storage.atomic import hidden_sibling, hidden_siblings, sync_folder
from corral.storage.interrupts import ignore_interrupts
from corral.storage.store import FolderStore, Store

log = logging.getLogger(__name__)


def commit(outputs: Mapping[str, OutputFile], store: Store, machine: Machine, event_count: int) -> None:
    """Save the state and publish the outputs, which are keyed by their flag. They must be finished."""
    staged, count = outputs["events"].staged if "events" in outputs else None, saved.save_count(store)
    unpublished = _unpublished(staged.path, store, count) if staged else None
    ignore_interrupts()
    if staged:
        staged.partial = staged.partial.replace(
            hidden_sibling(staged.path, f"{_tag(store)}-{count + 1}.ready")
        )
        sync_folder(staged.path.parent)
    saved.save(store, machine)
    if staged and unpublished:
        _keep(unpublished, staged.path, "an earlier run saved its state, but was killed before it published")
    elif staged and count and not event_count and _has_events(staged.path):
        _keep(staged.path, staged.path, "the state had already taken this input, so there are no new events")
    for output in outputs.values():
        output.publish()


def _unpublished(events: Path, store: Store, count: int) -> Path | None:
    """Find the events that lead to the saved state, and delete any that lead to a state that never was."""
    found = None
    for path in hidden_siblings(events, f"{_tag(store)}-*.ready"):
        if path.name.endswith(f"-{count}.ready") and _has_events(path, like=events):
            found = path
        else:
            path.unlink()
    return found


def _keep(old: Path, events: Path, reason: str) -> None:
    previous = old.replace(events.with_name(events.name + ".previous"))
    log.warning("%s; the earlier run's events are kept as %s", reason, previous)


def _has_events(path: Path, like: Path | None = None) -> bool:
    if (like or path).suffix.lower() == ".gz":
        with suppress(OSError, EOFError, zlib.error), gzip.open(path) as file:
            return bool(file.read(1))
    return path.is_file() and path.stat().st_size > 0


def _tag(store: Store) -> str:
    location = str(store.folder.resolve()) if isinstance(store, FolderStore) else store.location.rstrip("/")
    return f"{zlib.crc32(location.encode(errors='replace')):08x}"

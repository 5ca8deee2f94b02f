"""`corral search`."""

import logging
import os
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import click

from corral.cli.explain import is_for_state
from corral.cli.options import option
from corral.core.errors import MessageError, SettingsError, excerpt

log = logging.getLogger(__name__)


@click.command()
@click.argument("query", nargs=-1, required=True)
@option("--state", metavar="DIR|URL", help="Read the newest snapshot here.")
@option("--url", metavar="URL", help="Ask a worker at its --lookup address, with CORRAL_LOOKUP_TOKEN if set.")
@option("--shard", type=click.IntRange(0), help="The shard to search, under --graph-per partition.")
@option("--limit", type=click.IntRange(1, 100), default=10, help="The most candidates to list.")
@option("--json", "as_json", is_flag=True, help="Write JSON, as the lookup server does.")
def search(
    query: tuple[str, ...], state: str | None, url: str | None, shard: int | None, limit: int, as_json: bool
) -> None:
    """Show which cluster a record would join, and change nothing.

    QUERY is the record, as several FIELD=VALUE or as JSON; - reads the JSON from standard input. Without a
    model it is {"neighbors": {"ID": SCORE}}.
    """
    from corral.core.settings import Limits
    from corral.ingest.wire.decoder import Decoder
    from corral.outputs.files import write_json

    decoder, for_state = Decoder(Limits()), is_for_state(state, url)
    try:
        body = _body(query, decoder.parse)
        if for_state:
            from corral.serve.searching import search as search_in

            found = search_in(_load(state or "", shard), body, decoder, limit)
        else:
            from corral.serve.lookup_client import fetch_search

            found = fetch_search(url or "", body, shard, limit, os.environ.get("CORRAL_LOOKUP_TOKEN"))
    except MessageError as error:
        raise SettingsError(f"QUERY: {error}") from None
    for name in found.get("unknown_fields", ()):
        log.warning("the model does not know the field %s, so it is not compared", excerpt(name))
    if as_json:
        write_json(sys.stdout.buffer, found)
    else:
        click.echo("\n".join(_describe(found)))


def _body(query: tuple[str, ...], parse: Any) -> Any:
    if len(query) == 1 and (query[0] == "-" or query[0].lstrip().startswith("{")):
        given = parse(sys.stdin.buffer.read() if query[0] == "-" else os.fsencode(query[0]))
        is_bare = isinstance(given, dict) and given.keys().isdisjoint(("record", "neighbors", "neighbours"))
        return {"record": given} if is_bare else given
    if not all("=" in part for part in query):
        raise MessageError("give each field as FIELD=VALUE, or the whole record as JSON")
    return {"record": {name: value for name, _, value in (part.partition("=") for part in query)}}


def _load(location: str, shard: int | None) -> Any:
    from corral.storage import saved
    from corral.storage.store import open_store

    store = open_store(location)
    if len(shards := sorted({entry.shard for entry in store.entries(shard)})) > 1:
        raise SettingsError(
            f"{store.location} has shards {', '.join(map(str, shards))}; choose one with --shard"
        )
    return next(saved.newest(store, shard))[1].restore()


def _describe(found: Mapping[str, Any]) -> Iterator[str]:
    """Ids are quoted and escaped, so that none can steer the terminal."""
    yield (
        "It would start a new cluster."
        if found["cluster"] is None
        else f"It would join {found['cluster']!r}."
    )
    for candidate in found["candidates"]:
        closest = zip(candidate["vertices"], candidate["scores"], strict=True)
        listed = ", ".join(f"{name!r} at {score:g}" for name, score in closest)
        yield f"{candidate['weight']:+9.3f}  {candidate['cluster']!r} (size {candidate['size']:,}): {listed}"

"""`corral state find`."""

import logging
import sys
from contextlib import closing

import click

from corral.cli.kafka_options import connection_options
from corral.cli.options import option
from corral.core.errors import SettingsError, excerpt

log = logging.getLogger(__name__)


@click.command()
@click.argument("id")
@option("--state", metavar="DIR|URL", help="Search every snapshot in this folder or s3:// URL.")
@option("--start-from", metavar="DIR|URL", help="Search the state that the application started from too.")
@connection_options
@option("--app-id", default="corral", help="With --brokers, search this application's topics.")
@option("--assignments-topic", help="Search this topic too. Needed only if the worker no longer writes it.")
@option("--entities-topic", help="Search this topic too. Needed only if the worker no longer writes it.")
@option("--json", "as_json", is_flag=True, help="Write the places as JSON.")
def find(
    id: str,
    state: str | None,
    start_from: str | None,
    brokers: str | None,
    client: str,
    kafka_config: str | None,
    app_id: str,
    assignments_topic: str | None,
    entities_topic: str | None,
    as_json: bool,
) -> None:
    """List the snapshots and topics that still hold an id, and say when it will go.

    The exit status is 0 whether or not any does.
    """
    import msgspec

    from corral.core.messages import to_id
    from corral.core.settings import Limits
    from corral.outputs import files as outputs
    from corral.storage.store import FolderStore, open_store
    from corral.stream.finding import Finder, Place

    if not (state or start_from or brokers or kafka_config):
        raise SettingsError("say where to look, with --state, or --brokers and --app-id, or both")
    finder, places = Finder(to_id(id, "ID", Limits(max_id_bytes=2**30))), list[Place]()
    for location in filter(None, (state, start_from)):
        store = open_store(location)
        if isinstance(store, FolderStore) and not store.folder.is_dir() and location == state:
            raise SettingsError(f"there is no folder {location}; check --state")
        for place in finder.in_store(store):
            place.goes = place.goes if location == state else "when you delete it, as no worker changes it"
            places.append(place)
    if brokers or kafka_config:
        from corral.stream import clients
        from corral.stream.clients import properties

        with closing(
            clients.connect(client, properties.load(kafka_config, brokers, reader_group=app_id))
        ) as broker:
            given = {"assignments": assignments_topic, "entities": entities_topic}
            places += finder.in_topics(broker, app_id, {role: name for role, name in given.items() if name})
    elif finder.saw_a_worker or app_id != "corral" or assignments_topic or entities_topic:
        log.warning("no topic was searched; give --brokers and --app-id for that")
    if as_json:
        outputs.write_json(
            sys.stdout.buffer, {"places": msgspec.to_builtins(places), "searched": finder.searched}
        )
        return
    for place in places:
        click.echo(
            f"{place.place} ({place.kind}) holds it. It will go {place.goes}.".replace("go never", "never go")
        )
    holding = [place.place for place in places]
    if clear := [
        name
        for name in finder.searched
        if not any(one == name or one.startswith(f"{name.rstrip('/')}/") for one in holding)
    ]:
        click.echo(f"{excerpt(id)} is not in {', '.join(clear)}.")

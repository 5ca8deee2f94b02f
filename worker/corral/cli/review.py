"""`corral review`."""

import gc
import logging
import os
import signal
import threading
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from corral.cli.kafka_options import Address, connection_options
from corral.cli.options import Command, is_on_the_command_line, option
from corral.cli.verdict_options import OnePath
from corral.core.errors import SettingsError
from corral.ingest.options import ReadOptions

if TYPE_CHECKING:
    from corral.review.ledger import Ledger
    from corral.review.session import Session
    from corral.storage.store import Store

log = logging.getLogger(__name__)


def page_address(command: Command) -> Command:
    help = "Serve the page here. Any address but loopback needs CORRAL_LOOKUP_TOKEN."
    return option("--http", type=Address(), default="127.0.0.1:9466", help=help)(command)


@click.command()
@option(
    "--state",
    metavar="DIR|URL",
    help="Read the newest snapshot here, without changing it. This is optional when following a worker.",
)
@option("--shard", type=click.IntRange(0), help="Which shard, under --graph-per partition.")
@option(
    "--records",
    metavar="[SOURCE=]FILE",
    multiple=True,
    type=OnePath(),
    help="A table with each record's id and columns, to show and search. Repeat it for each source.",
)
@option("--id-column", metavar="COLUMN", help="The column of ids in --records.")
@option("--source-column", metavar="COLUMN", help="The column of sources in --records, or 'none'.")
@option(
    "--verdicts",
    metavar="FILE",
    multiple=True,
    type=OnePath(),
    help="Apply the verdicts here, and add new ones. If it is repeated, they are added to the last.",
)
@option("--topic", help="Follow a worker, and send verdicts to this topic, which it reads.")
@option(
    "--app-id", help="The worker's --app-id. Default: the one in --state, or the start of --topic, or corral."
)
@option(
    "--dead-letter-topic",
    help="The topic in which the worker says why it rejected a verdict. Default: APP.dead-letters.",
)
@connection_options
@page_address
@option(
    "--export", metavar="FILE", help="Write the queue as .xlsx, .csv or .tsv, and exit; - is standard output."
)
@option("--limit", type=click.IntRange(1), default=200, help="The most questions to export.")
def review(
    state: str | None,
    shard: int | None,
    records: tuple[str, ...],
    id_column: str | None,
    source_column: str | None,
    verdicts: tuple[str, ...],
    http: tuple[str, int],
    export: str | None,
    limit: int,
    **kafka: Any,
) -> None:
    """Look at clusters in a browser, and answer the questions that matter most."""
    from corral.cli.heap import collect_seldom
    from corral.outputs import files as outputs
    from corral.review import export as exporting
    from corral.review.file_ledger import LIMITS, FileLedger
    from corral.review.record_files import read_catalogue, split_source
    from corral.review.session import Session
    from corral.storage.store import open_store

    if verdicts and kafka["topic"]:
        raise SettingsError("verdicts go to one place: give --verdicts or --topic, not both")
    names_a_worker = is_on_the_command_line("app_id") if state else kafka["app_id"]
    live = kafka["topic"] or (names_a_worker and not verdicts and (kafka["brokers"] or kafka["kafka_config"]))
    if kafka["brokers"] and not (live or (state and (verdicts or export))):
        raise SettingsError(
            "with --brokers, give --topic: the worker's --verdicts-topic or --input-topic. "
            "To only look at a worker, give its --app-id"
        )
    if not (live or state):
        raise SettingsError("give --state, or --brokers and --topic to follow a worker")
    tables = {"--records": [split_source(given)[1] for given in records]}
    if export:
        outputs.refuse_clashes(tables | {"--state": state, "--verdicts": verdicts}, {"export": export})
        exporting.check_target(export)
    elif verdicts:
        outputs.refuse_clashes(tables, {"verdicts": verdicts[-1]})
    collect_seldom()
    store = None if state is None else open_store(state)
    if store is not None and len(shards := sorted({entry.shard for entry in store.entries(shard)})) > 1:
        raise SettingsError(
            f"{store.location} has shards {', '.join(map(str, shards))}; choose one with --shard"
        )
    reading = ReadOptions(id_column=id_column, source_column=source_column)
    session = Session(
        None, partial(read_catalogue, given=records, limits=LIMITS, reading=reading) if records else None
    )
    with ExitStack() as stack:
        if live or store is None:
            ledger = _follow_worker(stack, session, store, shard, not export, **kafka)
        else:
            ledger = FileLedger(session, store, verdicts, shard, serving=not export)
        if not export:
            serve(ledger, http)
            return
        with closing(ledger), outputs.open_output(export) as file:
            count = exporting.export(file, session, limit, export)
    log.info(
        "wrote %s questions; put same or different in the column verdict, and use it as --verdicts", count
    )


def serve(ledger: "Ledger", http: tuple[str, int], launch: bool = False) -> None:
    """Serve the page until Ctrl-C or SIGTERM. `launch` opens a browser."""
    from corral.review.app import BODY_BYTES, application
    from corral.serve.access import serving
    from corral.serve.lookup_client import checked_token

    token, (host, port) = checked_token(os.environ.get("CORRAL_LOOKUP_TOKEN")), http
    app = application(token, ledger)
    gc.freeze()  # a full collection would otherwise hold up a view now and then
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    ledger.start()
    with (
        suppress(KeyboardInterrupt),
        closing(ledger),
        serving(app, "--http", host, port, token, BODY_BYTES) as port,
    ):
        url = f"http://{f'[{host}]' if ':' in host else host or 'localhost'}:{port}/"
        kept = (
            f"Verdicts go to {ledger.name}" if ledger.name else "For verdicts, add --verdicts FILE or --topic"
        )
        log.info("the page is at %s (Ctrl-C stops it). %s", url, kept)
        if launch:  # on a thread, since a browser in the terminal would hold it up
            threading.Thread(target=click.launch, args=[url], daemon=True).start()
        threading.Event().wait()


def _follow_worker(
    stack: ExitStack,
    session: "Session",
    store: "Store | None",
    shard: int | None,
    serving: bool,
    topic: str | None,
    app_id: str | None,
    dead_letter_topic: str | None,
    brokers: str | None,
    client: str,
    kafka_config: str | None,
) -> "Ledger":
    from corral.review.topic_ledger import TopicLedger
    from corral.review.topics import Topics
    from corral.storage import saved
    from corral.stream import clients
    from corral.stream.clients import properties
    from corral.stream.config import check_name

    for flag, name in ("--topic", topic), ("--app-id", app_id), ("--dead-letter-topic", dead_letter_topic):
        if name is not None:
            check_name(flag, name)
    broker = stack.enter_context(closing(clients.connect(client, properties.load(kafka_config, brokers))))
    if store is not None and store.entries(shard):
        key, found = next(saved.newest(store, shard))
        app_id, shard = app_id or (found.header["origin"] or {}).get("app_id"), key.shard
        del found
    if app_id is None:
        stem = (topic or "").rpartition(".")[0]
        app_id = stem if stem and broker.topics([f"{stem}.journal"]) else "corral"
    journal = broker.topics([f"{app_id}.journal"]).get(f"{app_id}.journal")
    if shard is None and journal is not None and journal.partitions > 1:
        raise SettingsError(f"{app_id} has {journal.partitions} shards; choose one with --shard")
    topics = Topics(broker, app_id, shard or 0, topic, dead_letter_topic or f"{app_id}.dead-letters")
    return TopicLedger(session, topics, store, serving)

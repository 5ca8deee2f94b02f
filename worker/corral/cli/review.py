"""`corral review`."""

import logging
import os
import signal
import threading
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING

import click

from corral.cli.kafka_options import Address, connection_options
from corral.cli.options import Command, option
from corral.core.errors import SettingsError
from corral.core.settings import Limits
from corral.ingest.options import ReadOptions

if TYPE_CHECKING:
    from corral.machine.machine import Machine
    from corral.review.catalogue import Catalogue
    from corral.review.ledgers import Ledger
    from corral.review.session import Session

log = logging.getLogger(__name__)

_LIMITS = Limits(max_id_bytes=2**30)  # the state's ids have passed the limit that it was built with


def page_address(command: Command) -> Command:
    help = "Serve the page here. Beyond loopback it needs CORRAL_LOOKUP_TOKEN."
    return option("--http", type=Address(), default="127.0.0.1:9466", help=help)(command)


@click.command()
@option(
    "--state", metavar="DIR|URL", required=True, help="Read the newest snapshot here. It is never written."
)
@option("--shard", type=click.IntRange(0), help="Which shard, under --graph-per partition.")
@option("--records", metavar="FILE", help="A table with each record's id and columns, to show and search.")
@option("--id-column", metavar="COLUMN", help="The ids in --records.")
@option("--source-column", metavar="COLUMN", help="Their data set in --records, or 'none'.")
@option("--verdicts", metavar="FILE", help="Apply the verdicts here, and add new ones: .csv, .tsv or .jsonl.")
@option("--topic", help="Send verdicts to this topic, which the worker reads, instead.")
@connection_options
@page_address
@option("--export", metavar="FILE", help="Write the queue as a table, and exit; - is standard output.")
@option("--limit", type=click.IntRange(1), default=200, help="The most questions to export.")
def review(
    state: str,
    shard: int | None,
    records: str | None,
    id_column: str | None,
    source_column: str | None,
    verdicts: str | None,
    topic: str | None,
    http: tuple[str, int],
    export: str | None,
    limit: int,
    **kafka: str,
) -> None:
    """Look at clusters in a browser, and answer the questions that matter most."""
    from corral.cli.heap import collect_seldom
    from corral.ingest.verdicts import VerdictReader
    from corral.outputs import files as outputs
    from corral.review import export as exporting
    from corral.review.catalogue import Catalogue
    from corral.review.ledgers import FileLedger
    from corral.review.session import Session

    if verdicts and topic:
        raise SettingsError("verdicts go to one place: give --verdicts or --topic, not both")
    if kafka["brokers"] and not (topic or verdicts or export):
        raise SettingsError("with --brokers, give --topic: the worker's --verdicts-topic or --input-topic")
    inputs = {"--state": state, "--records": records}
    if export:
        outputs.refuse_clashes(inputs | {"--verdicts": verdicts}, {"export": export})
    elif verdicts:
        outputs.refuse_clashes({"--records": records}, {"verdicts": verdicts})
    collect_seldom()
    machine = _load(state, shard)
    engine = machine.engine
    reading = ReadOptions(id_column=id_column, source_column=source_column)
    catalogue = Catalogue.read(engine, records, _LIMITS, reading) if records else None
    with ExitStack() as stack:
        ledger = _topic_ledger(stack, topic, engine.shard, **kafka) if topic else None
        if not export:
            ledger = FileLedger(verdicts, _LIMITS) if verdicts else ledger
            session = Session(machine, ledger, ledger.recall() if ledger else ())
            serve(session, catalogue or Catalogue.of(engine, {}), http)
            return
        given = VerdictReader(verdicts, _LIMITS) if verdicts else ledger.recall() if ledger else ()
        delimiter = "\t" if export.lower().endswith(".tsv") else ","
        with outputs.open_output(export) as file:
            count = exporting.export(file, Session(machine, None, given), catalogue, limit, delimiter)
    log.info(
        "wrote %s questions; put same or different in the column verdict, and use it as --verdicts", count
    )


def serve(session: "Session", catalogue: "Catalogue", http: tuple[str, int], launch: bool = False) -> None:
    """Until Ctrl-C or SIGTERM. `launch` opens a browser."""
    from corral.review.app import BODY_BYTES, application
    from corral.review.views import Views
    from corral.serve.access import serving
    from corral.serve.lookup_client import checked_token

    token, (host, port) = checked_token(os.environ.get("CORRAL_LOOKUP_TOKEN")), http
    app = application(token, session, Views(session, catalogue))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), serving(app, "--http", host, port, token, BODY_BYTES) as port:
        url = f"http://{f'[{host}]' if ':' in host else host or 'localhost'}:{port}/"
        kept = (
            f"Verdicts go to {session.ledger.name}" if session.ledger else "For verdicts, add --verdicts FILE"
        )
        log.info("the page is at %s (Ctrl-C stops it). %s", url, kept)
        if launch:  # on a thread, since a browser in the terminal would hold it up
            threading.Thread(target=click.launch, args=[url], daemon=True).start()
        threading.Event().wait()


def _load(location: str, shard: int | None) -> "Machine":
    from corral.storage import saved
    from corral.storage.store import open_store

    store = open_store(location)
    if len(shards := sorted({entry.shard for entry in store.entries(shard)})) > 1:
        raise SettingsError(
            f"{store.location} has shards {', '.join(map(str, shards))}; choose one with --shard"
        )
    return next(saved.newest(store, shard))[1].restore()


def _topic_ledger(
    stack: ExitStack, topic: str, shard: int, brokers: str | None, client: str, kafka_config: str | None
) -> "Ledger":
    from corral.review.ledgers import TopicLedger
    from corral.stream import clients
    from corral.stream.clients import properties
    from corral.stream.config import check_name

    check_name("--topic", topic)
    broker = stack.enter_context(closing(clients.connect(client, properties.load(kafka_config, brokers))))
    return TopicLedger(broker, topic, shard)

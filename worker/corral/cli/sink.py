"""`corral sink`."""

import logging
import signal
from contextlib import closing

import click

from corral.cli.kafka_options import connection_options
from corral.cli.options import option

log = logging.getLogger(__name__)


@click.command()
@option(
    "--to",
    required=True,
    metavar="URL",
    help="The database, as sqlite:///FILE or postgresql://USER:PASSWORD@HOST/DATABASE.",
)
@option("--assignments-topic", help="Fill corral_members and corral_history from this topic.")
@option("--entities-topic", help="Fill corral_entities from this topic.")
@connection_options
@option("--exit-when-caught-up", is_flag=True, help="Exit once what is in the topics now has been stored.")
def sink(
    to: str,
    assignments_topic: str | None,
    entities_topic: str | None,
    brokers: str | None,
    client: str,
    kafka_config: str | None,
    exit_when_caught_up: bool,
) -> None:
    """Keep each record's cluster, its history and the merged rows in a database, exactly once."""
    from corral.core.extras import require
    from corral.stream import clients
    from corral.stream.clients import properties
    from corral.stream.config import check_name

    topics = {
        role: name
        for role, name in (("assignments", assignments_topic), ("entities", entities_topic))
        if name
    }
    if not topics:
        raise click.UsageError("Missing option '--assignments-topic'.")
    for role, name in topics.items():
        check_name(f"--{role}-topic", name)
    require("sqlalchemy", "sink", "corral sink")
    from corral.sink.database import Database
    from corral.sink.run import Sink

    stops: list[int] = []

    def stop(number: int, _: object) -> None:
        stops.append(number)
        signal.signal(number, signal.SIG_DFL)  # a second one does not wait, and loses nothing either

    for number in signal.SIGTERM, signal.SIGINT:
        signal.signal(number, stop)
    with (
        closing(Database(to)) as database,
        closing(clients.connect(client, properties.load(kafka_config, brokers))) as broker,
    ):
        running = Sink(broker, database, topics, lambda: bool(stops))
        running.run(exit_when_caught_up)
    log.info("stored %s changes in %s", f"{running.applied:,}", database.name)

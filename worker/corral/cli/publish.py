"""`corral publish`."""

import logging
from contextlib import closing
from functools import partial
from typing import Any

import click

from corral.cli.kafka_options import Number, connection_options
from corral.cli.options import input_options, limit_options, option
from corral.cli.record_options import source_per_file_option
from corral.core.errors import SettingsError
from corral.core.settings import Limits
from corral.ingest.options import ReadOptions
from corral.outputs.progress import progress_bar

log = logging.getLogger(__name__)


@click.command()
@click.argument("input", nargs=-1, required=True)
@option("--topic", required=True, help="The topic to send to. It is created if it is missing.")
@connection_options
@option("--key", help="Key every message with this, such as a tenant, and let the key pick the partition.")
@option("--key-field", metavar="FIELD", help="Key each message with its value of this field.")
@option(
    "--partition",
    type=click.IntRange(0),
    help="The partition to send to. Default: the key's partition if you choose a key, or else 0.",
)
@option(
    "--partitions", type=click.IntRange(1, 100_000), default=1, help="How many partitions a new topic gets."
)
@option("--rate", type=Number(0.001), help="At most this many messages a second.")
@option(
    "--as",
    "kind",
    type=click.Choice(("pairs", "records", "verdicts")),
    help="What a table's rows are. Default: verdicts if it has a column of them, else pairs.",
)
@source_per_file_option
@input_options
@limit_options
def publish(
    input: tuple[str, ...],
    topic: str,
    brokers: str | None,
    client: str,
    kafka_config: str | None,
    kind: str | None,
    source_per_file: bool,
    reading: ReadOptions,
    limits: Limits,
    **routing: Any,
) -> None:
    """Send a file's messages, in order, to a topic.

    INPUT is any file that `corral cluster` reads, a table of verdicts, or with --as records a table of
    records.
    """
    from corral.files.kafka_records import RawRecords, Records
    from corral.ingest.sources import open_source
    from corral.stream import clients
    from corral.stream import publish as publishing
    from corral.stream.clients import properties
    from corral.stream.config import check_name

    check_name("--topic", topic)
    if routing["key"] and routing["key_field"]:
        raise SettingsError("give --key or --key-field, not both")
    config = properties.load(kafka_config, brokers)
    if source_per_file and kind != "records":
        raise SettingsError("--source-per-file is for --as records")
    with closing(clients.connect(client, config)) as broker, progress_bar("publishing") as progress:
        send = partial(
            publishing.publish, broker, topic=topic, routing=publishing.Routing(**routing), limits=limits
        )
        if kind == "records":
            from corral.ingest.records import RecordTable

            table = RecordTable(limits, reading, progress)
            table.read_files(input, source_per_file)
            table.require_ids()
            raw = RawRecords(table, limits, routing["key"], routing["key_field"])
            sent, bad = send(raw, raw.place, progress=lambda count: progress(count, count / len(table))), 0
        else:
            with open_source(input, limits, reading, progress) as source:
                source.rows_are = kind
                records = Records(source, routing["key"], routing["key_field"])
                sent = send(
                    records, lambda: source.place, progress=lambda count: progress(count, source.progress())
                )
            bad = records.bad
    log.info(
        "sent %s to %s%s",
        f"{sent:,} message{'s' * (sent != 1)}",
        topic,
        f"; {bad:,} of them are not valid" if bad else "",
    )

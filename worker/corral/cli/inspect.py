"""`corral inspect`."""

from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING

import click

from corral.cli.kafka_options import connection_options, registry_options
from corral.cli.options import KEY_FORMAT_FLAG, input_options, limit_options, option
from corral.cli.record_options import ModelFile
from corral.core.errors import CorralError, SettingsError
from corral.core.settings import Limits
from corral.ingest.options import ReadOptions

if TYPE_CHECKING:
    from corral.ingest.wire.registry import RegistryAccess
    from corral.matching.model import Model


@click.command()
@click.argument("input", nargs=-1)
@option("--topic", help="Read this topic from its start, committing nothing, in place of INPUT.")
@option("--first", type=click.IntRange(1), default=1000, metavar="N", help="How many records to read.")
@option(
    "--as", "kind", type=click.Choice(("pairs", "records")), default="pairs", help="What the input holds."
)
@option(
    "--model",
    type=ModelFile(),
    help="Read records as a worker with this model would. It implies --as records.",
)
@connection_options
@registry_options
@option("--key-format", **KEY_FORMAT_FLAG)
@input_options
@limit_options
def inspect(
    input: tuple[str, ...],
    topic: str | None,
    first: int,
    kind: str,
    model: "Model | None",
    brokers: str | None,
    client: str,
    kafka_config: str | None,
    registry: "RegistryAccess | None",
    key_format: str | None,
    reading: ReadOptions,
    limits: Limits,
) -> None:
    """Show how the first records of a file or a topic would be read. Exits with 1 if any is rejected."""
    from corral.ingest.wire.decoder import Decoder
    from corral.ingest.wire.preview import Preview

    decoder = Decoder(limits, replace(reading, key_format=key_format), registry, topic=topic)
    records = None
    if kind == "records" or model is not None:
        from corral.ingest.record_preview import RecordPreview
        from corral.ingest.records import RecordTable
        from corral.ingest.wire.record_decoder import RecordDecoder

        preview = Preview(", ".join(input) or f"the topic {topic}", reading)
        records = RecordPreview(preview, model)
        as_records = RecordDecoder(decoder, model, reading.id_column or "", reading.source_column or "")
    if input and records is not None:
        table = RecordTable(limits, reading, lambda count, share: None, model)
        table.read_files(input)
        for place, error in table.rejected:
            preview.reject(str(place), error)
        for command in islice(table.drain(), first):
            records.command(command)
    elif input:
        from corral.ingest.preview import preview_files

        preview = preview_files(input, decoder, reading, first)
    elif topic:
        from corral.stream import clients
        from corral.stream.clients import properties
        from corral.stream.config import check_name
        from corral.stream.sample import first_records

        check_name("--topic", topic)
        preview = preview if records is not None else Preview(f"the topic {topic}", reading)
        with closing(clients.connect(client, properties.load(kafka_config, brokers))) as broker:
            for key, value, partition, offset, _ in first_records(broker, topic, first):
                if records is not None:
                    records.message(f"partition {partition} offset {offset}", decoder, as_records, value, key)
                else:
                    preview.record(f"partition {partition} offset {offset}", decoder, value, key)
    else:
        raise SettingsError("give INPUT, or --brokers and --topic")
    preview.advised["--key-format"] = key_format
    if registry:
        preview.advised["--schema-registry"] = registry.url
    click.echo(preview if records is None else records)
    if rejected := preview.kinds["rejected"]:
        raise CorralError(f"{rejected:,} of {preview.kinds.total():,} would be rejected")

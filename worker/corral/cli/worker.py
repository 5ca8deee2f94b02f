"""`corral worker`."""

import logging
import os
import signal
import sys
from contextlib import ExitStack, closing
from typing import Any

import click

from corral.cli import logs
from corral.cli import summary as summaries
from corral.cli.kafka_options import (
    Address,
    Duration,
    Moment,
    Number,
    StoreLocation,
    connection_options,
    registry_options,
)
from corral.cli.options import (
    certify_option,
    limit_options,
    option,
    pair_options,
    retune_option,
    settings_options,
)
from corral.cli.record_options import ModelFile, prefer_option
from corral.stream.config import WorkerConfig

log = logging.getLogger(__name__)


@click.command()
@connection_options
@option("--input-topic", required=True, help="The topic to read messages from.")
@option("--app-id", default=WorkerConfig.app_id, help="Names the application's groups and topics.")
@option("--output-topic", default="", help="The topic for events. Default: APP.events.")
@option("--dead-letter-topic", default="", help="The topic for rejected messages. Default: APP.dead-letters.")
@option("--assignments-topic", help="Keep each vertex's cluster in this compacted topic.")
@option("--entities-topic", help="Keep each cluster's merged row in this compacted topic.")
@prefer_option
@option(
    "--model",
    type=ModelFile(),
    help="The input holds records, which this model scores. The defaults are then those of `corral match`.",
)
@option("--verdicts-topic", help="Read people's verdicts from this topic too.")
@certify_option
@retune_option
@option(
    "--retune-number",
    type=click.IntRange(0),
    default=0,
    help="Raise this with each retune, so that an old worker that restarts cannot undo the change.",
)
@option("--start-from", type=StoreLocation(), help="For a new application: start from the snapshot here.")
@option(
    "--start-at",
    type=Moment(),
    default=WorkerConfig.start_at,
    help="For a new application: where to read the input from.",
)
@option(
    "--output-format",
    type=click.Choice(["json", "msgpack"]),
    default=WorkerConfig.output_format,
    help="The format of the events.",
)
@option(
    "--graph-per",
    type=click.Choice(["topic", "partition"]),
    default=WorkerConfig.graph_per,
    help="One graph for the input topic, or one for each of its partitions.",
)
@option("--state", metavar="DIR|URL", help="A folder or s3:// URL for snapshots, which shorten a restart.")
@option(
    "--snapshot-interval",
    type=Number(0),
    default=WorkerConfig.snapshot_interval,
    metavar="SECONDS",
    help="The time between snapshots.",
)
@option(
    "--keep-snapshots",
    type=click.IntRange(1),
    default=WorkerConfig.keep_snapshots,
    help="How many snapshots to keep for each shard.",
)
@option(
    "--trim-journal",
    is_flag=True,
    help="Now and then, write the whole state into the journal and delete the older entries.",
)
@option(
    "--erase-within",
    type=Duration(),
    help="Clear a deleted id from the journal and the snapshots within this time, such as 30d. "
    "This implies --trim-journal.",
)
@option(
    "--session-timeout",
    type=Number(1, 300),
    metavar="SECONDS",
    help=f"How long a silent worker keeps its shards. Default: {WorkerConfig.session_timeout}.",
)
@option(
    "--member-id",
    help="Name this worker, so that it keeps its shards if it restarts within --session-timeout.",
)
@option("--http", type=Address(), default="127.0.0.1:9464", help="Serve /metrics, /healthz and /readyz.")
@option(
    "--lookup", type=Address(), help="Serve lookups here. Any address but loopback needs CORRAL_LOOKUP_TOKEN."
)
@option(
    "--exit-when-caught-up", is_flag=True, help="Exit once the input that is there now has been committed."
)
@option("--summary", metavar="FILE", help="Write the summary at exit, as JSON.")
@option(
    "--log-format",
    type=click.Choice(["json", "text"]),
    default="json",
    help="The format of the log on standard error.",
)
@option(
    "--log-level", type=click.Choice(logs.LEVELS), default="info", help="The lowest level that is logged."
)
@pair_options
@registry_options
@settings_options
@limit_options
def worker(
    brokers: str | None,
    client: str,
    kafka_config: str | None,
    state: str | None,
    http: tuple[str, int],
    lookup: tuple[str, int] | None,
    summary: str | None,
    log_format: str,
    log_level: str,
    **asked: Any,
) -> None:
    """Cluster a Kafka topic, exactly once. SIGTERM commits, takes a snapshot and exits."""
    logs.configure(log_format, log_level)
    stops: list[int] = []

    def stop(number: int, _: object) -> None:
        stops.append(number)
        signal.signal(number, signal.SIG_DFL)  # a second one does not wait, and loses nothing either

    for number in signal.SIGTERM, signal.SIGINT:
        signal.signal(number, stop)

    from corral.cli.heap import collect_seldom
    from corral.outputs import files as outputs
    from corral.serve.health import serve_health
    from corral.storage.store import open_store
    from corral.stream import clients
    from corral.stream.clients import properties
    from corral.stream.worker import Worker

    config = properties.load(kafka_config, brokers, reader_group=asked["app_id"])
    asked["session_timeout"] = (
        asked["session_timeout"] or config.session_timeout_s or WorkerConfig.session_timeout
    )
    asked["member_id"] = asked["member_id"] or config.instance_id or None
    plan, store = WorkerConfig(**asked), open_store(state) if state else None
    if store is None and not plan.trims:
        log.info("there is no --state, so every start reads the whole journal")

    collect_seldom()
    with ExitStack() as stack:
        summary_file = stack.enter_context(outputs.open_output(summary)) if summary else None
        broker = stack.enter_context(closing(clients.connect(client, config)))
        running = Worker(broker, plan, store, asked_to_stop=lambda: bool(stops))
        if lookup:
            from corral.serve.lookup import serve_lookup

            token, per_partition = os.environ.get("CORRAL_LOOKUP_TOKEN"), plan.graph_per == "partition"
            port = stack.enter_context(
                serve_lookup(*lookup, token, running.gates, per_partition, plan.limits, plan.prefer)
            )
            sys.setswitchinterval(0.0005)  # a lookup needs several turns, and would wait 5 ms for each
            log.info("serving lookups on %s:%d", lookup[0], port, extra={"lookup_port": port})
        port = stack.enter_context(serve_health(*http, running, client))
        log.info("serving metrics on %s:%d", http[0], port, extra={"http_port": port})
        running.run()
        if summary_file:
            outputs.write_json(summary_file, running.summary())
    summaries.report(running.summary())

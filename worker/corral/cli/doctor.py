"""`corral doctor`."""

import dataclasses
from contextlib import closing
from functools import partial
from typing import Any

import click

from corral.cli import logs
from corral.cli.kafka_options import registry_options
from corral.cli.options import limit_options, pair_options, settings_options
from corral.cli.worker import worker
from corral.stream.config import WorkerConfig


@pair_options
@registry_options
@settings_options
@limit_options
def _examine(**asked: Any) -> None:
    logs.configure("text", asked["log_level"])

    from corral.ingest.wire.registry import Registry
    from corral.storage.store import open_store
    from corral.stream import clients
    from corral.stream.checkup import Checkup, findings, of_registry
    from corral.stream.clients import properties
    from corral.stream.clients.kafka_python.inspector import Inspector

    config = properties.load(asked["kafka_config"], asked["brokers"], reader_group=asked["app_id"])
    names = {field.name for field in dataclasses.fields(WorkerConfig)}
    plan = WorkerConfig(
        **{name: value for name, value in asked.items() if name in names and value is not None}
    )
    store = open_store(asked["state"]) if asked["state"] else None

    failed = False
    with closing(clients.connect(asked["client"], config)) as broker, closing(Inspector(config)) as inspector:
        checkup = Checkup(broker, inspector, plan, store)
        of_kafka = {
            "topics": checkup.topics,
            "replication": checkup.replication,
            "ACLs": checkup.permissions,
            "position in the input": checkup.position,
        }
        if plan.erase_within is not None:
            of_kafka["erasure"] = checkup.erasure
        if plan.model is not None or plan.entities_topic:
            of_kafka["records"] = checkup.records
        checks = {"connection and login": checkup.connection, **of_kafka, "state": checkup.state}
        if asked["registry"]:
            checks["schema registry"] = partial(of_registry, Registry(asked["registry"], plan.limits))
        for title, check in checks.items():
            if title in of_kafka and not checkup.brokers:
                click.echo(f"{title}: not checked")
                continue
            found = findings(check)
            click.echo(f"{title}:" + " ok" * (not found))
            for problem in found:
                click.echo(f"  {'problem' if problem.fatal else 'warning'}: {problem.what}")
                click.echo(f"   remedy: {problem.remedy}")
                failed |= problem.fatal
    click.get_current_context().exit(int(failed))


doctor = click.Command(
    "doctor",
    params=worker.params,
    callback=_examine,
    help="With the worker's flags, check Kafka, the registry and the state store, and change nothing. "
    "Exits with 1 if a worker could not run, or could not erase in time.",
)

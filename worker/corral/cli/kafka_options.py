"""Flags of the commands that talk to Kafka."""

import math
import re
from datetime import UTC, datetime
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import click

from corral.cli.options import Command, flag, group, option
from corral.core.durations import parse_duration
from corral.stream import clients

if TYPE_CHECKING:
    from corral.ingest.wire.registry import RegistryAccess


class Moment(click.ParamType[str | int]):
    """A time becomes milliseconds since 1970."""

    name = "earliest|latest|TIMESTAMP"

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return self.name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str | int:
        if value in ("earliest", "latest") or isinstance(value, int):
            return value  # type: ignore[no-any-return]
        if re.fullmatch(r"[0-9]{10}|[0-9]{13}", value):
            return int(value.ljust(13, "0"))
        try:
            time = datetime.fromisoformat(value)
        except ValueError:
            self.fail(
                "give earliest, latest, a time such as 2026-01-31T08:00:00Z, or Unix seconds or milliseconds"
            )
        return max(0, int(1000 * time.replace(tzinfo=time.tzinfo or UTC).timestamp()))


class StoreLocation(click.ParamType[Any]):
    name = "dir|url"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from corral.storage.store import open_store

        return open_store(value) if value else None


class Address(click.ParamType):  # type: ignore[type-arg]
    name = "HOST:PORT"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[str, int]:
        host, colon, port = value.rpartition(":")
        if not (colon and port.isdecimal() and len(port) < 6 and int(port) < 1 << 16):
            self.fail(f"{value!r} is not HOST:PORT, such as 127.0.0.1:9464", param, ctx)
        return host.strip("[]"), int(port)


class Number(click.FloatRange):
    """A plain range lets NaN through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail(f"{value!r} is not a number", param, ctx)
        return number


class Duration(click.ParamType[float]):
    """A length of time becomes seconds."""

    name = "duration"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        seconds = parse_duration(value) if isinstance(value, str) else float(value)
        if seconds is None or not 1 <= seconds <= 100 * 365 * 86_400:
            self.fail("give a number and a unit, such as 30d, 12h, 15m or 20s, from 1s up to 100 years")
        return seconds


def connection_options(command: Command) -> Command:
    for decorate in (
        option("--kafka-config", metavar="FILE", help="A .properties file, for TLS and SASL."),
        option(
            "--client", type=click.Choice(clients.NAMES), default=clients.NAMES[0], help="The Kafka client."
        ),
        option(
            "--brokers",
            metavar="HOST:PORT,...",
            help="The Kafka brokers. Default: bootstrap.servers in --kafka-config.",
        ),
    ):
        command = decorate(command)
    return command


def _registry(
    schema_registry: str | None = None,
    schema_registry_ca: str | None = None,
    schema_registry_certificate: str | None = None,
) -> "RegistryAccess | None":
    if not schema_registry:
        return None
    from corral.ingest.wire.registry import RegistryAccess

    return RegistryAccess.of(schema_registry, schema_registry_ca, schema_registry_certificate)


_REGISTRY_FLAGS = {
    "schema_registry": flag(
        str,
        "For Avro, Protobuf and JSON Schema. A login goes in CORRAL_SCHEMA_REGISTRY_LOGIN, as USER:PASSWORD, "
        "or CORRAL_SCHEMA_REGISTRY_TOKEN.",
        metavar="URL",
    ),
    "schema_registry_ca": flag(
        str, "The certificate authorities to trust for the registry, in PEM.", metavar="FILE"
    ),
    "schema_registry_certificate": flag(
        str, "The client certificate and key for the registry, in PEM.", metavar="FILE"
    ),
}
registry_options = group(
    "registry", _registry, SimpleNamespace(**dict.fromkeys(_REGISTRY_FLAGS)), **_REGISTRY_FLAGS
)

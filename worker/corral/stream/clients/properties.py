"""`--kafka-config`: a .properties file in Java's or librdkafka's spelling.

Errors name keys, never values: any value may be a secret.
"""

import codecs
import difflib
import logging
import re
import ssl
from collections.abc import Collection
from pathlib import Path

import javaproperties

from corral.core.errors import SettingsError
from corral.stream.clients.config import ClientConfig
from corral.stream.clients.oauth import OAuth
from corral.stream.clients.tls import Tls, blocks, read_store

log = logging.getLogger(__name__)

# Each key that is read, and its other spellings.
KEYS = {
    "bootstrap.servers": ["metadata.broker.list"],
    "client.id": [],
    "client.rack": [],
    "compression.type": ["compression.codec"],
    "request.timeout.ms": [],
    "session.timeout.ms": [],
    "group.instance.id": [],
    "security.protocol": [],
    "ssl.truststore.location": ["ssl.ca.location"],
    "ssl.truststore.password": [],
    "ssl.truststore.certificates": ["ssl.ca.pem"],
    "ssl.keystore.location": [],
    "ssl.keystore.password": [],
    "ssl.keystore.certificate.chain": ["ssl.certificate.pem"],
    "ssl.keystore.key": ["ssl.key.pem"],
    "ssl.certificate.location": [],
    "ssl.key.location": [],
    "ssl.key.password": [],
    "ssl.endpoint.identification.algorithm": [],
    "sasl.mechanism": ["sasl.mechanisms"],
    "sasl.jaas.config": [],
    "sasl.username": [],
    "sasl.password": [],
    "sasl.oauthbearer.token.endpoint.url": [],
    "sasl.oauthbearer.client.id": ["sasl.oauthbearer.client.credentials.client.id"],
    "sasl.oauthbearer.client.secret": ["sasl.oauthbearer.client.credentials.client.secret"],
    "sasl.oauthbearer.scope": [],
    "sasl.oauthbearer.extensions": [],
}
# Usual in such files, and accepted with the values that describe what corral does anyway.
IMPLIED = {
    "client.dns.lookup": ["use_all_dns_ips"],
    "enable.ssl.certificate.verification": ["true"],
    "sasl.login.callback.handler.class": [
        "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginCallbackHandler",
        "org.apache.kafka.common.security.oauthbearer.secured.OAuthBearerLoginCallbackHandler",
    ],
    "sasl.oauthbearer.method": ["oidc"],
    "ssl.keystore.type": ["PEM", "PKCS12", "JKS"],
    "ssl.truststore.type": ["PEM", "PKCS12", "JKS"],
}
# Exactly-once depends on these: any value but the listed ones is refused.
GUARDED = {
    "acks": ["all", "-1"],
    "request.required.acks": ["all", "-1"],
    "enable.idempotence": ["true"],
    "isolation.level": ["read_committed"],
    "enable.auto.commit": ["false"],
    "allow.auto.create.topics": ["false"],
    "auto.offset.reset": ["none", "error"],
    "transactional.id": [],
    "group.id": [],
    "partition.assignment.strategy": [],
    "max.in.flight.requests.per.connection": [],
    "retries": [],
}
_MECHANISMS = ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"]
_SPELLINGS = {other: key for key, others in KEYS.items() for other in (key, *others)}
_JAAS_OPTION = re.compile(r"""([\w.]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^\s;]+))""")
_ADDRESS = re.compile(r"(\[[0-9a-fA-F:.]+\]|[\w.-]+)(?::([0-9]{1,5}))?")


def load(path: str | None, brokers: str | None, reader_group: str = "corral") -> ClientConfig:
    """`brokers`, if given, goes before the file's."""
    try:
        values = {} if path is None else _read(path)
        tls, sasl = _security(values)
        mechanism = _choice(values, "sasl.mechanism", _MECHANISMS, None) if sasl else None
        login = _login(values, mechanism)
        compression = _choice(values, "compression.type", ["none", "gzip", "snappy", "lz4", "zstd"], "none")
        timeout_s, session_s = _seconds(values, "request.timeout.ms"), _seconds(values, "session.timeout.ms")
        protocol = "SASL_" * sasl + ("SSL" if tls else "PLAINTEXT")
        secured = _tls(values) if tls else None
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None
    return ClientConfig(
        brokers=_addresses(brokers or values.get("bootstrap.servers", "")),
        client_id=values.get("client.id", "corral"),
        reader_group=reader_group,
        timeout_s=timeout_s or ClientConfig.timeout_s,
        rack=values.get("client.rack"),
        compression=None if compression == "none" else compression,
        session_timeout_s=session_s,
        instance_id=values.get("group.instance.id"),
        protocol=protocol,
        tls=secured,
        mechanism=mechanism,
        username=None if isinstance(login, OAuth) else login[0],
        password=None if isinstance(login, OAuth) else login[1],
        oauth=login if isinstance(login, OAuth) else None,
    )


def _read(path: str) -> dict[str, str]:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise SettingsError(f"cannot read it: {error.strerror}") from None
    try:
        text = data.decode("utf-16" if data.startswith((codecs.BOM_LE, codecs.BOM_BE)) else "utf-8-sig")
    except UnicodeDecodeError:
        log.warning("%s is not UTF-8, so it is read as Latin-1, as Java would", path)
        text = data.decode("latin-1")
    values: dict[str, str] = {}
    line = 1
    try:
        for entry in javaproperties.parse(text):
            if isinstance(entry, javaproperties.KeyValue):
                _take(values, entry.key, entry.value.strip(), line)
            line += len(entry.source.splitlines())
    except javaproperties.InvalidUEscapeError:
        raise SettingsError(f"line {line}: a bad \\u escape; write a backslash as \\\\") from None
    return values


def _take(values: dict[str, str], key: str, value: str, line: int) -> None:
    if key in _SPELLINGS:
        values[_SPELLINGS[key]] = value
    elif key in GUARDED:
        if value.lower() not in GUARDED[key]:
            raise SettingsError(f"line {line}: {key} would break exactly-once, so corral sets it; remove it")
    elif key in IMPLIED:
        _choice({key: value}, key, IMPLIED[key], None)
    elif value and re.fullmatch(r"[a-z][a-z0-9._]{0,80}", key):
        near = difflib.get_close_matches(key, _SPELLINGS, 1, 0.85)
        raise SettingsError(
            f"line {line}: unknown key {key}; " + (f"is it {near[0]}?" if near else "remove it")
        )
    else:  # perhaps the rest of a secret
        raise SettingsError(f"line {line}: not a known key=value; does the line before it lack a final \\?")


def _choice(values: dict[str, str], key: str, allowed: Collection[str], default: str | None) -> str:
    given = values.get(key, default) or ""
    for choice in allowed:
        if choice.lower() == given.lower():
            return choice
    raise SettingsError(f"{key} must be {' or '.join(allowed)}")


def _seconds(values: dict[str, str], key: str) -> float | None:
    if key not in values:
        return None
    if not (values[key].isdecimal() and len(values[key]) < 9 and 1000 <= int(values[key]) <= 300_000):
        raise SettingsError(f"{key} must be between 1000 and 300000")
    return int(values[key]) / 1000


def _addresses(text: str) -> str:
    addresses = [address.strip().rpartition("://")[2] for address in text.split(",") if address.strip()]
    if not addresses:
        raise SettingsError("say where Kafka is, with --brokers HOST:PORT")
    if not all(found and 0 < int(found[2] or 9092) < 1 << 16 for found in map(_ADDRESS.fullmatch, addresses)):
        raise SettingsError("--brokers takes HOST:PORT, or several with commas; logins go in --kafka-config")
    return ",".join(addresses)


def _security(values: dict[str, str]) -> tuple[bool, bool]:
    """Whether TLS, and whether SASL. Settings that would go unused are refused: they feign safety."""
    protocols = ["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"]
    protocol = _choice(values, "security.protocol", protocols, "PLAINTEXT")
    for key in values:
        layer = key.partition(".")[0].upper()
        if layer in ("SSL", "SASL") and layer not in protocol:
            raise SettingsError(f"{key} is set, but security.protocol is {protocol}, which has no {layer}")
    return "SSL" in protocol, "SASL" in protocol


def _login(values: dict[str, str], mechanism: str | None) -> OAuth | tuple[str | None, str | None]:
    jaas = {
        name: re.sub(r"\\(.)", r"\1", "".join(forms))
        for name, *forms in _JAAS_OPTION.findall(values.get("sasl.jaas.config", ""))
    }

    def need(key: str, option: str = "") -> str:
        if found := values.get(key) or jaas.get(option):
            return found
        raise SettingsError(f"{mechanism} needs {key}" + (option and f", or {option} in sasl.jaas.config"))

    if mechanism is None:
        return None, None
    if mechanism != "OAUTHBEARER":
        return need("sasl.username", "username"), need("sasl.password", "password")
    url = need("sasl.oauthbearer.token.endpoint.url")
    if not url.startswith(("https://", "http://")):
        raise SettingsError("sasl.oauthbearer.token.endpoint.url must start with https:// or http://")
    extensions = {
        name.removeprefix("extension_"): jaas[name] for name in jaas if name.startswith("extension_")
    }
    extensions.update(re.findall(r"(\w+)=([^,]*)", values.get("sasl.oauthbearer.extensions", "")))
    return OAuth(
        url,
        need("sasl.oauthbearer.client.id", "clientId"),
        need("sasl.oauthbearer.client.secret", "clientSecret"),
        values.get("sasl.oauthbearer.scope") or jaas.get("scope"),
        extensions,
    )


def _tls(values: dict[str, str]) -> Tls:
    def material(kind: str, inline: str, *files: str) -> str | None:
        for key in filter(values.__contains__, (inline, *files)):
            password = values.get(key.replace(".location", ".password"))
            found = blocks(values[key] if key == inline else read_store(key, values[key], password), kind)
            if found is None:
                raise SettingsError(f"{key} holds no {kind.lower()}")
            return found
        return None

    keystore = "ssl.keystore.location"
    tls = Tls(
        material("CERTIFICATE", "ssl.truststore.certificates", "ssl.truststore.location"),
        material("CERTIFICATE", "ssl.keystore.certificate.chain", "ssl.certificate.location", keystore),
        material("PRIVATE KEY", "ssl.keystore.key", "ssl.key.location", keystore),
        values.get("ssl.key.password"),
        values.get("ssl.endpoint.identification.algorithm", "https").lower() not in ("", "none"),
    )
    if bool(tls.certificate) != bool(tls.key):
        raise SettingsError("mutual TLS needs both ssl.certificate.location and ssl.key.location")
    try:
        tls.context()
    except ssl.SSLError:
        raise SettingsError(
            "a certificate or key is damaged, or they do not match, or ssl.key.password is wrong"
        ) from None
    return tls

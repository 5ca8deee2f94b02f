"""Records behind a Schema Registry header, read with the schemas that they were written with.

A schema never changes under its id, so each is fetched once. What is wrong with a record or its schema
rejects the record. What is wrong with the registry is `RegistryDown`, and the record must wait.
"""

import base64
import http.client
import json
import os
import re
import ssl
import urllib.error
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urlsplit

from corral.core.errors import CorralError, MessageError, SettingsError, excerpt, setting
from corral.core.settings import Limits
from corral.ingest.wire import encryption
from corral.ingest.wire.parsing import ID_IN_HEADERS, REGISTRY_HEADER_BYTES

_TIMEOUT_S = 10
_MOST_REPLY_BYTES = 16 << 20
_MOST_REFERENCES = 200
_MOST_SCHEMAS = 1000
_CONTEXT = re.compile(r":\.[^:]*:")  # in front of a subject
_NO_SUCH_SCHEMA = (40401, 40402, 40403)

Reader = Callable[[bytes], object]


class RegistryDown(CorralError):
    """The registry cannot be reached, or refuses us. Trying again later may work."""


@dataclass(frozen=True)
class RegistryAccess:
    url: str  # with no login in it
    authorization: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = field(default=None, repr=False)

    @classmethod
    def of(cls, url: str, ca: str | None = None, certificate: str | None = None) -> "RegistryAccess":
        """The login is in the URL, or better in the environment, which no list of processes shows."""
        try:
            parts = urlsplit(url)
            sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        if not sound or parts.query or not url.isascii() or not url.isprintable() or " " in url:
            raise SettingsError(
                f"{setting('schema_registry')} takes an http:// or https:// URL", setting="schema_registry"
            )
        login, _, host = parts.netloc.rpartition("@")
        login = unquote(login) or os.environ.get("CORRAL_SCHEMA_REGISTRY_LOGIN", "").strip()
        token = os.environ.get("CORRAL_SCHEMA_REGISTRY_TOKEN", "").strip()
        if (login and token) or not (token.isascii() and token.isprintable()):
            raise SettingsError("give the registry a login or a token of printable ASCII, and not both")
        basic = f"Basic {base64.b64encode(login.encode()).decode()}" if login else None
        try:
            tls = ssl.create_default_context(cafile=ca) if parts.scheme == "https" else None
            if tls and certificate:
                tls.load_cert_chain(certificate, password="")
        except OSError as error:
            raise SettingsError(
                f"{setting('schema_registry_ca')} and {setting('schema_registry_certificate')} take PEM "
                f"files: {error}",
                setting="schema_registry_ca",
            ) from None
        return cls(
            parts._replace(netloc=host).geturl().rstrip("/"), f"Bearer {token}" if token else basic, tls
        )

    def open(self, limits: Limits, topic: str | None = None) -> "Registry":
        return Registry(self, limits, topic)


class _Schema(NamedTuple):
    kind: str = ""
    reader: Reader | None = None  # JSON needs none
    problem: str | None = None  # why the schema cannot be used
    encrypted: frozenset[str] = frozenset()  # patterns for the names of the encrypted fields


class Registry:
    def __init__(self, access: RegistryAccess, limits: Limits, topic: str | None = None) -> None:
        self._access, self._limits, self._topic = access, limits, topic
        self._opener = urllib.request.build_opener(urllib.request.HTTPSHandler(context=access.tls))
        self._schemas: dict[tuple[int, str], _Schema] = {}

    def read(self, value: bytes, parse_json: Reader, part: str = "value") -> object:
        """Decode a record's key or value, as `part` says."""
        number, body = int.from_bytes(value[1:REGISTRY_HEADER_BYTES], "big"), value[REGISTRY_HEADER_BYTES:]
        schema = self._schema(number, part)
        if schema.problem:
            raise MessageError(f"message: schema {number} {schema.problem}")
        try:
            found = (schema.reader or parse_json)(body)
        except MessageError:
            raise
        except Exception as error:  # the libraries let through whatever their parsers raise
            cause = excerpt(str(error) or type(error).__name__, 200)
            raise MessageError(f"message: not valid {schema.kind} under schema {number}: {cause}") from None
        return encryption.hide(found, schema.encrypted) if schema.encrypted else found

    def kind_of(self, value: bytes) -> str:
        return self._schema(int.from_bytes(value[1:REGISTRY_HEADER_BYTES], "big"), "value").kind

    def check(self) -> None:
        """Raise `RegistryDown` unless a registry answers at the URL, and accepts the login."""
        if not isinstance(self._get("/schemas/types"), list):
            raise self._down("does not answer as a Schema Registry does; check the URL")

    def _schema(self, number: int, part: str) -> _Schema:
        if (number, part) not in self._schemas:
            found = self._fetch(number, part) if number < 1 << 31 else None
            if found is None:  # not kept, since it may be registered later
                return _Schema(
                    problem=f"is not in the registry; was it written with another one? {ID_IN_HEADERS}"
                )
            if len(self._schemas) >= _MOST_SCHEMAS:
                self._schemas.clear()
            self._schemas[number, part] = self._compile(self._described(found))
        return self._schemas[number, part]

    def _fetch(self, number: int, part: str) -> Any:
        """Ask for a schema. An id is unique only in its context, which the subject points to."""
        path = f"/schemas/ids/{number}"
        found = self._get(f"{path}?subject={quote(self._topic)}-{part}") if self._topic else None
        return self._get(path) if found is None else found  # a subject need not be named after its topic

    def _compile(self, found: dict[str, Any]) -> _Schema:
        kind = {"JSON": "JSON Schema", "PROTOBUF": "Protobuf"}.get(found.get("schemaType") or "", "Avro")
        try:
            text, references, reader = found["schema"], dict[str, str](), None
            tags = encryption.encrypted_tags(found)
            encrypted = encryption.tagged_in_metadata(found, tags) if tags else set()
            if tags or kind != "JSON Schema":
                self._gather(found, references, set())
            if kind == "Protobuf":
                from corral.ingest.wire.protobuf import protobuf_reader, tagged_fields

                reader = protobuf_reader(text, references, self._limits)
                encrypted |= tagged_fields(text, references, tags) if tags else set()
            elif tags:
                encrypted.update(
                    *(encryption.tagged_in_json(one, tags) for one in (text, *references.values()))
                )
            if kind == "Avro":
                from corral.ingest.wire.avro import avro_reader

                reader = avro_reader(text, references, self._limits)
            return _Schema(kind, reader, None, frozenset(encrypted))
        except (RegistryDown, SettingsError, OSError):
            raise
        except Exception as error:
            return _Schema(kind, problem=f"cannot be used: {excerpt(str(error), 300)}")

    def _gather(self, found: dict[str, Any], references: dict[str, str], seen: set[str]) -> None:
        """Add each schema that this one refers to, by name, after those that it refers to itself."""
        for reference in found.get("references") or ():
            if (name := reference["name"]) not in seen:
                seen.add(name)
                if len(seen) > _MOST_REFERENCES:
                    raise ValueError(f"it refers to more than {_MOST_REFERENCES} others")
                subject, version = reference["subject"], int(reference["version"])
                if (context := _CONTEXT.match(found.get("subject") or "")) and not _CONTEXT.match(subject):
                    subject = context[0] + subject
                subject = quote(subject, safe="")
                inner = self._get(f"/subjects/{subject}/versions/{version}?deleted=true")
                if inner is None:
                    raise ValueError(f"it refers to {name}, which is not in the registry")
                self._gather(self._described(inner), references, seen)
                references[name] = inner["schema"]

    def _described(self, found: Any) -> dict[str, Any]:
        if not isinstance(found, dict) or not isinstance(found.get("schema"), str):
            raise self._down("does not answer as a Schema Registry does; check the URL")
        return found

    def _get(self, path: str) -> Any:
        """Return the reply, or None if the registry has no such schema. Any other 404 may be a proxy's."""
        request = urllib.request.Request(self._access.url + path)
        request.add_header("Accept", "application/vnd.schemaregistry.v1+json, application/json")
        if self._access.authorization:  # which a redirect must not carry to another host
            request.add_unredirected_header("Authorization", self._access.authorization)
        try:
            try:
                with self._opener.open(request, timeout=_TIMEOUT_S) as reply:
                    return json.loads(reply.read(_MOST_REPLY_BYTES)) or {}
            except urllib.error.HTTPError as error:
                with error:
                    status, body = error.code, error.read(1 << 16)
        except (OSError, http.client.HTTPException) as error:
            raise self._down(f"cannot be reached ({getattr(error, 'reason', error)})") from None
        except ValueError:
            raise self._down("does not answer in JSON; check the URL") from None
        if status == 404 and any(b"%d" % code in body for code in _NO_SUCH_SCHEMA):
            return None
        if status in (401, 403):
            raise self._down(
                f"refuses the login (HTTP {status}); check CORRAL_SCHEMA_REGISTRY_LOGIN or "
                "CORRAL_SCHEMA_REGISTRY_TOKEN"
            )
        raise self._down(f"answers HTTP {status}" + "; check the URL" * (status == 404))

    def _down(self, cause: str) -> RegistryDown:
        return RegistryDown(f"the schema registry at {self._access.url} {cause}")

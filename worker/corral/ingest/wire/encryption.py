"""Fields that a schema's rules encrypt. corral has no keys, and would take the ciphertext for an id."""

import json
from collections.abc import Collection, Iterator
from fnmatch import fnmatchcase
from typing import Any

from corral.core.errors import MessageError
from corral.ingest.wire.values import Fields


class Ciphertext:
    """This stands in for an encrypted value. It is no id, score or list, so whatever reads it fails."""

    def __repr__(self) -> str:
        return "<encrypted>"


def encrypted_tags(described: Fields) -> set[str]:
    """Return the tags of the fields that are encrypted, from a registry's description of a schema."""
    tags: set[str] = set()
    for rules in (described.get("ruleSet") or {}).values():
        for rule in rules if isinstance(rules, list) else ():
            if str(rule.get("type")).startswith("ENCRYPT") and not rule.get("disabled"):
                if not rule.get("tags"):
                    raise ValueError("its rules encrypt the whole record, and corral cannot decrypt")
                tags.update(rule["tags"])
    return tags


def tagged_in_metadata(described: Fields, tags: set[str]) -> set[str]:
    """Return patterns for the names of the fields that have one of the tags outside the schema's text."""
    paths = (described.get("metadata") or {}).get("tags") or {}
    return {path.rpartition(".")[2] for path in paths if not tags.isdisjoint(paths[path])}


def tagged_in_json(text: str, tags: set[str]) -> set[str]:
    """Return the names of the fields that have one of the tags in an Avro schema or a JSON Schema."""

    def names(part: Any, name: str) -> Iterator[str]:
        if isinstance(part, dict):
            if not tags.isdisjoint(part.get("confluent:tags", ())):
                yield part["name"] if isinstance(part.get("name"), str) else name
            for key, inner in part.items():
                yield from names(inner, key)
        elif isinstance(part, list):
            for inner in part:
                yield from names(inner, name)

    return set(names(json.loads(text), ""))


def hide(value: Any, patterns: Collection[str]) -> Any:
    """Return the value with a `Ciphertext` in each field whose name fits one of the patterns."""
    if isinstance(value, list):
        return [hide(inner, patterns) for inner in value]
    if not isinstance(value, dict):
        return value
    return {
        name: Ciphertext()
        if inner is not None and any(fnmatchcase(str(name), pattern) for pattern in patterns)
        else hide(inner, patterns)
        for name, inner in value.items()
    }


def explain_ciphertext(error: MessageError, fields: Fields) -> MessageError:
    """Return a plainer error if the field that this one names is encrypted."""
    name = str(error).partition(":")[0].strip("'")
    if not _holds_ciphertext(fields.get(name)):
        return error
    return MessageError(
        f"{name}: a rule of the schema encrypts this field, and corral cannot decrypt; "
        "take the rule's tag off the field, or send a decrypted copy of the topic"
    )


def _holds_ciphertext(value: object) -> bool:
    if isinstance(value, dict | list):
        return any(map(_holds_ciphertext, value.values() if isinstance(value, dict) else value))
    return isinstance(value, Ciphertext)

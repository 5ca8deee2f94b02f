"""A record's values as text, whatever they were stored as."""

import datetime
from collections.abc import Collection, Mapping
from typing import Any

from corral.ingest.wire.cells import cell_text
from corral.ingest.wire.values import from_mongodb, is_unchanged, plain_value
from corral.machine.records import Record

UNCHANGED = "__debezium_unavailable_value"
_EPOCH = datetime.datetime(1970, 1, 1)


def field_texts(fields: Mapping[Any, Any], prefix: str = "") -> dict[str, str]:
    """A nested field is named by its path, such as `address.city`, and a list is joined."""
    texts = {}
    for name, value in fields.items():
        name = f"{prefix}{name}"
        if type(value) is str:
            texts[name] = UNCHANGED if len(value) > 27 and is_unchanged(value) else value.strip()
        elif isinstance(value, bytes | list | dict) and is_unchanged(value):
            texts[name] = UNCHANGED
        elif isinstance(value := plain_value(from_mongodb(value)), Mapping):
            texts |= field_texts(value, f"{name}.")
        else:
            texts[name] = field_text(value)
    return texts


def to_record(name: str, texts: dict[str, str]) -> Record:
    if UNCHANGED not in texts.values():
        return Record(name, texts)
    unchanged = tuple(field for field, text in texts.items() if text == UNCHANGED)
    return Record(name, texts | dict.fromkeys(unchanged, ""), unchanged)


def with_dates(fields: dict[Any, Any], dates: Collection[str]) -> dict[Any, Any]:
    """Write out the dates that a connector or Avro sends as a count of days or less from 1970."""
    return fields | {name: _date(fields[name]) for name in dates if type(fields.get(name)) is int}


def _date(count: int) -> object:
    size = abs(count)
    if 10_000_000 <= size < 30_000_000:  # such as 19840327
        return count
    per_day = 1 if size < 3_000_000 else 86_400_000 if size < 10**13 else 86_400_000_000
    try:
        return (_EPOCH + datetime.timedelta(days=count // per_day)).date().isoformat()
    except OverflowError:
        return count


def field_text(value: object) -> str:
    """Return one value as text. The items of a list are joined."""
    if isinstance(value, Mapping):
        return " ".join(filter(None, map(field_text, value.values())))
    if isinstance(value, list | tuple):
        return "; ".join(filter(None, map(field_text, value)))
    if isinstance(value, bytes):
        try:
            return value.decode().strip()
        except UnicodeDecodeError:
            return value.hex()
    if type(value).__name__ == "NAType":  # pandas' missing value, which cannot be compared
        return ""
    return str(cell_text(value)).strip()

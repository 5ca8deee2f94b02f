"""A list of ids that is written as text, as in a table's cell or a database's column."""

import ast
from contextlib import suppress

import msgspec

from corral.ingest.wire.cells import clean
from corral.ingest.wire.values import Fields

_decode_ids = msgspec.json.Decoder(list[str | int]).decode


def listed_ids(cell: str) -> list[str] | None:
    """Return the ids in a cell that holds a list, as JSON or Python writes it, or None for any other cell."""
    if not (text := clean(cell)).startswith("[") or not text.endswith("]"):
        return None
    with suppress(ValueError):
        return [*map(str, _decode_ids(text.encode(errors="replace")))]
    with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        if text.startswith("['"):
            return [*map(str, msgspec.convert(ast.literal_eval(text), list[str | int]))]
    return None


def with_listed_sides(fields: Fields) -> Fields:
    """Turn the sides of a verdict's row into lists, where they are lists in text."""
    texts = {name: fields[name] for name in ("left", "right") if isinstance(fields.get(name), str)}
    return fields | {name: ids for name, text in texts.items() if (ids := listed_ids(text)) is not None}

"""A table's cell as an id. Ids are text; the one exception is an integer that was written as `7.0`."""

import logging
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import compress, count, islice

from corral.core.errors import CorralError, MessageError, excerpt, setting
from corral.core.messages import to_id
from corral.core.settings import Limits
from corral.core.spelling import with_source, without_source
from corral.ingest.files.table import Header
from corral.ingest.wire.cells import Cells, Mangled, clean, squash

log = logging.getLogger(__name__)

_WHOLE = re.compile(r"-?(?:0|[1-9][0-9]*)")
_FLOAT = re.compile(r"-?(?:(?:0|[1-9][0-9]{0,99})\.(?:0|00|0{4,99})|([0-9](?:\.[0-9]{1,99})?)[eE]\+[0-9]{2})")
_SHORTENED = re.compile(r"-?[1-9](?:[0-9]{0,10}[1-9])?e[3-9]")  # readr writes 3000 as 3e3
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')  # the formula that keeps a spreadsheet from reading a number
_FRACTION = re.compile(r"-?[0-9]+\.[0-9]+")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,.' \xa0\u202f])[0-9]{3}(?:\1[0-9]{3})*")
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f]")
_ROUNDED = re.compile(r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]{2}")
SUSPECT = r"(^|:)-?[0-9]+[-+,.' eE][-+,.' eE0-9]*$|[^[:ascii:]]"
"""For Arrow's regular expressions: every id that the two reviews below could have something to say of."""


def id_text(header: Header, cell: str, label: str = "", name: str = "id_column") -> str:
    if isinstance(cell, Mangled):
        raise MessageError(
            f"{label}: {excerpt(str(cell))} is stored as a date, an error or a rounded number, "
            f"so the id is lost; store the column as text, or choose another with {setting(name)}",
            setting=name,
        )
    text = clean(cell)
    if not header.table.has_header and (kept := _KEPT_AS_TEXT.fullmatch(text)):
        text = kept[1]
    if not text:
        raise MessageError(
            f"{label}: the id is empty; if this is the wrong column, use {setting(name)}", setting=name
        )
    if not text.isprintable() and _CONTROL.search(text):
        raise MessageError(
            f"{label}: the id {excerpt(text)} has a line break or a control character, which points to a "
            f"stray quote or a wrong {setting('encoding')}",
            setting="encoding",
        )
    return text


def source_prefix(cell: str, label: str = "", name: str = "id_column") -> str:
    if not (source := clean(cell)):
        name = name.removeprefix("id_").replace("column", "source_column")
        raise MessageError(
            f"{label}: the source is empty; if it is no part of the id, use {setting(name, 'none')}",
            setting=name,
        )
    return with_source(source, "")


def id_reader(
    header: Header, column: int, source: int | str | None, name: str, limits: Limits
) -> Callable[[Cells], str]:
    """Return a function that reads a row's id.

    `source` is a column or a fixed name. `name` is the setting that chooses the column, which errors mention.
    """
    label = header.label(column)

    def read(cells: Cells) -> str:
        text = id_text(header, cells[column], label, name)
        if isinstance(source, str):
            text = with_source(source, text)
        elif source is not None:
            text = source_prefix(cells[source], header.label(source), name) + text
        return text if text.isascii() and len(text) <= limits.max_id_bytes else to_id(text, label, limits)

    return read


def whole_number(text: str) -> str | None:
    """Return the integer that a float's text stands for, unless digits were left out of it."""
    if not (found := _FLOAT.fullmatch(text)) or (value := Decimal(text)) != int(value):
        return None
    digits = str(int(value))
    # R writes 100000 as 1e+05 because that is shorter; a spreadsheet's 1.23457E+15 is rounded.
    exact = found[1] is None or len(found[1]) >= len(digits) or ("e" in text and len(text) < len(digits) < 10)
    return digits if exact else None


def as_integers(
    ids: Sequence[str],
    columns: Callable[[], Iterable[Iterable[str]]],
    sourced: bool,
    place: Callable[[int], str],
    suspects: Iterable[int] | None = None,
) -> dict[int, str]:
    """Find the ids among `suspects` that a data frame wrote as floats, and return their integers by position.

    That is taken to have happened where all ids are whole numbers, or where a whole column is of such floats
    and no id has another fraction. Among ids such as `1.0` and `1.1`, `1.0` stays as it is.
    """

    def bare(text: str) -> str:
        return without_source(text) if sourced else text

    def is_float(text: str) -> bool:
        return whole_number(bare(text)) is not None

    suspects = range(len(ids)) if suspects is None else list(suspects)
    floats = {
        at: ids[at].removesuffix(bare(ids[at])) + digits
        for at in suspects
        if (digits := whole_number(bare(ids[at])))
    }
    if short := {at for at in suspects if _SHORTENED.fullmatch(bare(ids[at]))}:
        others = [
            at in floats or _WHOLE.fullmatch(bare(text)) for at, text in enumerate(ids) if at not in short
        ]
        if others and all(others):
            floats |= {
                at: ids[at].removesuffix(bare(ids[at])) + str(int(Decimal(bare(ids[at])))) for at in short
            }
            at = min(short)
            log.warning(
                "%s: among whole numbers, %s is read as %s", place(at), excerpt(ids[at]), excerpt(floats[at])
            )
    if not floats:
        return {}
    if not all(at in floats or _WHOLE.fullmatch(bare(text)) for at, text in enumerate(ids)):
        fractions = any(_FRACTION.fullmatch(bare(text)) and not is_float(text) for text in ids)
        if fractions or not any(all(map(is_float, column)) for column in columns()):
            present = set(ids)
            for at in [at for at, text in floats.items() if text in present][:1]:
                log.warning(
                    "%s: %s and %s are read as two ids", place(at), excerpt(ids[at]), excerpt(floats[at])
                )
            return {}
    for at, text in floats.items():
        if abs(int(bare(text))) >= 2**53:
            raise CorralError(
                f"{place(at)}: the id {excerpt(ids[at])} was written as a float, and one so large has lost "
                "digits; write the column as integers or text"
            )
    at = next(iter(floats))
    log.info("%s: ids such as %s are read as %s", place(at), excerpt(ids[at]), excerpt(floats[at]))
    return floats


def warn_of_formatting(
    ids: Sequence[str], sourced: bool, place: Callable[[int], str], suspects: Sequence[int]
) -> None:
    """Warn of ids that are read as text, where that may not be what was meant."""

    def first_like(pattern: re.Pattern[str]) -> Iterator[int]:
        bare = (without_source(ids[at]) if sourced else ids[at] for at in suspects)
        return islice(compress(suspects, map(pattern.fullmatch, bare)), 1)

    for at in first_like(_ROUNDED):
        log.warning(
            "%s: the id %s looks like a number that a spreadsheet has rounded; it is read as text, "
            "so records whose ids were rounded alike become one",
            place(at),
            excerpt(ids[at]),
        )
    for at in first_like(_GROUPED):
        log.warning(
            "%s: the id %s looks like a number with thousands separators; it is read as text, "
            "and so differs from the same digits without them",
            place(at),
            excerpt(ids[at]),
        )
    unusual = [text for text in map(ids.__getitem__, suspects) if not unicodedata.is_normalized("NFKC", text)]
    twins = {unicodedata.normalize("NFKC", text): text for text in unusual}
    for at in islice(compress(count(), map(twins.__contains__, ids)), 1 if twins else 0):
        log.warning(
            "%s: %.80a and %.80a look alike, but are read as two ids", place(at), ids[at], twins[ids[at]]
        )
    spellings: dict[str, str] = {}
    for source in sorted({text.partition(":")[0] for text in ids} if sourced else ()):
        if (other := spellings.setdefault(squash(unicodedata.normalize("NFKC", source)), source)) != source:
            at = next(at for at, text in enumerate(ids) if text.startswith(f"{source}:"))
            log.warning("%s: %s and %s are read as two sources", place(at), excerpt(source), excerpt(other))
            break

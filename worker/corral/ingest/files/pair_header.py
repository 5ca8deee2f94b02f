"""Which row of a pair table is its header, if any is."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import takewhile

from corral.core.errors import CorralError, SettingsError, excerpt, setting
from corral.ingest.files.table import Header, Table
from corral.ingest.options import ReadOptions
from corral.ingest.wire import pair_names
from corral.ingest.wire.cells import Cells, Row, clean, filled_cells, squash
from corral.ingest.wire.pair_flags import NO_COLUMN
from corral.ingest.wire.scores import is_number, is_probability, is_verdict


def names_pair_columns(reading: ReadOptions, cells: Cells) -> bool:
    keys = [squash(cell) for cell in cells]
    given = (reading.left_column, reading.right_column, reading.score_column)
    if any(name and name != NO_COLUMN and not name.isdecimal() and squash(name) in keys for name in given):
        return True
    pairs = pair_names.best_pairs(keys, pair_names.ID_STEMS)
    return any(not keys[left].isdecimal() for left, _ in pairs)


def find_header(table: Table, reading: ReadOptions) -> Header:
    if table.has_header:
        return Header(table, table.head[0])
    if reading.header_line is not None:
        row = next((row for row in (*table.comments, *table.head) if row[0] == reading.header_line), None)
        if row is None and reading.header_line:
            raise SettingsError(
                f"{table.name}: {setting('header_line')} is {reading.header_line}, but that {table.unit} is "
                "blank or not among the first",
                setting="header_line",
            )
        return Header(table, row)
    if _is_made_up(table.head):
        return Header(table, table.head[0])
    width = Counter(len(cells) for _, cells, _ in table.head).most_common(1)[0][0]
    for at, row in enumerate(table.head):
        if len(row[1]) > width and not table.ragged and len(table.head) > 2:
            continue  # the words of a title
        if names_pair_columns(reading, row[1]) and not _is_a_pair(row, table.head):
            header = Header(table, row)
            if all(_is_title(above, header) for above in table.head[:at]):
                return header
            raise table.error(
                row[0],
                "this looks like the header, but has rows above it; skip them with "
                f"{setting('header_line', row[0])}, or read every row as a pair with "
                f"{setting('header_line', 0)}",
                setting="header_line",
            )
    for row in reversed(table.comments):
        if len(row[1]) == len(table.head[0][1]) and names_pair_columns(reading, row[1]):
            return Header(table, row)
    return Header(table, _header_with_other_names(table), _end_of_title(table))


def _is_made_up(head: list[Row]) -> bool:
    """Whether the first row is a header that names nothing: `0,1,2`, `V1,V2`, or pandas' `,,score`."""
    names, below = [clean(cell) for cell in head[0][1]], [cells for _, cells, _ in head[1:]]
    if not below or len(below[0]) != len(names):
        return False
    if len(names) > 2 and not any(names[:2]) and all(names[2:]):
        return filled_cells(below[0][:2]) == 2 and all(map(is_number, below[0][2:]))
    words = [name for name in names if name]
    if len(words) < 2 or not pair_names.made_up([*map(squash, names)]):
        return False
    if words[0].isdecimal():  # as a row, it would lack an id, or score 2 or 3
        return not names[0] or (len(words) > 2 and all(is_probability(cells[-1]) for cells in below))
    return _shape(words[0]) not in {_shape(clean(cell)) for cells in below for cell in cells}


def _end_of_title(table: Table) -> int:
    """With no header, a title is told by being lone phrases above rows of three cells or more."""
    lone = [*takewhile(lambda row: filled_cells(row[1]) == 1 and " " in clean("".join(row[1])), table.head)]
    below = table.head[len(lone) :]
    return lone[-1][0] if lone and below and filled_cells(below[0][1]) > 2 else 0


def _is_a_pair(row: Row, head: list[Row]) -> bool:
    """`a,b` and `id1,id2` are as likely to be ids as to be names. The rest of the table tells."""
    texts = [clean(cell) for cell in row[1] if clean(cell)]
    if any(map(_names_score, texts)):
        return False
    if any(is_number(text) and text != "0" for text in texts):  # pandas calls an unnamed column 0
        return True
    shapes = {_shape(text) for text in texts[:2]} - {None}
    others = [clean(cell) for _, cells, _ in head if cells != row[1] for cell in cells]
    return not shapes.isdisjoint(map(_shape, others)) if others else shapes == {"letter"}


def _shape(text: str) -> str | None:
    """What ids of one kind have in common; None for a word."""
    if len(text) == 1 and text.isalpha():
        return "letter"
    shape, count = re.subn(r"\d+", "0", text[:100])
    return shape if count and not is_number(text) else None


def _is_title(row: Row, header: Header) -> bool:
    """Whether a row above the header is unlike those below it."""
    cells = [clean(cell) for cell in row[1]]
    if filled_cells(cells) < filled_cells(header.names) or any(cells[header.width :]):
        return True
    for column, text in enumerate(cells):
        below = header.values(column)
        if _names_score(header.names[column]) and not (is_number(text) or is_verdict(text)):
            return True
        if " " in text and not any(" " in value for value in below):
            return True
    return False


def _names_score(cell: str) -> bool:
    return any(names.fullmatch(squash(cell)) for names in pair_names.SCORES)


def _header_with_other_names(table: Table) -> Row | None:
    """A first row of words, above a column of scores."""
    rows = [row for row in table.head if filled_cells(row[1]) > 1]
    if not rows:
        return None
    first, below = rows[0], Header(table, rows[0])
    words = [name for name in below.names if name]
    ids = [text for column in below.columns for text in below.values(column)]
    if words == ["0", "1"] and ids and not any(map(is_number, ids)):  # as pandas names columns
        raise _names_or_pair(table, first[0], words)
    if any(map(is_number, words)) or (any(map(is_verdict, words)) and not any(map(_names_score, words))):
        return None
    recur = not {*words}.isdisjoint(clean(cell) for cells in below.sample for cell in cells)
    for column, name in enumerate(below.names):
        above_numbers = name and not recur and _mostly(is_number, below.values(column))
        if len(words) > 2 and (_names_score(name) or above_numbers):
            return first
    if not recur and any(pair_names.SCORES[0].fullmatch(key) for key in below.keys):
        return first
    if len(words) == 2 and first[1] is table.head[0][1]:
        named = any(re.search(r"(?i)(\b|_)(id|name)(\b|_)|(?-i:[a-z]I[dD])$", word) for word in words)
        odd = _mostly(_has_digit, ids) and not any(map(_has_digit, words))
        if (named or odd) and not recur and not {*map(_shape, words)} & ({*map(_shape, ids)} - {None}):
            raise _names_or_pair(table, first[0], words)
    return None


def _names_or_pair(table: Table, line: int, words: list[str]) -> CorralError:
    return table.error(
        line,
        f"are {excerpt(words[0])} and {excerpt(words[1])} the names of the columns, or a pair? Say which "
        f"with {setting('header_line', line)} or {setting('header_line', 0)}",
        setting="header_line",
    )


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text[:100]))


def _mostly(holds: Callable[[str], bool], values: list[str]) -> bool:
    return 2 * sum(map(holds, values)) > len(values)

"""Signs that the columns chosen for a pair are the wrong ones, or not all that matter.

A strong sign is an error. A weak one is a warning, and the table is read.
"""

import re

from corral.core.errors import setting
from corral.ingest.wire import pair_names
from corral.ingest.wire.cells import clean
from corral.ingest.wire.columns import Columns
from corral.ingest.wire.pair_flags import both_sides
from corral.ingest.wire.scores import is_number

_FEW_SOURCES = 5


def refuse_further_partners(header: Columns, left: int, right: int) -> None:
    """A row may list a record's best few matches, in further columns or in one cell."""
    stem = header.keys[right].rstrip("0123456789") if header.named else ""
    if pair_names.PARTNERS_OF_ID.fullmatch(stem) and header.keys[left].rstrip("0123456789") == stem:
        own = [column for column in header.columns if column < left and not header.is_index(column)]
        if own and len({*header.values(own[0])}) == len(header.sample):  # `id, match_1, match_2`
            left, right = own[0], left
    for column in header.columns:
        key = header.keys[column]
        numbered = key != stem and stem and key.rstrip("0123456789") == stem
        if column not in (left, right) and numbered and (header.values(column) or not header.sample_is_real):
            raise header.unclear(
                f"{header.label(column)} may hold a further partner, beside {header.label(right)}; write a "
                f"row for each pair, or, to read one partner only, choose with {both_sides('column')}",
                setting="left_column",
            )
    for column, other in (right, left), (left, right):
        others = {*header.values(other)} if header.sample_is_real and not header.may_hold_lists else set()
        if others and any(_is_list(text, others) for text in header.values(column)):
            raise header.unclear(
                f"{header.label(column)} seems to hold a list, or several partners in a cell; write a row "
                f"for each pair, or, if those are single ids, choose with {both_sides('column')}",
                setting="left_column",
            )


def _is_list(text: str, ids: set[str]) -> bool:
    """Tell whether a cell lists ids, judging by the ids on the pair's other side."""
    parts = [part.strip(" '\"") for part in re.split("[,;|]", text.strip("[]{}()"))]
    brackets = text[0] + text[-1]
    listed = not ids.isdisjoint(parts)
    if brackets in ("[]", "{}", "()") and not any(other[0] == text[0] for other in ids):
        # `[deleted]` is an id. A list's items are quoted, or are written as the other ids are.
        like_ids = any(_shape(parts[0]) == _shape(other) for other in ids if not other.isalpha())
        several = brackets == "[]" and (len(parts) != 1 or text[1] in "'\"]" or len(parts[0]) == 1)
        return listed or like_ids or several
    listed |= brackets == "[]"
    return len(parts) > 1 and listed and not any(re.search("[,;|]", other) for other in ids)


def _shape(text: str) -> str:
    return re.sub("[0-9]+", "0", text)


def rival_ids(header: Columns, ids: tuple[int, int]) -> list[tuple[int, int]]:
    """Return other columns that may be the true ids.

    Matchers keep the records' own columns, such as a national id, beside the ids that they go by.
    """
    if pair_names.best_pairs(header.keys, pair_names.ID_STEMS[:2]):
        return []
    rows = _sides(header, ids)
    alike = 2 * sum(left == right for left, right in rows) > len(rows)
    return [
        (left, right)
        for rest, left, right in pair_names.sided(header.keys)
        if (left, right) != ids
        and not pair_names.LIKELY_SOURCES.fullmatch(rest)
        and not pair_names.RECORD_FIELDS.fullmatch(rest)
        and (alike or (left < ids[0] and "matchweight" in header.keys))
        and _could_be_ids(_sides(header, (left, right)))
    ]


def _could_be_ids(rows: list[tuple[str, str]]) -> bool:
    """Tell whether two columns are always filled in, mostly differ, and have more than two values."""
    differ = 2 * sum(left != right for left, right in rows) > len(rows)
    return not rows or (differ and all(map(all, rows)) and len({text for row in rows for text in row}) > 2)


def has_gaps(header: Columns, columns: tuple[int, int], ids: tuple[int, int]) -> bool:
    """Tell whether some id in the sample has no value in its one of two columns."""
    sides = zip(ids, columns, strict=True)
    return any(vertex and not value for side in sides for vertex, value in _sides(header, side))


def check_unnamed_sources(header: Columns, ids: tuple[int, int]) -> None:
    """A record has one value in a column. So an id with two values, out of a few, may be two records."""
    for rest, left, right in pair_names.sided(header.keys):
        sides = (ids[0], left), (ids[1], right)
        seen = {both for side in sides for both in _sides(header, side) if all(both)}
        values = {value for _, value in seen}
        few = len(values) <= _FEW_SOURCES and not any(map(is_number, values))
        if few and {left, right}.isdisjoint(ids) and len(seen) > len(dict(seen)):
            doubt = (
                f"one id has several values in {header.label(left)} and {header.label(right)}, so those may "
                f"be the ids' sources; choose with {both_sides('source_column')}, or give 'none'"
            )
            if pair_names.POSSIBLE_SOURCES.fullmatch(rest) or pair_names.LIKELY_SOURCES.fullmatch(rest):
                raise header.unclear(doubt, setting="left_source_column")
            header.warn(doubt)


def warn_of_answers(header: Columns, score: int) -> None:
    """A filled-in export of the review queue has scores too, and may be given in the place of the pairs."""
    is_export = header.sample_is_real and {"together", "verdict"} <= {*header.keys}
    if is_export and header.keys[score] != "verdict" and header.values(header.keys.index("verdict")):
        header.warn(
            f"the answers in 'verdict' are left out; to apply them, give this as {setting('verdicts')}"
        )


def _sides(header: Columns, pair: tuple[int, int]) -> list[tuple[str, str]]:
    """Return what the sample holds in two columns. One row is too few to tell anything."""
    rows = header.sample if len(header.sample) > 1 else ()
    return [(clean(row[pair[0]]), clean(row[pair[1]])) for row in rows if len(row) > max(pair)]

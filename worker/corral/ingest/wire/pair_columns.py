"""Which columns of a table, or which fields of a message, hold the ids, their sources and the score.

A guess that could be wrong without anyone noticing is an error instead.
"""

import re
from dataclasses import dataclass

from corral.core.errors import in_python, setting
from corral.ingest.wire import pair_names
from corral.ingest.wire.cells import clean
from corral.ingest.wire.columns import Columns
from corral.ingest.wire.pair_flags import NO_COLUMN, PairFlags, both_sides
from corral.ingest.wire.scores import is_number, is_probability, is_verdict

_FEW_SOURCES = 5


@dataclass(frozen=True)
class PairColumns:
    left: int
    right: int
    score: int | None
    sources: tuple[int, int] | None
    sources_in_doubt: bool = False  # their names could mean something else

    @property
    def used(self) -> list[int]:
        return [self.left, self.right, *(self.sources or ()), *([] if self.score is None else [self.score])]

    def describe(self, header: Columns) -> str:
        text = f"ids from {header.label(self.left)} and {header.label(self.right)}"
        if self.sources:
            text += f", each after its source from {header.label(self.sources[0])} and "
            text += header.label(self.sources[1])
        text += "; every pair scores 1" if self.score is None else f"; scores from {header.label(self.score)}"
        return text if header.found else f"no header; {text}"


def choose_columns(header: Columns, flags: PairFlags) -> PairColumns:
    score = None
    if flags.score_column not in (None, NO_COLUMN):
        score = header.choose(flags.score_column or "", "score_column")
    ids = _given_pair(header, flags.left_column, flags.right_column, "column")
    if ids is None:
        ids = _find_ids(header, score)
        _refuse_further_partners(header, *ids)
    sources, likely = None, False
    if NO_COLUMN not in (flags.left_source_column, flags.right_source_column):
        sources = _given_pair(header, flags.left_source_column, flags.right_source_column, "source_column")
        sources = sources or _find_sources(header, ids, pair_names.SOURCE_STEMS)
        if not sources and not flags.two_tables:
            sources = _find_sources(header, ids, [pair_names.LIKELY_SOURCES])
            if not (likely := sources is not None):
                _refuse_unnamed_sources(header, ids)
    if flags.score_column is None:
        score = _find_score(header, [*ids, *(sources or ())])
    columns = PairColumns(*ids, score, sources, likely)
    if len({*ids, score}) < 3:
        raise header.wrong_flag(f"one column is chosen twice: {columns.describe(header)}")
    return columns


def refuse_bare_weights(header: Columns, columns: PairColumns, flags: PairFlags) -> None:
    if columns.score is not None and header.keys[columns.score] == "matchweight" and not flags.score_scale:
        raise header.unclear(
            "match weights are usually log odds; say what these are with "
            f"{setting('score_scale', 'match-weight')} or probability",
            setting="score_scale",
        )


def _given_pair(header: Columns, left: str | None, right: str | None, flag: str) -> tuple[int, int] | None:
    if left is None or right is None:
        return None
    return header.choose(left, f"left_{flag}"), header.choose(right, f"right_{flag}")


def _find_ids(header: Columns, score: int | None) -> tuple[int, int]:
    pairs = pair_names.best_pairs(header.keys, pair_names.ID_STEMS) if header.named else []
    if len(pairs) == 1:
        pairs = sorted(pairs + _rival_ids(header, pairs[0]))
    if len(pairs) == 1:
        return pairs[0]
    if pairs:
        choices = " or in ".join(
            f"{header.label(left)} and {header.label(right)}" for left, right in pairs[:4]
        )
        raise header.unclear(
            f"the ids could be in {choices}; choose with {both_sides('column')}", setting="left_column"
        )
    columns = [column for column in header.columns if column != score and not header.is_index(column)]
    if header.named:
        columns = [column for column in columns if _score_rank(header, column) is None]
        sided = [(left, right) for _, left, right in pair_names.sided(header.keys)]
        if len(sided) == 1 and len(columns) == 3:
            return sided[0]
        if columns[:2] == [0, 1] and not any(header.keys[:2]):
            return 0, 1
        if len(columns) == 2 and not any(pair_names.ENTITIES.fullmatch(header.keys[at]) for at in columns):
            return columns[0], columns[1]
    else:
        if _has_row_numbers(header, columns):
            del columns[0]
        fractions = [column for column in columns[:2] if _holds_fractions(header, column)]
        if len(fractions) == 1:
            raise header.unclear(
                f"{header.label(fractions[0])} looks like scores, where an id should be; choose with "
                f"{both_sides('column')}",
                setting="left_column",
            )
        if len(columns) == 2 or (len(columns) == 3 and score is None):
            return columns[0], columns[1]
    if len(header.columns) < 2 and in_python():
        found = "is one column" if header.columns else "are no columns"
        raise header.unclear(f"there {found}, and a pair needs two ids")
    if len(header.columns) < 2:
        raise header.unclear(
            "there is one column, and a pair needs two ids; if cells are separated in an unusual way, use "
            f"{setting('delimiter')}, and if these are messages, {setting('input_format')}",
            setting="delimiter",
        )
    advice = "" if header.found else (f", by number, or point to the header with {setting('header_line')}")
    raise header.unclear(
        f"it is not clear which of {header.labels(header.columns)} hold a pair's two ids; choose with "
        f"{both_sides('column')}{advice}",
        setting="left_column",
    )


def _holds_fractions(header: Columns, column: int) -> bool:
    values = header.values(column)
    return all(map(is_probability, values)) and any(re.match(r"0?[.,]0*[1-9]", text) for text in values)


def _has_row_numbers(header: Columns, columns: list[int]) -> bool:
    """In a table with no header. Before an id and a number, they could as well be ids themselves."""
    if len(columns) not in (3, 4) or len(header.sample) < 3 or not header.counts_rows(columns[0]):
        return False
    if len(columns) == 3:
        return not any(is_number(text) or is_verdict(text) for text in header.values(columns[2]))
    return not all(is_probability(text) for text in header.values(columns[2]))


def _find_sources(
    header: Columns, ids: tuple[int, int], stems: list[re.Pattern[str]]
) -> tuple[int, int] | None:
    keys = ["" if column in ids else key for column, key in enumerate(header.keys)]
    pairs = pair_names.best_pairs(keys, stems)
    if not pairs:
        return None
    swapped = any((right, left) == ids for _, left, right in pair_names.sided(header.keys))
    if len(pairs) > 1:
        raise header.unclear(
            f"the ids' sources could be in {header.labels([column for pair in pairs for column in pair])}; "
            f"choose with {both_sides('source_column')}, or give 'none'",
            setting="left_source_column",
        )
    return (pairs[0][1], pairs[0][0]) if swapped else pairs[0]


def _find_score(header: Columns, taken: list[int]) -> int | None:
    columns = [column for column in header.columns if column not in taken and not header.is_index(column)]
    if not header.named:
        columns = [column for column in columns if column > min(taken) or not header.counts_rows(column)]
        if len(columns) < 2:
            return columns[0] if columns else None
        candidates = columns
    else:
        # `weight_l` and `weight_r` belong to the records, not to the pair.
        of_records = {column for _, *pair in pair_names.sided(header.keys) for column in pair}
        ranks = {column: rank for column in columns if (rank := _score_rank(header, column)) is not None}
        ranks = {column: rank for column, rank in ranks.items() if column not in of_records} or ranks
        candidates = [column for column, rank in ranks.items() if rank == min(ranks.values())]
        others = [column for column in columns if column not in of_records and column not in ranks]
        if len(candidates) == 1 and ranks[candidates[0]] == 1:  # perhaps one feature, beside the outcome
            candidates += [column for column in others if _holds_scores(header, column)]
        if len(candidates) == 1:
            return candidates[0]
        candidates = candidates or [
            column
            for column in others
            if pair_names.VERDICTS.fullmatch(header.keys[column])
            or any(is_number(text) or is_verdict(text) for text in header.values(column))
        ]
    if not candidates:
        return None
    question = (
        "could be the score, though its name does not say so"
        if len(candidates) == 1
        else "could each be the score"
    )
    raise header.unclear(
        f"{header.labels(candidates)} {question}; choose with {setting('score_column')}, or give 'none' to "
        "score every pair 1",
        setting="score_column",
    )


def _holds_scores(header: Columns, column: int) -> bool:
    if pair_names.NOT_SCORES.fullmatch(header.keys[column]):
        return False
    values = header.values(column)
    return bool(values) and all(is_probability(text) or is_verdict(text) for text in values)


def _score_rank(header: Columns, column: int) -> int | None:
    return pair_names.score_rank(header.keys[column])


def _refuse_further_partners(header: Columns, left: int, right: int) -> None:
    """A row may list a record's best few matches, in further columns or in one cell."""
    stem = header.keys[right].rstrip("0123456789") if header.named else ""
    if pair_names.PARTNERS_OF_ID.fullmatch(stem) and header.keys[left].rstrip("0123456789") == stem:
        own = [column for column in header.columns if column < left and not header.is_index(column)]
        left, right = (own[0], left) if own else (left, right)  # `id, match_1, match_2`
    for column in header.columns:
        key = header.keys[column]
        if column not in (left, right) and key != stem and stem and key.rstrip("0123456789") == stem:
            raise header.unclear(
                f"{header.label(column)} may hold a further partner, beside {header.label(right)}; write a "
                f"row for each pair, or, to read one partner only, choose with {both_sides('column')}",
                setting="left_column",
            )
    if len(header.sample) < 2:
        return
    lefts = {*header.values(left)}
    for text in header.values(right):
        parts = [part.strip(" '\"") for part in re.split("[,;|]", text.strip("[]{}()"))]
        listed = text[0] + text[-1] == "[]" or not lefts.isdisjoint(parts)
        if len(parts) > 1 and listed and not any(re.search("[,;|]", other) for other in lefts):
            raise header.unclear(
                f"{header.label(right)} seems to list several partners in a cell; write a row for each "
                f"pair, or, if those are single ids, choose with {both_sides('column')}",
                setting="left_column",
            )


def _sides(header: Columns, pair: tuple[int, int]) -> list[tuple[str, str]]:
    """What the sample holds in two columns."""
    return [(clean(row[pair[0]]), clean(row[pair[1]])) for row in header.sample if len(row) > max(pair)]


def _rival_ids(header: Columns, ids: tuple[int, int]) -> list[tuple[int, int]]:
    """Matchers keep the records' own columns, such as a national id, beside the ids that they go by."""
    if pair_names.best_pairs(header.keys, pair_names.ID_STEMS[:2]):
        return []
    rows = _sides(header, ids) if len(header.sample) > 1 else []
    alike = 2 * sum(left == right for left, right in rows) > len(rows)
    return [
        (left, right)
        for rest, left, right in pair_names.sided(header.keys)
        if (left, right) != ids
        and not pair_names.LIKELY_SOURCES.fullmatch(rest)
        and (alike or (left < ids[0] and "matchweight" in header.keys))
    ]


def _refuse_unnamed_sources(header: Columns, ids: tuple[int, int]) -> None:
    """A record has one value in a column. An id with two of only a few is likely to be two records."""
    for _, left, right in pair_names.sided(header.keys) if len(header.sample) > 1 else ():
        sides = (ids[0], left), (ids[1], right)
        seen = {both for side in sides for both in _sides(header, side) if all(both)}
        values = {value for _, value in seen}
        few = len(values) <= _FEW_SOURCES and not any(map(is_number, values))
        if few and {left, right}.isdisjoint(ids) and len(seen) > len(dict(seen)):
            raise header.unclear(
                f"one id has several values in {header.label(left)} and {header.label(right)}, so those may "
                f"be the ids' sources; choose with {both_sides('source_column')}, or give 'none'",
                setting="left_source_column",
            )

"""Which columns of a table, or which fields of a message, hold the ids, their sources and the score.

A guess that could be wrong without anyone noticing is an error instead.
"""

import re
from dataclasses import dataclass

from corral.core.errors import in_python, setting
from corral.ingest.wire import pair_doubts, pair_names
from corral.ingest.wire.columns import Columns
from corral.ingest.wire.pair_flags import NO_COLUMN, PairFlags, both_sides
from corral.ingest.wire.scores import is_number, is_probability, is_verdict


@dataclass(frozen=True)
class PairColumns:
    left: int
    right: int
    score: int | None
    sources: tuple[int, int] | None
    sources_in_doubt: bool = False  # their names could mean something else
    two_tables: bool = False  # the saved state asks for this, whatever the flags say

    @property
    def used(self) -> list[int]:
        return [self.left, self.right, *(self.sources or ()), *([] if self.score is None else [self.score])]

    def describe(self, header: Columns) -> str:
        text = f"ids from {header.label(self.left)} and {header.label(self.right)}"
        if self.sources:
            text += ", each perhaps after" if self.sources_in_doubt else ", each after"
            text += f" its source from {header.label(self.sources[0])} and {header.label(self.sources[1])}"
        text += "; every pair scores 1" if self.score is None else f"; scores from {header.label(self.score)}"
        return text if header.found else f"no header; {text}"


def choose_columns(header: Columns, flags: PairFlags) -> PairColumns:
    score = None
    if flags.score_column not in (None, NO_COLUMN):
        score = header.choose(flags.score_column or "", "score_column")
    ids = _given_pair(header, flags.left_column, flags.right_column, "column")
    if ids is None:
        ids = _find_ids(header, score)
        pair_doubts.refuse_further_partners(header, *ids)
    sources, likely = None, False
    if not flags.declines_sources:
        sources = _given_pair(header, flags.left_source_column, flags.right_source_column, "source_column")
        sources = sources or _find_sources(header, ids, pair_names.SOURCE_STEMS)
        if not sources and not flags.two_tables:
            sources = _find_likely_sources(header, ids)
            if not (likely := sources is not None):
                pair_doubts.check_unnamed_sources(header, ids)
    if flags.score_column is None:
        score = _find_score(header, [*ids, *(sources or ())])
    columns = PairColumns(*ids, score, sources, likely)
    if score is not None and flags.score_column is None:
        pair_doubts.warn_of_answers(header, score)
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
    if len(pairs) > 1:
        pairs = _likeliest_ids(header, pairs)
    if len(pairs) == 1:
        pairs = sorted(pairs + pair_doubts.rival_ids(header, pairs[0]))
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
    matching = "corral.match" if in_python() else "`corral match`, or `corral publish --as records`"
    advice = "" if header.found else (f", by number, or point to the header with {setting('header_line')}")
    raise header.unclear(
        f"it is not clear which of {header.labels(header.columns)} hold a pair's two ids; choose with "
        f"{both_sides('column')}{advice}. If each row is one record, use {matching}",
        setting="left_column",
    )


def _likeliest_ids(header: Columns, pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Prefer `id1` and `id2` both to `key` and `key2`, and to columns that are only numbered."""
    marked = {(left, right) for _, left, right in pair_names.marked_on_both_sides(header.keys)}
    named = [pair for pair in pairs if not header.keys[pair[0]].isdecimal()]
    best = [pair for pair in named if pair in marked]
    if len(best) != 1:
        return pairs
    if len(named) > 1:
        header.warn(
            f"the ids are taken from {header.labels(best[0])}, though other columns could hold them; "
            f"choose with {both_sides('column')}"
        )
    return best


def _holds_fractions(header: Columns, column: int) -> bool:
    values = header.values(column)
    return all(map(is_probability, values)) and any(re.match(r"0?[.,]0*[1-9]", text) for text in values)


def _has_row_numbers(header: Columns, columns: list[int]) -> bool:
    """Tell whether a table with no header numbers its rows. Before an id and a number, those may be ids."""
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


def _find_likely_sources(header: Columns, ids: tuple[int, int]) -> tuple[int, int] | None:
    """Find columns such as `system_l` and `system_r`, which may also be the records' own fields."""
    found = pair_names.best_pairs(header.keys, [pair_names.LIKELY_SOURCES])
    if header.sample_is_real and (
        len(found) > 1 or any(pair_doubts.has_gaps(header, one, ids) for one in found)
    ):
        header.warn(
            f"{header.labels([column for pair in found for column in pair])} are left out of the ids; "
            f"if two of them hold the ids' sources, choose with {both_sides('source_column')}"
        )
        return None
    return _find_sources(header, ids, [pair_names.LIKELY_SOURCES])


def _find_score(header: Columns, taken: list[int]) -> int | None:
    columns = [column for column in header.columns if column not in taken and not header.is_index(column)]
    if not header.named:
        columns = [column for column in columns if column > min(taken) or not header.counts_rows(column)]
        if len(columns) < 2:
            return columns[0] if columns else None
        candidates = columns
    else:
        # `weight_l` and `weight_r` belong to the records, not to the pair.
        sided = (column for _, *pair in pair_names.sided(header.keys) for column in pair)
        of_records = {column for column in sided if not header.keys[column].isdecimal()}
        ranks = {column: rank for column in columns if (rank := _score_rank(header, column)) is not None}
        ranks = {column: rank for column, rank in ranks.items() if column not in of_records} or ranks
        candidates = [column for column, rank in ranks.items() if rank == min(ranks.values())]
        others = [column for column in columns if column not in of_records and column not in ranks]
        passed_over = [at for at in candidates if pair_names.SHORT_SCORES.fullmatch(header.keys[at])]
        if len(candidates) - len(passed_over) == 1:
            candidates = [at for at in candidates if at not in passed_over]
        if len(candidates) == 1 and ranks[candidates[0]] == 1:  # perhaps one feature, beside the outcome
            passed_over = [at for at in others if _holds_scores(header, at)]
            candidates += [at for at in passed_over if pair_names.OUTCOMES.fullmatch(header.keys[at])]
        if not candidates:
            passed_over = [at for at in others if pair_names.VERDICTS.fullmatch(header.keys[at])]
            candidates = [
                at
                for at in others
                # An edge's label may be any text, and an empty column says nothing.
                if (
                    at in passed_over
                    and header.keys[at] != "label"
                    and (header.values(at) or not header.sample_is_real)
                )
                or any(is_number(text) or is_verdict(text) for text in header.values(at))
            ]
        elif len(candidates) > 1:
            passed_over = []
        if passed_over := [at for at in passed_over if at not in candidates]:
            header.warn(
                f"{header.labels(passed_over)} could be the score, but is left out; "
                f"choose with {setting('score_column')}"
            )
        if len(candidates) == 1 and candidates[0] in ranks:
            return candidates[0]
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

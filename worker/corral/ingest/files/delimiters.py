"""What separates the cells of a text table.

`csv.Sniffer` takes a decimal comma or a letter for the delimiter, so each candidate is tried instead, and
judged by what a table of ours looks like.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from corral.ingest.files.table import NamesColumns
from corral.ingest.wire.cells import clean
from corral.ingest.wire.scores import is_probability

SPACES = "spaces"  # any run of white space
ONE_COLUMN = "\x1f"  # a delimiter that no line has
DECORATION = re.compile(
    r"(?=[+|: \u2500-\u257f]*+(?:--|==|(?<=[\u2500-\u257f])))[-+|=:,; \t\u2500-\u257f]++[\r\n]*"
    r"|│(?: *(?:u?int\d+|double|float|varchar|boolean|uuid|decimal\([\d,]+\)) *│)+\s*"
    r"|```\w*\s*|\(\d+ rows?(?: affected)?\)\s*|\d+ rows? (?:in set|selected)\b[^,;|\t]*"
)
"""The rules and the count of rows that database clients and Markdown put around a table."""
_CANDIDATES = ("\t", ";", ",", "|", "│", "\x01")  # a tie goes to the earlier; the last is Hive's
_WEIGHT = re.compile(r"'weight': (?:np\.float\d\d\()?([^\s,)}]+)")
_LONGEST_LINE = 1 << 16


class Fit(NamedTuple):
    """Better is greater."""

    named: bool  # there is a header
    regular: bool  # most rows have one width
    scored: bool  # and end in a score


def split(
    lines: Iterable[str], delimiter: str, strict: bool = False, escaped: bool = False
) -> Iterable[list[str]]:
    if delimiter == SPACES:
        lines, delimiter = (line.replace("\t", " ").strip() for line in lines), " "
    return csv.reader(
        lines, delimiter=delimiter, skipinitialspace=True, strict=strict, escapechar="\\" if escaped else None
    )


def plain_edge(line: str) -> str:
    """A line of an edge list without a comment at its end, and with networkx's attributes as a score."""
    edge, brace, rest = line.partition(" # ")[0].rstrip().partition(" {")
    if rest == "}":
        return f"{edge} 1"
    if rest.endswith("}") and (weight := _WEIGHT.search(rest)):
        return f"{edge} {weight[1]}"
    return edge + brace + rest


def best_delimiters(lines: Sequence[str], names_columns: NamesColumns, one_column: bool) -> list[str]:
    """The best first, then any that fit just as well. `one_column` says that such a table would do."""
    lines = [line[:_LONGEST_LINE] for line in lines if clean(line) and not DECORATION.fullmatch(line)]
    lines = [line for line in lines if not re.match(r"[#%][ #%]", line)] or lines
    candidates = [*_CANDIDATES, ONE_COLUMN if one_column else SPACES]
    fits, shares = {}, {}
    for delimiter in candidates:
        fits[delimiter], shares[delimiter] = _fit(lines, delimiter, names_columns)
    if not fits["\t"].named and shares.get(SPACES, 0) > shares["\t"]:
        candidates.remove("\t")  # tabs and spaces, mixed
    best = max(fits[delimiter] for delimiter in candidates)
    if not any(best):
        return [max(candidates, key=shares.__getitem__)]
    tied = [delimiter for delimiter in candidates if fits[delimiter] == best]
    if best.named or best.scored or tied[0] == "\t":
        return tied[:1]
    return [delimiter for delimiter in tied if delimiter in _CANDIDATES] or tied


def _fit(lines: Sequence[str], delimiter: str, names_columns: NamesColumns) -> tuple[Fit, float]:
    rows: list[list[str]] = []
    if delimiter == SPACES:
        lines = [plain_edge(line) for line in lines]
    with suppress(csv.Error):
        rows.extend(split(lines, delimiter))
    usable = [cells for cells in rows if len(cells) > 1 or delimiter == ONE_COLUMN]
    if not usable:
        return Fit(False, False, False), 0
    width, count = Counter(map(len, usable)).most_common(1)[0]
    filled = ([*filter(str.strip, cells)] for cells in usable if len(cells) == width)
    most = 3 if delimiter == SPACES else width  # more words than that are ids with spaces in them
    scores = sum(2 < len(cells) <= most and is_probability(cells[-1]) for cells in filled)
    # The words of a title are no header.
    named = any(
        names_columns(cells) for cells in usable if delimiter != SPACES or 0 <= width - len(cells) < 2
    )
    return Fit(named, 2 * count > len(rows), 2 * scores > len(rows)), count / len(rows)

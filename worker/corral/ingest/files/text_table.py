"""CSV, TSV and edge lists."""

import csv
import logging
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import chain, dropwhile
from typing import TYPE_CHECKING

from corral.core.errors import setting
from corral.core.settings import Limits
from corral.ingest.files.delimiters import DECORATION, ONE_COLUMN, SPACES, best_delimiters, plain_edge, split
from corral.ingest.files.stream import Stream
from corral.ingest.files.table import HEAD_ROWS, MOST_COLUMNS, Header, NamesColumns, Table
from corral.ingest.files.text_lines import TextLines, too_long
from corral.ingest.options import ReadOptions
from corral.ingest.wire.cells import Row, clean, filled_cells

if TYPE_CHECKING:
    from corral.ingest.files.batch import Batch

log = logging.getLogger(__name__)

_HEAD_CHARACTERS = 1 << 20
_EXCEL_HINT = re.compile(r'"?sep=([^"\s]|\t)"?\s*')
_QUOTED = re.compile(r'(?>"[^"]*+")++')
_ESCAPED = re.compile(r'"(?>[^"\\]|\\.)*+"')
_COMMENT_MARKS = "#%"


class TextTable(Table):
    def __init__(
        self,
        stream: Stream,
        limits: Limits,
        reading: ReadOptions,
        names_columns: NamesColumns,
        one_column: bool,
    ) -> None:
        self.name, self._stream, self._limits = stream.name, stream, limits
        csv.field_size_limit(max(csv.field_size_limit(), limits.max_message_bytes))
        self._lines, first, size = TextLines(stream, limits), [], 0
        for _, line in self._lines:
            first.append(line)
            if (size := size + len(line)) > _HEAD_CHARACTERS or len(first) == HEAD_ROWS:
                break
        delimiter = reading.delimiter or {"tsv": "\t", "edges": SPACES}.get(reading.input_format or "")
        if first and (hint := _EXCEL_HINT.fullmatch(first[0])):
            first[0], delimiter = "\n", delimiter or hint[1]
        self._delimiter = delimiter or self._find_delimiter(first, names_columns, one_column)
        self.ragged = self._delimiter != SPACES

        self.head, size = [], 0
        self.comments: list[Row] = []
        self._doubtful: list[tuple[int, int]] = []  # comments that may be rows: line, and count of cells
        self._lines.put_back(first)
        for row in self._records():
            if filled_cells(row[1]):
                self.head.append(row)
                if (size := size + len(row[2] or "")) > _HEAD_CHARACTERS or len(self.head) == HEAD_ROWS:
                    break

    def rows(self, after: int, columns: Collection[int]) -> Iterator[Row]:
        yield from dropwhile(lambda row: row[0] <= after, self.head)
        yield from self._records()
        self._warn_of_comments(after)

    def batches(self, header: Header, columns: Collection[int]) -> Iterator["Batch"]:
        from corral.ingest.files.batch import batches_of
        from corral.ingest.files.plain_text import plain_batch

        lines, width = self._lines, header.width
        yield from batches_of(dropwhile(lambda row: row[0] <= header.line, self.head), columns, width)
        while lines.waiting or (block := lines.block()):
            if not lines.waiting and (
                batch := plain_batch(block, lines.count + 1, self._delimiter, width, columns)
            ):
                lines.skip_block(len(batch.lines))
                yield batch
            else:
                yield from batches_of(self._records(one_block=True), columns, width)
        self._warn_of_comments(header.line)

    def _warn_of_comments(self, after: int) -> None:
        width = len(self.head[-1][1]) if self.head else 2
        for line, cells in self._doubtful:
            if line > after and cells == width:
                log.warning(
                    "%s line %d starts with # or %% and is skipped as a comment, though it looks like a row; "
                    "if that is an id, put it in double quotes",
                    self.name,
                    line,
                )
                break

    def share(self) -> float | None:
        return self._stream.share()

    def _find_delimiter(self, lines: list[str], names_columns: NamesColumns, one_column: bool) -> str:
        best = best_delimiters(lines, names_columns, one_column)
        if len(best) > 1:
            line = next(number for number, text in enumerate(lines, 1) if best[0] in text)
            choices = " or ".join(map(repr, best))
            raise self.error(
                line,
                f"the cells could be separated by {choices}; choose with {setting('delimiter')}",
                setting="delimiter",
            )
        return best[0]

    def _records(self, one_block: bool = False) -> Iterator[Row]:
        separator = None if self._delimiter == SPACES else self._delimiter
        for line, text in self._lines:
            text = text.removeprefix("\ufeff") or "\n"  # files joined with cat have their mark again
            if len(text) > MOST_COLUMNS:
                self._check_columns(line, text, separator)
            if text[0] in _COMMENT_MARKS and self._is_comment(text):
                self._note_comment(line, text, separator)
            elif DECORATION.fullmatch(text):
                pass
            elif '"' in text:
                yield self._quoted(line, text)
            elif separator:
                yield line, text.rstrip("\r\n").split(separator), text
            elif "#" not in text and "{" not in text:
                yield line, text.split(), text
            elif not text.lstrip().startswith("#"):
                yield line, plain_edge(text).split(), text
            else:
                self._note_comment(line, text.lstrip(), None)
            if one_block and not self._lines.waiting:
                return

    def _check_columns(self, line: int, text: str, separator: str | None) -> None:
        """Before the line is split: a short cell takes twenty times as much memory as text."""
        if len(_QUOTED.sub("", text).split(separator, MOST_COLUMNS)) > MOST_COLUMNS:
            raise self.error(
                line,
                f"more than the limit of {MOST_COLUMNS:,} columns; check {setting('delimiter')}",
                setting="delimiter",
            )

    def _is_comment(self, text: str) -> bool:
        """Edge lists have comments by convention. In other tables `#12` is an id."""
        if self._delimiter == SPACES or text[1:2] in " #%\r\n":
            return True
        return self._delimiter != ONE_COLUMN and self._delimiter not in text

    def _note_comment(self, line: int, text: str, separator: str | None) -> None:
        cells = text.lstrip(_COMMENT_MARKS).strip().split(separator)
        if not self.head and len(self.comments) < HEAD_ROWS and len(text) < 1 << 16:
            self.comments.append((line, cells, None))
        looks_like_id = bool(self.head and separator) or clean(text[1:2]) not in _COMMENT_MARKS
        if looks_like_id and len(self._doubtful) < HEAD_ROWS:
            self._doubtful.append((line, len(cells)))

    def _quoted(self, line: int, text: str) -> Row:
        """A row with quotes, which may go on over more lines."""
        # Spark writes a quote inside quotes as \". Elsewhere a cell can end in a backslash.
        escaped = '\\"' in text and '"' not in _ESCAPED.sub("", text) and not self._ends_in_backslash(text)
        with suppress(csv.Error):
            return line, next(iter(split([text], self._delimiter, strict=True, escaped=escaped)), []), text
        # Many writers of TSV never quote, so there a quote that its line leaves open is a character.
        tabs, after = text.count("\t"), self._lines.peek()
        whole = self._delimiter == "\t" and (not self.head or tabs + 1 == len(self.head[-1][1]))
        if whole and (after.count("\t") == tabs > 0 or not after):
            return line, [*map(_unquoted, text.rstrip("\r\n").split("\t"))], text
        taken = [text]

        def following() -> Iterator[str]:
            size = len(text)
            for _, more in self._lines:
                if (size := size + len(more)) > self._limits.max_message_bytes:
                    raise self.error(line, f"a quote is not closed, or the row is {too_long(self._limits)}")
                taken.append(more)
                yield more

        try:
            cells = next(iter(split(chain([text], following()), self._delimiter)))
            # That was lenient, for the sake of spaces after a closing quote. A stray quote would have
            # swallowed the rows up to the next one.
            between = "" if self._delimiter == SPACES else re.escape(self._delimiter)
            unpadded = (re.sub(rf'" ++(?=[{between}\r\n]|$)', '"', piece) for piece in taken)
            next(iter(split(unpadded, self._delimiter, strict=True)))
        except csv.Error:
            raise self.error(
                line, 'a quote is not closed, or text follows it; inside a quoted cell, write " as ""'
            ) from None
        if len(taken) > 1 and all(piece.count(self._delimiter) + 1 == len(cells) > 1 for piece in taken):
            raise self.error(
                line,
                f"a quote is not closed until line {line + len(taken) - 1}, and the lines between look like "
                'rows; if it is a character, put its cell in quotes and write " as ""',
            )
        return line, cells, "".join(taken)

    def _ends_in_backslash(self, text: str) -> bool:
        """Whether the line is sound with its backslashes read as characters."""
        between = r"\s" if self._delimiter == SPACES else re.escape(self._delimiter)
        return '"' not in re.sub(rf'(?<![^{between}])(?>"[^"]*+")++(?![^{between}\r\n])', "", text)


def _unquoted(cell: str) -> str:
    return cell.strip()[1:-1].replace('""', '"') if _QUOTED.fullmatch(cell.strip()) else cell

"""The queue as a table for a spreadsheet. With the column `verdict` filled in, it is a file of verdicts.

`left` and `right` name the records to compare. The last columns list all the records that they stand for, as
JSON, which also keeps a spreadsheet from changing an id such as `007`.
"""

import codecs
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import msgspec

from corral.core.engine import Engine
from corral.core.errors import CorralError, SettingsError
from corral.core.extras import require
from corral.ingest.verdicts import VerdictReader
from corral.outputs.cluster_files import write_text_table
from corral.review.file_ledger import LIMITS
from corral.review.patch import score_of
from corral.review.questions import Question, sides_of
from corral.review.session import Session

_CELL_CHARACTERS = 30_000  # Excel allows 32,767
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_OTHER_FORMATS = (".xls", ".ods", ".parquet", ".pq", ".json", ".jsonl")
_FIRST_COLUMNS = {"left": 14, "right": 14, "score": 8, "together": 9, "why": 50, "verdict": 12}  # with widths


def check_target(path: str) -> None:
    """Refuse a format that cannot be written, or a file that holds someone's work."""
    target = Path(path)
    if target.suffix.lower() in _OTHER_FORMATS:
        raise SettingsError(f"--export does not write {target.suffix}; use .xlsx, .csv or .tsv")
    if target.suffix.lower() == ".xlsx":
        require("openpyxl", "excel", "--export FILE.xlsx")
    if path == "-" or not target.is_file() or not target.stat().st_size:
        return
    try:
        reader = VerdictReader(path, LIMITS)
        problem = "has answers in it" if list(reader) or reader.undecided else None
    except CorralError:
        problem = "exists, and is not an unanswered export"
    if problem:
        raise SettingsError(f"--export: {path} {problem}; choose another name, or delete it first")


def export(file: BinaryIO, session: Session, limit: int, path: str) -> int:
    """Return the number of questions. Each of the records' columns shows both values in one cell."""
    engine, catalogue, rows, groups = session.engine, session.catalogue, [], []
    for question, sides in independent_questions(session, limit):
        ids = [side[0] for side in sides]
        score, together = (
            f"{score_of(engine, question.left, question.right):.9g}",
            str(question.together).lower(),
        )
        fields = [" | ".join(both) if any(both) else "" for both in zip(*catalogue.rows(ids), strict=True)]
        rows.append([*ids, score, together, question.why, "", *fields, "", ""])
        groups.append([list(_cells(side)) for side in sides])
    names = [*_FIRST_COLUMNS, *(f"{name} (left | right)" for name in catalogue.columns), "by", "note"]
    for at, side in enumerate(("left", "right")):
        width = max((len(both[at]) for both in groups), default=1)
        names += [f"{side}_group", *(f"{side}_group_{number}" for number in range(2, width + 1))]
        for row, both in zip(rows, groups, strict=True):
            row += both[at] + [""] * (width - len(both[at]))
    if path.lower().endswith(".xlsx"):
        _write_workbook(file, names, rows)
    else:
        write_text_table(text := io.BytesIO(), names, rows, "\t" if path.lower().endswith(".tsv") else ",")
        # Without the mark, Excel reads UTF-8 as a code page.
        file.write(codecs.BOM_UTF8 * (path != "-" and not text.getvalue().isascii()) + text.getvalue())
    return len(rows)


def independent_questions(session: Session, limit: int) -> list[tuple[Question, list[list[str]]]]:
    """Return questions whose true answers cannot contradict each other, each with its two sides.

    A record is left out of a side if the table also asks about it in a smaller one. So each record follows
    the answers about one central record only.
    """
    engine, questions, asked = session.engine, session.queue.top(limit), []
    labels = engine.clustering.labels
    mains = {labels[one.left]: one.left for one in questions if one.parts is not None}
    for question in questions:
        if not question.together and not question.teaches:  # a cluster in doubt goes by its main part
            left, right = (mains.get(labels[end], end) for end in (question.left, question.right))
            question = question._replace(left=left, right=right)
        asked.append((question, sides_of(engine, question)))
    follows: dict[str, str] = {}
    for side in sorted((side for _, sides in asked for side in sides), key=len, reverse=True):
        follows |= dict.fromkeys(side, side[0])
    follows |= {side[0]: side[0] for _, sides in asked for side in sides}
    _follow_ties(engine, follows)
    return [
        (q, [[name for name in side if follows.get(name) == side[0]] for side in sides]) for q, sides in asked
    ]


def _follow_ties(engine: Engine, follows: dict[str, str]) -> None:
    """Leave out the records that earlier verdicts tie to another central record, or keep from one."""
    graph = engine.rules.verdicts.graph
    for name, centre in list(follows.items()):
        if name != centre and graph.count_of(name) and graph.group_key(name) != graph.group_key(centre):
            del follows[name]


def _cells(names: Sequence[str]) -> Iterator[str]:
    """Yield JSON lists of the ids, each short enough for a cell."""
    items, size = list[str](), 0
    for name in names:
        item = msgspec.json.encode(name).decode().replace("_x", r"\u005fx")  # Excel decodes _x0041_
        if items and (size + len(item)) > _CELL_CHARACTERS:
            yield f"[{','.join(items)}]"
            items, size = [], 0
        items.append(_NOT_IN_XML.sub(lambda found: f"\\u{ord(found[0]):04x}", item))
        size += len(item) + 1
    yield f"[{','.join(items)}]"


def _write_workbook(file: BinaryIO, names: list[str], rows: list[list[str]]) -> None:
    """Every cell is text, so that none is run as a formula or read as a number."""
    openpyxl = require("openpyxl", "excel", "--export FILE.xlsx")
    book = openpyxl.Workbook()
    sheet, bold = book.active, openpyxl.styles.Font(bold=True)
    sheet.title, sheet.freeze_panes = "questions", "C2"
    for row, texts in enumerate([names, *rows], 1):
        for column, text in enumerate(texts, 1):
            cell = sheet.cell(row, column, _NOT_IN_XML.sub(" ", text)[: _CELL_CHARACTERS + 2000] or None)
            cell.number_format, cell.data_type = "@", "s" if text else "n"
    for cell, name in zip(sheet[1], names, strict=True):
        cell.font, sheet.column_dimensions[cell.column_letter].width = bold, _FIRST_COLUMNS.get(name, 28)
    choices = openpyxl.worksheet.datavalidation.DataValidation("list", '"same,different"', allow_blank=True)
    sheet.add_data_validation(choices)
    choices.add(f"F2:F{len(rows) + 2}")
    book.save(file)

"""The queue as a table for a spreadsheet. With the column `verdict` filled in, it is a file of verdicts."""

import logging
from typing import BinaryIO

from corral.core.errors import excerpt
from corral.outputs.verdict_files import write_verdicts
from corral.review.catalogue import Catalogue
from corral.review.ledgers import fits_a_table
from corral.review.patch import score_of
from corral.review.session import Session

log = logging.getLogger(__name__)


def export(file: BinaryIO, session: Session, catalogue: Catalogue | None, limit: int, delimiter: str) -> int:
    """Returns the number of questions. Each of the records' columns shows both values in one cell."""
    engine, rows = session.engine, []
    for question in session.queue.top(limit):
        ends = question.left, question.right
        ids = [*map(engine.graph.ids.name, ends)]
        if unfit := [name for name in ids if not fits_a_table(name)]:
            log.warning("a table cannot hold the id %s, so its question is left out", excerpt(unfit[0]))
            continue
        score, together = f"{score_of(engine, *ends):.9g}", str(question.together).lower()
        fields = map(" | ".join, zip(*map(catalogue.fields, ends), strict=True)) if catalogue else ()
        rows.append([*ids, score, together, question.why, "", *fields])
    own = [f"{name} (left | right)" for name in catalogue.columns] if catalogue else []
    write_verdicts(file, rows, ["left", "right", "score", "together", "why", "verdict", *own], delimiter)
    return len(rows)

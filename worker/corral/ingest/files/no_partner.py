"""Values such as `NA` that stand where a record has no partner. Read as ids, they would join all those."""

import logging
import re
from collections.abc import Callable

import numpy as np

from corral.core.errors import CorralError, excerpt, setting
from corral.core.spelling import without_source
from corral.ingest.files.numbered import Numbered
from corral.ingest.wire.cells import MISSING_VALUES
from corral.ingest.wire.pair_flags import NO_COLUMN

log = logging.getLogger(__name__)

_USUAL = {*MISSING_VALUES, "-1", "-1.0", "-", "."}


def find_stand_ins(
    pairs: Numbered, sourced: bool, scored: bool, given: str | None, place: Callable[[int], str]
) -> list[int]:
    """Return the vertices that stand for no partner. `given` is the setting `missing_id`."""
    if given == NO_COLUMN:
        return []

    def bare(text: str) -> str:
        return without_source(text) if sourced else text

    words = _USUAL if given is None else {given}
    if not sourced and words.isdisjoint(pairs.ids):
        return []
    found = [at for at, vertex in enumerate(pairs.ids) if bare(vertex) in words]
    if given is not None or not found:
        return found
    others = [text for text in map(bare, pairs.ids) if text not in words]
    numbers = bool(others) and all(re.match(r"(?!-)\D*\d", text) for text in others)
    stand_ins = []
    for at in found:
        on_left, on_right = pairs.left == at, pairs.right == at
        if not np.any(pairs.scores[on_left | on_right] > 0) or (numbers and not scored):
            stand_ins.append(at)
        elif numbers or not (scored or (on_left.any() and on_right.any())):
            word = bare(pairs.ids[at])
            among_codes = word == "NA" and all(re.fullmatch("[A-Z]{2}", text) for text in others)
            among_negatives = word == "-1" and any(re.fullmatch("-[0-9]+", text) for text in others)
            joins_nothing = not numbers and np.count_nonzero(on_left | on_right) == 1
            if among_codes or among_negatives or joins_nothing or (on_left.any() and on_right.any()):
                log.warning(
                    "%s: %s is read as an id; if it means that there is no partner, give %s",
                    place(at),
                    excerpt(word),
                    setting("missing_id", word),
                )
                continue
            raise CorralError(
                f"{place(at)}: is {excerpt(word)} an id, or does it mean that there is no partner? Say which "
                f"with {setting('missing_id', 'none')} or {setting('missing_id', word)}",
                setting="missing_id",
            )
    return stand_ins

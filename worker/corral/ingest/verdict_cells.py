"""The cells of a verdicts table that hold more than one id: lists of ids, and who said it, why and when."""

import re

from corral.core.errors import MessageError, excerpt
from corral.core.messages import MAX_DETAIL_BYTES, VERDICT_DETAILS
from corral.ingest.formulas import unguarded
from corral.ingest.wire.cells import MISSING_VALUES, Cells, clean, squash
from corral.ingest.wire.columns import Columns
from corral.ingest.wire.id_lists import listed_ids


class ExtraColumns:
    """An export of the review queue lists each side's ids in `left_group`, `left_group_2` and so on."""

    def __init__(self, header: Columns) -> None:
        keys, self._header = header.keys, header
        self._groups = [
            [at for at, key in enumerate(keys) if re.fullmatch(rf"{side}group[0-9]*", key)]
            for side in ("left", "right")
        ]
        self._details = {name: keys.index(squash(name)) for name in VERDICT_DETAILS if squash(name) in keys}
        self.used = [*self._groups[0], *self._groups[1], *self._details.values()]

    def group(self, cells: Cells, side: int) -> list[str]:
        """Return the ids of a side's group.

        There are none if the table has no such column, or it is empty.
        """
        ids = []
        for at in self._groups[side]:
            if clean(cells[at]).startswith("["):  # a user's own `left_group` may hold something else
                if (listed := listed_ids(cells[at])) is None:
                    raise MessageError(
                        f"{self._header.label(at)}: {excerpt(cells[at])} is not a whole list of ids"
                    )
                ids += listed
        return ids

    def details(self, cells: Cells) -> dict[str, str]:
        """A table's own notes may be of any length, so a long one is cut."""
        texts = {name: unguarded(clean(cells[at])) for name, at in self._details.items()}
        return {
            name: text.encode(errors="replace")[:MAX_DETAIL_BYTES].decode(errors="ignore")
            for name, text in texts.items()
            if name != "verdict_id" or text not in MISSING_VALUES
        }

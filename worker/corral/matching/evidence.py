"""Why two records match, or do not, field by field."""

from typing import Any

from corral.core.marks import NOWHERE
from corral.matching.kinds import ALL_WORDS
from corral.matching.matcher import Matcher


def evidence(matcher: Matcher, name: str, other: str) -> list[dict[str, Any]]:
    """Return both records' values for each comparison, and what they weigh in bits.

    The last entries are the cutoff and, if it applied, the rule for relatives. So the weights add up to the
    pair's margin. A comparison that neither record has a value for is left out.
    """
    rows, model, finder = (matcher.row(name), matcher.row(other)), matcher.model, matcher.finder
    if NOWHERE in rows:
        return []
    finder.compare_rows(max(rows), min(rows))  # the later record was scored against the earlier
    records, found = (matcher.fields(name), matcher.fields(other)), []
    for line, title in enumerate(model.comparisons):
        fields = model.fields_of(title)
        left, right = (
            " | ".join(dict.fromkeys(record[field] for field in fields if field in record)) or None
            for record in records
        )
        weight = finder.comparer.evidence[line] / 100
        if weight or (title not in (ALL_WORDS, "generation") and (left or right)):
            found.append(
                _entry(
                    fields[0] if len(fields) == 1 and title != "generation" else title, left, right, weight
                )
            )
    if finder.comparer.held_back:
        found.append(_entry("(may be relatives)", None, None, -finder.comparer.held_back / 100))
    return [*found, _entry("(cutoff)", None, None, -round(model.cutoff, 2))]


def _entry(field: str, left: str | None, right: str | None, weight: float) -> dict[str, Any]:
    return {"field": field, "left": left, "right": right, "weight": weight}

"""What a model has decided, as a short table for people. It shows no value of any record."""

from corral.core.errors import excerpt, in_python, setting
from corral.matching.kinds import IGNORE
from corral.matching.model import Model


def describe(model: Model) -> list[str]:
    """Return the table's lines.

    A field's weights are for a rare value that agrees, and for one that differs.
    """
    rows = [("column", "kind", "weight if same", "if different", "placeholders")]
    for name, field in model.fields.items():
        feeds = [c for title, c in model.comparisons.items() if name in model.fields_of(title)]
        feeds = [c for c in feeds if c.kind != "generation" or field.kind == "generation"]
        same, different = sum(c.weight * c.rare for c in feeds), sum(c.differ for c in feeds)
        weights = ("", "") if field.kind == IGNORE else (f"+{same:.1f}", f"-{different:.1f}")
        shown = name if name.isprintable() and len(name) <= 40 else excerpt(name, 40)
        rows.append((shown, field.kind, *weights, str(len(field.placeholders) or "")))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = [
        "  ".join(
            cell.ljust(width) if at < 2 else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
    kind = f"{setting('field')}={{NAME: KIND}}" if in_python() else setting("field", "NAME=KIND")
    return [
        f"a model was learnt from {model.records:,} records:",
        *(f"  {line}" for line in table),
        f"two records match from a total weight of {model.cutoff:.1f}. To overrule a column's kind, use "
        f"{kind} or {setting('ignore')}; to edit the weights, use {setting('save_model')}",
    ]

"""What a run would change, for `--dry-run`."""

from collections import Counter
from collections.abc import Iterator, Mapping

_LARGEST = 10


def describe(
    before: Mapping[str, str | None], after: Mapping[str, str], cost_before: float | None, cost_after: float
) -> Iterator[str]:
    """The mappings give each vertex's cluster. Ids are quoted, so that none can steer the terminal."""
    flows = Counter((before.get(vertex), after.get(vertex)) for vertex in before.keys() | after.keys())
    sizes_before, sizes_after = Counter(filter(None, before.values())), Counter(after.values())
    across = {(old, new): count for (old, new), count in flows.items() if old and new}
    sources, parts = Counter(new for _, new in across), Counter(old for old, _ in across)
    untouched = sum(flows[name, name] == size == sizes_after[name] for name, size in sizes_before.items())
    counts = {
        "clusters before": len(sizes_before),
        "  untouched": untouched,
        "  split": sum(count > 1 for count in parts.values()),
        "  merged into another, or emptied": len(sizes_before.keys() - sizes_after.keys()),
        "clusters after": len(sizes_after),
        "  merged from several": sum(count > 1 for count in sources.values()),
        "  new": len(sizes_after.keys() - sizes_before.keys()),
        "vertices moved": sum(count for (old, new), count in across.items() if old != new),
        "vertices added": sum(count for (old, new), count in flows.items() if new and not old),
        "vertices removed": sum(count for (old, new), count in flows.items() if old and not new),
    }
    yield from (f"{name:<36}{count:>16,}" for name, count in counts.items())
    if cost_before is not None:
        yield f"{'cost before':<36}{cost_before:>16,.3f}"
    yield f"{'cost after':<36}{cost_after:>16,.3f}"
    changes = sorted((-count, old or "", new or "") for (old, new), count in flows.items() if old != new)
    if changes:
        yield "the largest changes:"
    for less, old, new in changes[:_LARGEST]:
        source = f"{old!r} ({sizes_before[old]:,})" if old else "the input"
        yield f"{-less:>9,} from {source} " + (f"to {new!r} ({sizes_after[new]:,})" if new else "removed")

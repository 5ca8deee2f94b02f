"""Memory, and ten times the stream."""

from benchmarks.speed.bench import MIB, MILLION
from benchmarks.speed.report import Findings, Target, table

PARTS = ("vertices", "pairs", "clusters")


def measure(bench):
    def greedy(stream):
        return bench.run(bench.cluster(stream)), bench.summary()

    small, large = bench.planted(MILLION), bench.planted(10 * MILLION)
    runs = {
        "start-up": greedy(bench.single()),
        "no pairs": greedy(bench.planted(MILLION, recall=0, noise=0)),
        "larger entities": greedy(bench.planted(MILLION, mean_size=12)),
        "planted": greedy(small),
        "planted, ten times": greedy(large),
    }
    again, _ = greedy(small)  # on both sides of the long run, in case the machine's speed drifts
    peers = {"planted": bench.run(bench.disjoint_set(small))}
    peers["planted, ten times"] = bench.run(bench.disjoint_set(large))

    (one, _), (ten, counts) = runs["planted"], runs["planted, ten times"]
    few, many = f"{bench.count(MILLION):,}", f"{counts['vertices']:,}"
    slowing = ten.wall_s / 10 / ((one.wall_s + again.wall_s) / 2)
    targets = [
        Target(f"peak memory at {few} vertices", one.peak_mib, 450, unit="MiB"),
        Target(f"peak memory at {many} against {few}", ten.peak_mib / one.peak_mib, 10),
        Target(f"time per message at {many} against {few}", slowing, 1.5),
    ]
    runs["planted, again"] = again, runs["planted"][1]
    rows = [
        [name, *(f"{summary[part]:,}" for part in PARTS), *_cells(usage), *_cells(peers.get(name))]
        for name, (usage, summary) in runs.items()
    ]
    header = ("stream", *PARTS, "Greedy, s", "peak MiB", "(a), s", "peak MiB")
    return Findings(targets, {"scale": table(header, rows), "sizing": _sizing(runs)})


def _cells(usage):
    return (f"{usage.wall_s:.1f} ({usage.cpu_s:.1f})", f"{usage.peak_mib:,.0f}") if usage else ("", "")


def _sizing(runs):
    """Three shapes give the three unknowns, and the long run checks the answer."""
    import numpy as np

    base_mib = runs["start-up"][0].peak_mib
    shapes = [runs[name] for name in ("no pairs", "larger entities", "planted")]
    per_part = np.linalg.solve(
        [[summary[part] for part in PARTS] for _, summary in shapes],
        [(usage.peak_mib - base_mib) * MIB for usage, _ in shapes],
    )
    usage, summary = runs["planted, ten times"]
    predicted_mib = base_mib + per_part @ [summary[part] for part in PARTS] / MIB
    shards = 1000 * MILLION // summary["vertices"]
    vertex, pair, cluster = per_part
    return (
        f"    memory = {base_mib:.0f} MiB + {vertex:.0f} bytes a vertex + {pair:.0f} bytes a pair "
        f"+ {cluster:.0f} bytes a cluster\n\n"
        f"The rule is fitted to the three shapes above. For the longest stream it gives {predicted_mib:,.0f} "
        f"MiB, where {usage.peak_mib:,.0f} were measured.\nA billion such records are {shards:,} shards of "
        f"{summary['vertices']:,} vertices: {shards * usage.peak_mib / 1024:,.0f} GiB in all, and "
        f"{shards * usage.cpu_s / 3600:.1f} CPU hours to cluster from files."
    )

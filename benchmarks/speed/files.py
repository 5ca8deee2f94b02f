"""`corral cluster` beside the DisjointSet script, and repair beside Greedy."""

from statistics import median

from benchmarks.speed.bench import MILLION, Usage
from benchmarks.speed.report import Findings, Target, table

THRESHOLDS = {
    "historical50k": 0.5,
    "patstat": 0.5,
    "cora": 0.5,
    "febrl3": 0.5,
    "settlements": 0.8,
    "ca-GrQc": 0.5,
}
HEADER = ("stream", "arrivals", "pairs", "(a)", "Greedy", "repair", "Greedy, R 0.1", "repair, R 0.1")


def measure(bench):
    single = bench.single()
    rounds = 5 if bench.shrink == 1 else 1
    _race(bench, single, 0.5, 1, 1)  # compiles the bytecode
    runs = {"start-up": _race(bench, single, 0.5, rounds, rounds)}
    runs["planted"] = _race(bench, bench.planted(MILLION), 0.5, rounds, min(3, rounds))
    for name, threshold in THRESHOLDS.items() if bench.data else ():
        repair_rounds = min(3, rounds) if name == "historical50k" else 1
        runs[name] = _race(bench, bench.data / f"{name}.jsonl.gz", threshold, rounds, repair_rounds)

    def per_pair_s(name):
        return runs[name]["Greedy"].wall_s / runs[name]["pairs"]

    speed_up = median(runs["planted"]["speed-ups"])
    targets = [Target("`corral cluster` against (a), planted: speed", speed_up, 1.3, at_least=True)]
    for name in ["planted", "historical50k"] if bench.data else ["planted"]:
        for setting in "", ", R 0.1":
            ratio = runs[name][f"repair{setting}"].wall_s / runs[name][f"Greedy{setting}"].wall_s
            targets.append(Target(f"repair against Greedy, {name}{setting}: time", ratio, 5))
    for name in ("patstat", "cora") if bench.data else ():
        ratio = per_pair_s(name) / per_pair_s("historical50k")
        targets.append(Target(f"Greedy, {name} against historical50k: time per pair", ratio, 1.5))

    rows = [
        [
            name,
            f"{run['arrivals']:,}",
            f"{run['pairs']:,}",
            *(f"{run[program].wall_s:.2f} ({run[program].cpu_s:.2f})" for program in HEADER[3:]),
            "{:.2f} ({:.2f} to {:.2f})".format(*(of(run["speed-ups"]) for of in (median, min, max))),
        ]
        for name, run in runs.items()
    ]
    return Findings(targets, {"files": table((*HEADER, "(a) / Greedy"), rows)})


def _race(bench, stream, threshold, rounds, repair_rounds):
    greedy, low = bench.cluster(stream, "--threshold", threshold), ["--resolution", 0.1]
    repair = [*greedy, "--algorithm", "repair"]
    turns = [bench.race([bench.disjoint_set(stream, threshold), greedy], 1) for _ in range(rounds)]
    usages = [Usage(*map(median, zip(*own, strict=True))) for own in zip(*turns, strict=True)]
    usages += bench.race([repair, greedy + low, repair + low], repair_rounds)
    summary = bench.summary()
    run = dict(zip(HEADER[1:], [summary["vertices"], summary["pairs"], *usages], strict=True))
    return run | {"speed-ups": [peer.wall_s / own.wall_s for peer, own in turns]}

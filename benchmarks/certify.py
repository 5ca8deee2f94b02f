"""The cost of `--certify` on the public streams, and its bound: python -m benchmarks.certify [FLAG ...]."""

import json
import os
import resource
import subprocess
import sys
from pathlib import Path
from statistics import median

FLAGS = sys.argv[1:] or ["--algorithm", "repair", "--resolution", "0.1"]


def run(stream, *flags):
    """Return the CPU seconds and the summary."""
    command = [sys.executable, "-m", "corral", "cluster", stream, *FLAGS, "--summary", "-", *flags]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = subprocess.run(command, capture_output=True, check=True).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, json.loads(output)


if __name__ == "__main__":
    times = "seconds without the flag | seconds with it"
    print(f"| stream | cost | lower bound | at most above the best | proven optimal | {times} |")
    print("|---" * 7 + "|")
    for path in sorted(Path(os.environ["CORRAL_DATA"]).glob("*.jsonl.gz")):
        turns = [(run(path), run(path, "--certify")) for _ in range(3)]
        plain, certified = (median(seconds for seconds, _ in side) for side in zip(*turns, strict=True))
        cost, bound, share = (
            turns[0][1][1][key] for key in ("cost", "cost_lower_bound", "proven_optimal_share")
        )
        name = path.name.partition(".")[0]
        print(
            f"| {name} | {cost:,.1f} | {bound:,.1f} | {cost / bound - 1:.1%} | {share:.0%} "
            f"| {plain:.1f} | {certified:.1f} |"
        )

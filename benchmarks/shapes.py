"""Times each shape of `tests.support.shapes` at two sizes: python -m benchmarks.shapes [SIZE [NAME ...]]."""

import sys
import time

from corral.core.settings import Settings
from corral.machine.machine import Listener, Machine
from tests.support.shapes import SHAPES


def seconds(name, size, algorithm):
    settings, built, measured = SHAPES[name](size)
    machine = Machine.new(Settings(algorithm, **settings))
    machine.run(built, Listener())
    start = time.process_time()
    machine.run(measured, Listener())
    return time.process_time() - start


def main(size=2000, *names):
    size = int(size)
    print(f"| shape | algorithm | seconds at {size:,} | at {10 * size:,} | ratio |\n|---|---|---|---|---|")
    for name in names or SHAPES:
        for algorithm in "greedy", "repair":
            small, large = seconds(name, size, algorithm), seconds(name, 10 * size, algorithm)
            print(f"| {name} | {algorithm} | {small:.3f} | {large:.3f} | {large / small:.1f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

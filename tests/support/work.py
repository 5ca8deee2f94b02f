"""Counts work without a clock. It needs the engine uncompiled."""

import sys


def lines_run(engine, messages):
    """Return how many lines of Python each message takes, whatever the budget's own books say."""
    counts = []

    def trace(*_):
        counts[-1] += 1
        return trace

    previous = sys.gettrace()
    for message in messages:
        counts.append(0)
        sys.settrace(trace)
        try:
            engine.apply(message)
        finally:
            sys.settrace(previous)
    assert min(counts) > 50, "compiled code has no lines to count"
    return counts

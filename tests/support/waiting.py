"""Waiting for a condition rather than for a time."""

import time


def eventually(condition, timeout_s=90):
    """Its first true value. The limit only keeps a failing test from hanging."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came to hold"
        time.sleep(0.05)
    return value

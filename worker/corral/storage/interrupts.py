"""Keeping SIGINT and SIGTERM from failing a run whose state has already moved on."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


def ignore_interrupts() -> None:
    """Ignore both signals until the process ends. A command calls this as it begins to commit."""
    if threading.current_thread() is threading.main_thread():
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, signal.SIG_IGN)


@contextmanager
def ignoring_ctrl_c() -> Iterator[None]:
    """Let a library call finish its commit. SIGTERM belongs to the calling program, and is left alone."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or handler is None:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)

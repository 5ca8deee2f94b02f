"""A time limit for client calls that have none of their own."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

from corral.stream.broker import BrokerError

Result = TypeVar("Result")


def within(timeout_s: float, action: str, call: Callable[[], Result]) -> Result:
    """A call that overruns is left behind on its thread, and may still take effect."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, name=action, daemon=True)
    thread.start()
    thread.join(timeout_s)
    if not outcome.done():
        raise BrokerError(f"could not {action}: no answer in {timeout_s:g} seconds")
    return outcome.result()


def tidy(call: Callable[[], object], timeout_s: float = 3) -> None:
    """For closing and aborting, where a failure changes nothing: the broker's timeouts do the same job."""
    with suppress(Exception):
        within(timeout_s, "close", call)

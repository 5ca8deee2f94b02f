"""A progress bar, on a terminal only."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol


class Bar(Protocol):
    def __call__(self, count: int, share: float | None, step: str = "", /) -> None:
        """Show the count of messages and the share done, if that is known. `step` replaces the label."""


@contextmanager
def progress_bar(label: str, shown: bool = True) -> Iterator[Bar]:
    if not shown or not sys.stderr.isatty():
        yield lambda count, share, step="": None
        return
    from rich import progress
    from rich.console import Console

    terminal = sys.stderr
    handlers = [
        handler
        for handler in logging.root.handlers
        if isinstance(handler, logging.StreamHandler) and handler.stream is terminal
    ]
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[count]:,} messages"),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=None, count=0)
        for handler in handlers:
            handler.setStream(sys.stderr)  # which rich has replaced, to print above the bar
        try:
            yield lambda count, share, step="": bar.update(
                task,
                description=step or label,
                total=None if share is None else 1,
                completed=share,
                count=count,
            )
        finally:
            for handler in handlers:
                handler.setStream(terminal)

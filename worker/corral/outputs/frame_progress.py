"""Progress in a terminal or a notebook. Work that ends within a second shows none."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from corral.outputs.progress import progress_bar

Show = Callable[[int, float | None], None]
_QUIET_S = 1.0
_INTERVAL_S = 0.2


@contextmanager
def progress(wanted: bool) -> Iterator[Show]:
    """Yields a function that takes the count of records placed and the share done."""
    with ExitStack() as stack:
        due, shown = time.monotonic() + _QUIET_S, None

        def show(count: int, share: float | None) -> None:
            nonlocal due, shown
            if wanted and time.monotonic() >= due:
                shown = shown or stack.enter_context(
                    _notebook() if _in_notebook() else progress_bar("corral")
                )
                shown(count, share)
                due = time.monotonic() + _INTERVAL_S

        yield show


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _notebook() -> Iterator[Show]:
    """Plain HTML, since rich's bar would need ipywidgets."""
    from IPython.display import display

    place = display({"text/html": ""}, raw=True, display_id=True)
    try:
        yield lambda count, share: place.update(
            {"text/html": f'<progress value="{share or 0:.3f}"></progress> {count:,} records'}, raw=True
        )
    finally:
        place.update({"text/html": ""}, raw=True)

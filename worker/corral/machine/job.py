"""One run outside the worker: which engine takes the input, and what comes before and after it."""

from collections.abc import Mapping
from typing import Any

from corral import algorithms
from corral.core.engine import Engine
from corral.core.errors import SettingsError
from corral.core.event_types import Event
from corral.core.messages import Message
from corral.core.settings import MAX_REMOVED, RULED, Settings


class Job:
    """Call `begin`, feed verdicts and then the input to `target`, and call `finish`; `engine` is the result.

    Under a refresh or an adoption the target is a scratch engine, whose own events mean nothing. The saved
    engine is then left as it was unless `finish` succeeds. `adopted` may be replaced until then.
    """

    def __init__(
        self,
        saved: Engine | None,
        chosen: Mapping[str, Any],
        *,
        retune: bool = False,
        refresh: bool = False,
        adopted: Mapping[str, str | None] | None = None,
        max_removed: float = MAX_REMOVED,
    ) -> None:
        if saved is not None and adopted is not None:
            raise SettingsError("--adopt starts new state, but this --state has some; choose an empty folder")
        if not 0 <= max_removed <= 1:
            raise SettingsError(f"--max-removed is {max_removed}; it is a share of the vertices, from 0 to 1")
        self.engine = self.target = saved or Engine(Settings(**chosen), algorithms.create)
        self.adopted, self._refresh, self._max_removed = adopted, refresh, max_removed
        self._settings = settings = self.engine.settings.continued(chosen, retune)
        if refresh or adopted is not None:
            if settings.algorithm not in RULED:
                flag = "--refresh" if refresh else "--adopt"
                raise SettingsError(f"{settings.algorithm} cannot {flag}; use --algorithm greedy or repair")
            from corral.machine import whole_graph  # which needs numpy, unlike a plain run

            self.target = whole_graph.scratch_engine(self.engine, settings)
            self.target.deleted = set()

    def begin(self) -> list[Event]:
        """The events of a retune."""
        engine = self.engine
        if self.target is not engine:
            return []
        if engine.settings.tuning == self._settings.tuning and not engine.plan:
            engine.reconfigure(self._settings)
            return []
        from corral.machine import whole_graph

        events = whole_graph.complete(engine)  # one that a worker's snapshot caught under way
        whole_graph.retune(engine, self._settings)
        return events + whole_graph.complete(engine)

    def finish(self) -> list[Event]:
        """The events of a refresh or an adoption."""
        engine, target = self.engine, self.target
        if target is engine:
            return []
        from corral.machine import whole_graph

        if self.adopted is not None:
            whole_graph.adopt(engine, self.adopted)
            for name in () if self._refresh else self.adopted:
                if name not in (target.deleted or ()):
                    target.apply(Message(name, {}))
        most = self._max_removed if self._refresh else 1
        return whole_graph.replace_graph(
            engine, target, self._settings, most, improve=self.adopted is not None
        )

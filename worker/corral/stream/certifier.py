"""Gives the lower bound of `--certify` the time that a shard can spare."""

from corral.machine.machine import Machine
from corral.stream.context import ShardContext

_STEPS = 20_000  # about a tenth of a millisecond
_MOST_ROUNDS = 200
_IDLE_S = 0.003  # between looks at the input
_SHARE_OF_A_BATCH = 0.1
_LEAST_BETWEEN_SURVEYS_S = 1
_SURVEY_S_PER_PAIR = 2e-6  # a large graph is surveyed less often


class Certifier:
    def __init__(self, context: ShardContext, machine: Machine) -> None:
        self._context, self._machine, self._now = context, machine, context.pace.now
        self._survey_due = self._now()
        self._publish()

    @property
    def has_work(self) -> bool:
        return self._machine.bound.has_work()

    def use_idle_time(self) -> None:
        self._work(_IDLE_S)

    def follow_batch(self, seconds: float, is_behind: bool) -> None:
        """Drop what a batch has voided, and pack a little, since a busy stream is never idle."""
        self._work(0 if is_behind else _SHARE_OF_A_BATCH * seconds, is_behind)

    def _work(self, seconds: float, is_behind: bool = False) -> None:
        bound, deadline = self._machine.bound, self._now() + seconds
        if self._context.config.exit_when_caught_up and not is_behind:  # the summary should have all of it
            bound.finish()
        if not bound.has_work() and self._now() >= self._survey_due:
            pause = _SURVEY_S_PER_PAIR * self._machine.engine.graph.pair_count
            self._survey_due = self._now() + max(_LEAST_BETWEEN_SURVEYS_S, pause)
            bound.begin_survey()
        for _ in range(_MOST_ROUNDS):
            if not bound.has_work() or self._now() >= deadline:
                break
            bound.work(_STEPS)
        self._publish()

    def _publish(self) -> None:
        status = self._context.status
        status.certificate, status.certifying = self._machine.certificate(), self.has_work

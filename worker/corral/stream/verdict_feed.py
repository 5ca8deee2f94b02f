"""The shard's part of `--verdicts-topic`. Its positions go into the journal with the input's."""

from corral.core.errors import StateError
from corral.ingest.wire.speller import Speller
from corral.storage.journal import VerdictsPosition
from corral.stream.broker import OutOfRange, Record, same_topic
from corral.stream.context import ShardContext
from corral.stream.intake import Intake


class VerdictFeed:
    def __init__(
        self, context: ShardContext, name: str, saved: VerdictsPosition | None, speller: Speller
    ) -> None:
        """A topic other than the saved one is read from its start."""
        self.name, self.intake = name, Intake(context, name, speller, verdicts=True)
        self._context, self._id = context, context.layout.topics[name].id
        self._open(
            saved.positions if saved and same_topic(saved.topic_id, self._id) and saved.topic == name else {}
        )
        self._ends = context.broker.offsets(name, self._reader.positions(), "high")

    @property
    def behind(self) -> bool:
        """Whether verdicts that were there at the start are still unread. They come before any input."""
        positions = self.reading().positions
        return any(positions[partition] < end for partition, end in self._ends.items())

    def reading(self) -> VerdictsPosition:
        return VerdictsPosition(self.name, self._id, self.intake.positions(self._reader.positions()))

    def poll(self, most: int) -> list[Record]:
        context = self._context
        positions = self.reading().positions
        if not self.intake.held and not positions.keys() >= set(context.verdict_inputs):
            self._reader.close()
            self._open(positions)
        try:
            return self.intake.take(lambda: self._reader.poll(most, context.pace.idle_s * self.behind))
        except OutOfRange:
            context.doubt(f"{self.name} does not have the offset that is next")
            raise StateError(
                f"{self.name} has lost verdicts that were not read, or was truncated; name a new "
                "--verdicts-topic, and send the missing verdicts there"
            ) from None

    def close(self) -> None:
        self.intake.drop()
        self._reader.close()

    def _open(self, positions: dict[int, int]) -> None:
        broker, unread = self._context.broker, set(self._context.verdict_inputs) - positions.keys()
        starts = broker.offsets(self.name, unread, "start") if unread else {}
        self._reader = broker.reader(self.name, starts | positions)

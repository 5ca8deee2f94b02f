"""The shard's part of the input topic, read from where the journal says that it stands."""

from collections.abc import Callable
from typing import NoReturn

from corral.ingest.wire.speller import Speller
from corral.stream import bookmarks
from corral.stream.broker import OutOfRange, Reader, Record
from corral.stream.context import ShardContext
from corral.stream.intake import Intake
from corral.stream.replica import Replica
from corral.stream.topics import START_AGAIN


class InputFeed:
    def __init__(
        self,
        context: ShardContext,
        replica: Replica,
        speller: Speller,
        stop_worker: Callable[[str], NoReturn],
    ) -> None:
        self._context, self._replica, self._stop = context, replica, stop_worker
        self.intake = Intake(context, context.config.input_topic, speller)
        self._reader = self._open()

    def poll(self, most: int, timeout_s: float) -> list[Record]:
        try:
            return self.intake.take(lambda: self._reader.poll(most, timeout_s))
        except OutOfRange:
            self._context.out_of_range = True
            self._checked_positions()
            raise

    def positions(self) -> dict[int, int]:
        return self.intake.positions(self._reader.positions())

    def take_up_new_partitions(self) -> None:
        """Call this between batches."""
        context = self._context
        if not self._reader.positions().keys() >= set(context.inputs):
            context.log.info("%s now has %d partitions", context.config.input_topic, len(context.inputs))
            self.close()
            self._reader = self._open()

    def close(self) -> None:
        self.intake.drop()
        self._reader.close()

    def _open(self) -> Reader:
        return self._context.broker.reader(self._context.config.input_topic, self._checked_positions())

    def _checked_positions(self) -> dict[int, int]:
        context, topic = self._context, self._context.config.input_topic
        # The last owner may have read partitions that this worker has not heard of yet.
        positions = dict.fromkeys(context.inputs, 0) | self._replica.positions
        starts, ends = (context.broker.offsets(topic, positions, end) for end in ("start", "high"))
        context.layout.check(context.broker)
        for partition, at in positions.items():
            if at < starts[partition]:
                self._stop(
                    f"retention has passed unread input: {topic} partition {partition} starts at offset "
                    f"{starts[partition]}, and {at} is next; {START_AGAIN}, "
                    "and send the lost records again"
                )
            if at > ends[partition]:
                context.doubt(f"{topic} partition {partition} ends before offset {at}, which is next")
                self._stop(
                    f"{topic} partition {partition} ends at offset {ends[partition]}, but was read up to "
                    f"{at}, so it was truncated or recreated; {START_AGAIN}"
                )
        marks = self._replica.bookmarks
        if (changed := bookmarks.first_changed(context, topic, marks, starts)) is not None:
            self._stop(
                f"{topic} partition {changed} no longer has the record that was read at offset "
                f"{marks[changed][0]}, so it was truncated or recreated; {START_AGAIN}"
            )
        context.out_of_range = False
        return positions

"""Records wait here for their schemas, so that the registry is never asked while a batch is half applied."""

from collections.abc import Callable

from corral.core.errors import MessageError
from corral.core.messages import AnyMessage
from corral.ingest.wire.decoder import Decoder
from corral.ingest.wire.record_decoder import RecordDecoder
from corral.ingest.wire.registry import RegistryDown
from corral.ingest.wire.speller import Speller
from corral.machine.machine import Machine
from corral.machine.records import Record as RecordCommand
from corral.stream.broker import Record
from corral.stream.context import ShardContext

Command = AnyMessage | RecordCommand
Decode = Callable[[bytes | None, bytes | None], Command]


class Intake:
    def __init__(self, context: ShardContext, topic: str, speller: Speller, verdicts: bool = False) -> None:
        config = context.config
        self._context, self.speller = context, speller
        self._decoder = Decoder(config.limits, config.pair_flags, config.registry, verdicts, topic, speller)
        self._decoded: dict[tuple[bytes | None, bytes | None], Command | MessageError] = {}
        self.held: list[Record] = []  # polled, and not yet applied
        self._read: Decode = self._decoder.decode
        self.decode: Decode = self._recall if config.registry else self._read

    def expect_records(self, machine: Machine) -> None:
        """Read the input as records from now on, for this machine's model."""
        self._read = RecordDecoder.of(machine, self._decoder).decode
        self.decode = self._recall if self._context.config.registry else self._read

    def take(self, poll: Callable[[], list[Record]]) -> list[Record]:
        """The next records, up to the first that must wait. `decode` serves them until the next call."""
        context = self._context
        if not context.config.registry:
            records, self.held = self.held, []
            return records or poll()
        if self.held and context.status.held_by:
            context.pause(context.pace.retry_s)
        records, self.held, self._decoded = self.held or poll(), [], {}
        for at, (key, value, *_) in enumerate(records):
            try:
                self._decoded[value, key] = self._read(value, key)
            except MessageError as error:
                self._decoded[value, key] = error.with_traceback(None)
            except RegistryDown as error:
                if context.status.held_by != str(error):
                    context.log.warning("%s; the input waits, and nothing is rejected", error)
                context.status.held_by, self.held = str(error), records[at:]
                return records[:at]
        if context.status.held_by:
            context.log.info("the schema registry answers again")
            context.status.held_by = None
        return records

    def put_back(self, records: list[Record]) -> None:
        """Keep the last of the records that `take` returned, since a batch had no time for them."""
        self.held = records + self.held

    def positions(self, polled: dict[int, int]) -> dict[int, int]:
        """The reader's, but for the records that are held."""
        return polled | {partition: offset for _, _, partition, offset, _ in reversed(self.held)}

    def drop(self) -> None:
        self.held, self._context.status.held_by = [], None

    def _recall(self, value: bytes | None, key: bytes | None) -> Command:
        if isinstance(found := self._decoded[value, key], MessageError):
            raise found
        return found

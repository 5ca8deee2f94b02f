"""Where verdicts are kept: a file, or a worker's topic. Each is safe there by the time the call returns."""

import csv
import io
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from time import monotonic
from typing import BinaryIO

import msgspec

from corral.core.errors import CorralError, MessageError, SettingsError, excerpt
from corral.core.messages import Verdict
from corral.core.settings import Limits
from corral.ingest.formulas import guarded
from corral.ingest.verdicts import VerdictReader
from corral.ingest.wire.cells import clean, squash
from corral.outputs.verdict_files import write_verdicts
from corral.storage.atomic import replacing
from corral.stream.broker import Broker, BrokerError

_COLUMNS = ("left", "right", "verdict")
_RECALLED_RECORDS = 50_000
_BATCH_BYTES = 1 << 16


class Ledger(ABC):
    name: str
    forgets: bool  # whether a retracted verdict is as if it had never been given

    @abstractmethod
    def recall(self) -> Iterator[tuple[str, Verdict]]:
        """The verdicts so far, each with its place."""

    @abstractmethod
    def record(self, verdicts: Sequence[Verdict]) -> None: ...

    def retract(self, verdicts: Sequence[Verdict], former: Sequence[Verdict]) -> None:
        self.record(former)


def fits_a_table(name: str) -> bool:
    """Whether an id reads back from a cell, which loses the space around it and holds no line break."""
    return clean(cell := guarded(name)) == cell and all(letter >= " " or letter == "\t" for letter in cell)


class FileLedger(Ledger):
    """Appends, so the user's own rows and columns stay as they are. The last row on a pair counts."""

    forgets = True

    def __init__(self, path: str, limits: Limits) -> None:
        self.name, self._path, self._limits = path, Path(path), limits
        suffix = self._path.suffix.lower()
        if path == "-" or suffix in (".gz", ".zst", ".json", ".parquet", ".pq", ".xlsx"):
            raise self._unfit()
        try:
            if not self._path.exists() or not self._path.stat().st_size:
                with replacing(self._path) as file:
                    if suffix not in (".jsonl", ".ndjson"):
                        write_verdicts(file, (), _COLUMNS, "\t" if suffix == ".tsv" else ",")
            with self._locked() as file:
                self._line(file, Verdict("a", "b", "none"))
        except OSError as error:
            raise SettingsError(f"--verdicts: cannot write {path}: {error.strerror}") from None

    def recall(self) -> Iterator[tuple[str, Verdict]]:
        return iter(VerdictReader(self.name, self._limits) if self._path.stat().st_size else ())

    def record(self, verdicts: Sequence[Verdict]) -> None:
        self._write(verdicts)

    def retract(self, verdicts: Sequence[Verdict], former: Sequence[Verdict]) -> None:
        """The rows go if they are still the last. `former` is for a state that has taken them meanwhile."""
        self._write(former, over=verdicts)

    def _write(self, verdicts: Sequence[Verdict], over: Sequence[Verdict] = ()) -> None:
        try:
            with self._locked() as file:
                line, old = (b"".join(self._line(file, one) for one in some) for some in (verdicts, over))
                size = file.seek(0, os.SEEK_END)
                file.seek(max(0, size - len(old) - 1))
                tail, lost = file.read(), b""
                if over and tail in (old, b"\n" + old):
                    size, lost = size - len(old), old
                elif tail and not tail.endswith(b"\n"):
                    line = b"\n" + line
                try:
                    _end_with(file, size, line)
                except OSError:
                    _end_with(file, size, lost)  # half a row would spoil the next one too
                    raise
        except OSError as error:
            raise CorralError(f"cannot write {self.name}: {error.strerror}") from None

    @contextmanager
    def _locked(self) -> Iterator[BinaryIO]:
        """Opened each time, since an editor may have replaced the file."""
        with self._path.open("r+b", buffering=0) as file:
            if os.name == "posix":
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX)
            yield file

    def _line(self, file: BinaryIO, verdict: Verdict) -> bytes:
        """In the form that the file has."""
        file.seek(0)
        head = file.read(1 << 16)
        first = head.decode("utf-8-sig", "replace").lstrip().partition("\n")[0].strip()
        if not first or first.startswith("{"):
            return _encoded(verdict) + b"\n"
        cells = dict(zip(_COLUMNS, msgspec.structs.astuple(verdict), strict=False))
        for delimiter in ",\t;":
            with suppress(csv.Error):
                names = [squash(name) for name in next(csv.reader([first], delimiter=delimiter))]
                if set(_COLUMNS) <= set(names) and "\ufffd" not in head.decode(errors="replace")[:-3]:
                    break
        else:
            raise self._unfit()
        for name in verdict.sides[0] + verdict.sides[1]:
            if not fits_a_table(name):
                raise MessageError(f"a table cannot hold the id {excerpt(name)}; use a --verdicts FILE.jsonl")
        row = io.BytesIO()
        write_verdicts(row, (), [cells.get(name, "") for name in names], delimiter)
        return row.getvalue()

    def _unfit(self) -> SettingsError:
        return SettingsError(
            f"--verdicts: cannot add to {self.name}; it must be JSON Lines, or a CSV or TSV file in UTF-8 "
            "whose first line names left, right and verdict"
        )


def _end_with(file: BinaryIO, size: int, data: bytes) -> None:
    file.seek(size)
    while data:
        data = data[file.write(data) :]
    file.truncate()
    os.fsync(file.fileno())


class TopicLedger(Ledger):
    """The worker's verdicts topic, or its input. The partition is the shard's."""

    forgets = False

    def __init__(self, broker: Broker, topic: str, partition: int) -> None:
        self.name, self._broker, self._topic, self._partition = f"the topic {topic}", broker, topic, partition
        if (found := broker.topics([topic]).get(topic)) is None:
            raise SettingsError(
                f"there is no topic {topic}; give the worker's --verdicts-topic or --input-topic"
            )
        if partition >= found.partitions:
            raise SettingsError(
                f"{topic} has no partition {partition}, which is where this shard's verdicts go"
            )

    def recall(self) -> Iterator[tuple[str, Verdict]]:
        """Those among the latest records, which the snapshot may not have yet."""
        broker, topic, partition = self._broker, self._topic, self._partition
        end = broker.offsets(topic, [partition], "high")[partition]
        start = max(broker.offsets(topic, [partition], "start")[partition], end - _RECALLED_RECORDS)
        decode, deadline = msgspec.json.Decoder(_Sent).decode, monotonic() + broker.timeout_s
        with closing(broker.reader(topic, {partition: start})) as reader:
            while reader.positions()[partition] < end and monotonic() < deadline:
                for _, value, _, offset, _ in reader.poll(_RECALLED_RECORDS, 0.2):
                    with suppress(msgspec.DecodeError, UnicodeError, RecursionError):
                        sent = decode(value or b"")
                        yield f"{topic} offset {offset}", Verdict(sent.left, sent.right, sent.verdict)

    def record(self, verdicts: Sequence[Verdict]) -> None:
        try:
            with closing(self._broker.writer(None, _BATCH_BYTES)) as writer:
                writer.send(self._topic, self._partition, [(None, _encoded(one)) for one in verdicts])
                writer.flush()
        except BrokerError as error:
            raise CorralError(f"Kafka did not acknowledge it: {error}. Giving it again is harmless") from None


class _Sent(Verdict, array_like=False):
    pass


def _encoded(verdict: Verdict) -> bytes:
    return msgspec.json.encode(_Sent(verdict.left, verdict.right, verdict.verdict))

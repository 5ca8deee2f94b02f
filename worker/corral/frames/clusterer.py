"""The Python API."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from corral import algorithms
from corral.core.engine import Engine
from corral.core.errors import MessageError, SettingsError, python_wording
from corral.core.event_types import Event
from corral.core.messages import VERDICT_DETAILS, VerdictKind, to_id, to_message, to_verdict
from corral.core.objective import UNIT
from corral.core.settings import MAX_REMOVED, Settings
from corral.ingest.frames.keywords import COLUMNS, LIMITS, SETTINGS, sort_options
from corral.ingest.wire.pair_flags import PairFlags
from corral.ingest.wire.speller import Speller
from corral.machine.explanation import PAIRS_DEFAULT, explain_in
from corral.machine.job import Job
from corral.machine.machine import Machine
from corral.machine.search import CANDIDATES_DEFAULT, search_record, search_scores
from corral.matching.model import Model, defaults_for, read_model
from corral.storage import saved
from corral.storage.store import Store, open_store

if TYPE_CHECKING:
    from corral.algorithms.own import Algorithm
    from corral.ingest.wire.record_decoder import RecordDecoder

Id = str | int
Neighbors = Mapping[Any, float] | Iterable[Id | Mapping[str, Any]] | None


class Clusterer:
    """A clustering that takes one message at a time, and returns the events that each leads to.

    >>> clusterer = Clusterer("greedy", threshold=0.5, resolution=0.5)
    >>> _ = clusterer.add("a")
    >>> [(event["type"], event["cluster"]) for event in clusterer.add("c", {"a": 0.97})]
    [('merge', 'c0.0')]
    >>> clusterer.members(clusterer.cluster_of("c"))
    ['a', 'c']

    `options` are the commands' flags with underscores, such as `one_per_source` and `max_id_bytes`.
    A rejected message raises MessageError and changes nothing. Not safe for use from several threads.
    """

    _decoder: "tuple[Model, RecordDecoder] | None" = None

    def __init__(
        self,
        algorithm: "str | type[Algorithm]" = "greedy",
        threshold: float = 0.5,
        resolution: float | None = None,
        *,
        model: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> None:
        """With `model`, a file from `corral match --save-model`, it takes records instead of scores. The
        resolution is then 0.1 by default, as in `corral match`, and otherwise it is 0.5."""
        with python_wording():
            chosen, self._limits, _ = sort_options(options, (*SETTINGS, *LIMITS))
            chosen |= {"algorithm": algorithms.named(algorithm), "threshold": threshold}
            chosen |= {} if resolution is None else {"resolution": resolution}
            read = None if model is None else read_model(model)
            self._machine = Machine.new(Settings(**(defaults_for(read) if read else {}) | chosen))
            self._machine.begin_rescoring(read, self._engine.settings)
        self._speller = Speller()

    @property
    def _engine(self) -> Engine:
        """A change that was cut short leaves clusters that cannot be trusted, so they are not shown."""
        self._machine.check_intact()
        return self._machine.engine

    def __repr__(self) -> str:
        engine = self._machine.engine
        settings, clustering = engine.settings, engine.clustering
        rule = f", one per source of {', '.join(settings.one_per_source)}" if settings.one_per_source else ""
        return (
            f"<Clusterer {settings.algorithm}, threshold {settings.threshold}, "
            f"resolution {settings.resolution}{rule}: {engine.graph.ids.count:,} vertices in "
            f"{clustering.by_number.size:,} clusters, cost {clustering.cost / UNIT:,.2f}>"
        )

    def add(self, id: Id, neighbors: Neighbors = None) -> list[Event]:
        """The vertex arrives if it is new. The listed pairs take these scores; others keep theirs."""
        return self._apply("add", id, neighbors)

    def replace(self, id: Id, neighbors: Neighbors = None) -> list[Event]:
        """All the vertex's pairs give way to the listed ones, and it is placed again."""
        return self._apply("replace", id, neighbors)

    def delete(self, id: Id) -> list[Event]:
        """The vertex and all its pairs go. An unknown id is no error."""
        return self._apply("delete", id, None)

    def add_record(self, id: Id, fields: Mapping[str, Any]) -> list[Event]:
        """Score a record against the others, and place it. A known id with other fields is a correction."""
        with python_wording():
            name = to_id(id, "id", self._limits)
            record = self._record_decoder().record(name, _mapping(fields))
            self._speller.check(record, only_copies=True)
            return self._machine.apply(record)

    def search(
        self,
        record: Mapping[str, Any] | None = None,
        *,
        neighbors: Neighbors = None,
        limit: int = CANDIDATES_DEFAULT,
    ) -> dict[str, Any]:
        """Return the `cluster` that a record would join, or None, and the best `candidates`. Nothing changes.

        Without a model, give the `neighbors` that the vertex would have.
        """
        self._machine.check_intact()
        with python_wording():
            if self._machine.model is None or record is None:
                listed = record if neighbors is None else neighbors
                scores = to_message({"id": "-", "neighbors": listed}, self._limits).neighbors
                return search_scores(self._machine, scores, "", limit)
            decoder, given = self._record_decoder(), _mapping(record)
            return search_record(self._machine, decoder.fields(given), decoder.source_of(given), limit)

    def entity(self, cluster: str | None, prefer: Mapping[str, str] | None = None) -> dict[str, Any] | None:
        """Return a cluster's merged row as `fields`, and in `from` the record that gave each value.

        `prefer` has a rule for some fields, as `--prefer` does. The result is None for an unknown cluster.
        """
        from corral.machine.entities import entities_of
        from corral.matching.merging import check_rules

        self._machine.check_intact()
        with python_wording():
            matcher = self._machine.records.matcher
            if matcher is None:
                raise _needs_model()
            check_rules(prefer or {}, matcher.columns)
            return entities_of(self._machine, prefer or {}).of(cluster or "")

    def add_pairs(
        self,
        pairs: Any,
        records: Any = None,
        *,
        refresh: bool = False,
        max_removed: float = MAX_REMOVED,
        adopt: Any = None,
        progress: bool = True,
        **columns: Any,
    ) -> list[Event]:
        """Add a whole frame of pairs, read as by `corral.resolve`. If a row is bad, none is added.

        With `refresh` the frame is the whole truth, and what it lacks goes. `adopt` is your own table of ids
        and cluster ids, for a Clusterer that has had no vertex yet.
        """
        from corral.frames.job_io import FrameIO
        from corral.ingest.frames.load import Load
        from corral.outputs import frame_progress  # these need Arrow, unlike the rest

        with python_wording(), frame_progress.progress(progress) as show:
            options = sort_options(columns, COLUMNS)._replace(limits=self._limits)
            if adopt is not None and not self._machine.is_new:
                raise SettingsError(
                    "adopt is for a new Clusterer, and this one has had vertices", setting="adopt"
                )
            job = Job(self._machine, {}, refresh=refresh, adopt=adopt is not None, max_removed=max_removed)
            speller = Speller.of(self._machine, options.reading)
            io = FrameIO(Load(pairs, records, options, show, speller), show, adopt=adopt)
            io.events = []
            job.run(io)
            self._speller = Speller.of(self._machine, PairFlags())
            return io.events

    def same(self, left: Id | Iterable[Id], right: Id | Iterable[Id], **details: Any) -> list[Event]:
        """These share a cluster from now on, whatever the scores say. Each side is an id or a list of ids.

        `details` are `by`, `note` and `time`, which are stored with the verdict, and `verdict_id`. A later
        verdict with the same `verdict_id` replaces this one.
        """
        return self._judge(left, right, "same", details)

    def different(self, left: Id | Iterable[Id], right: Id | Iterable[Id], **details: Any) -> list[Event]:
        """No cluster holds a vertex from each side from now on. The arguments are those of `same`."""
        return self._judge(left, right, "different", details)

    def withdraw(
        self,
        left: Id | Iterable[Id] | None = None,
        right: Id | Iterable[Id] | None = None,
        *,
        verdict_id: str | None = None,
    ) -> list[Event]:
        """Take back the verdict on these two sides, or the one with this `verdict_id`, if there is one."""
        return self._judge(left, right, "none", {"verdict_id": verdict_id})

    def retune(self, *, model: str | os.PathLike[str] | None = None, **settings: Any) -> list[Event]:
        """Go on with another `threshold`, `resolution`, `one_per_source` or `model`. The events are the net
        change."""
        with python_wording():
            self._machine.retune(
                self._engine.settings.continued(sort_options(settings, SETTINGS).chosen, True),
                None if model is None else read_model(model),
            )
            return self._machine.events.take_dicts()

    def explain(self, id: Id, limit: int = PAIRS_DEFAULT) -> dict[str, Any] | None:
        """Why a vertex is where it is, as the lookup route has it; None for one that has not arrived.

        `limit` is the most pairs to list of each kind.
        """
        if limit < 1:
            raise SettingsError(f"limit is {limit}; it must be 1 or more")
        ids, name = self._engine.graph.ids, to_id(id, "id", self._limits)
        return explain_in(self._machine, ids.find(name), limit) if name in ids else None

    def cluster_of(self, id: Id) -> str | None:
        """None for a vertex that has not arrived."""
        return self._engine.cluster_of(to_id(id, "id", self._limits))

    def members(self, cluster: str | None) -> list[str]:
        """In order of arrival; empty for a cluster that has retired or never was, and for None."""
        return self._engine.members(cluster or "")

    def assignments(self) -> dict[str, str]:
        """Every vertex's cluster, in order of arrival."""
        return dict(self._engine.assignments())

    @property
    def cost(self) -> float:
        return self._engine.clustering.cost / UNIT

    @property
    def profit(self) -> float:
        return self._engine.clustering.profit / UNIT

    def certify(self) -> dict[str, float]:
        """Prove how far the cost can be from the best possible, as `--certify` does.

        No clustering of the present graph costs less than `cost_lower_bound`. `proven_optimal_share` is the
        share of vertices in components that cannot be improved. A later call works only on what has changed.
        """
        self._machine.check_intact()
        self._machine.bound.finish()
        return self._machine.certificate()

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Replace the state in a folder, which `corral cluster --state` can continue too.

        This raises StateError, and leaves the folder as it is, if Ctrl-C has cut a change short.
        """
        self._machine.check_intact()
        store = _store(folder)
        with saved.exclusively(store):
            saved.save(store, self._machine)

    @classmethod
    def load(cls, folder: str | os.PathLike[str], *, retune: bool = False, **options: Any) -> Self:
        """Go on from saved state. `options` may change limits, or switch between greedy and repair.

        With `retune` they may be those of the method `retune` too; call that instead to get its events.
        """
        found = saved.newest(_store(folder))
        machine = next(found)[1].restore()
        if next(found, None):
            raise SettingsError(f"{folder} holds several shards, and a Clusterer is one")
        clusterer = cls.__new__(cls)
        with python_wording():
            chosen, clusterer._limits, _ = sort_options(options, (*SETTINGS, *LIMITS))
            machine.retune(machine.engine.settings.continued(chosen, retune))
            algorithms.require(machine.engine.settings.algorithm)
        machine.events.clear()
        clusterer._machine, clusterer._speller = machine, Speller.of(machine, PairFlags())
        return clusterer

    def _apply(self, op: str, id: Id, neighbors: Neighbors) -> list[Event]:
        with python_wording():
            message = to_message({"op": op, "id": id, "neighbors": neighbors}, self._limits)
            if self._speller.checks_ids:
                self._speller.check(message, only_copies=True)
            return self._machine.apply(message)

    def _record_decoder(self) -> "RecordDecoder":
        if (model := self._machine.model) is None:
            raise _needs_model()
        if self._decoder is None or self._decoder[0] is not model:
            from corral.ingest.wire.decoder import Decoder
            from corral.ingest.wire.record_decoder import RecordDecoder

            self._decoder = model, RecordDecoder.of(self._machine, Decoder(self._limits))
        return self._decoder[1]

    def _judge(self, left: object, right: object, said: VerdictKind, details: dict[str, Any]) -> list[Event]:
        if unknown := details.keys() - VERDICT_DETAILS:
            raise SettingsError(f"a verdict has no {min(unknown)}; it takes {', '.join(VERDICT_DETAILS)}")
        with python_wording():
            return self._machine.apply(to_verdict(left, right, said, self._limits, **details))


def _needs_model() -> SettingsError:
    return SettingsError("records need a model: Clusterer('repair', model='model.toml')", setting="model")


def _mapping(fields: Any) -> dict[Any, Any]:
    if not hasattr(fields, "items"):
        raise MessageError(f"record: expected the fields by name, got a {type(fields).__name__}")
    return dict(fields.items())


def _store(folder: str | os.PathLike[str]) -> Store:
    return open_store(folder if isinstance(folder, str) else Path(folder))

"""Prometheus metrics, declared once here and read from the shards' statuses at each scrape."""

import os
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from importlib.metadata import version
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from corral.core.build import engine
from corral.core.event_types import EVENT_TYPES
from corral.stream.status import OUTCOMES, Histogram, Role, Status
from corral.stream.worker import Worker

_SIZE_BOUNDS = (1, 2, 5, 10, 100, 1000)
SIZE_CLASSES = ("1", "2", "3-5", "6-10", "11-100", "101-1000", "1001+")


class Declared(NamedTuple):
    """A metric of a shard that this worker owns."""

    name: str
    kind: str
    help: str
    read: Callable[[Worker, Status], Any]  # with `label`, a mapping by its values
    label: str | None = None


def _state(name: str, key: str, help: str) -> Declared:
    """Zero until the shard has been restored, as `corral_restoring` tells."""
    return Declared(name, "gauge", help, lambda _, status: status.summary[key] if status.summary else 0)


def _certified(name: str, key: str, help: str) -> Declared:
    """Absent without --certify."""

    def read(worker: Worker, status: Status) -> float | None:
        return status.certificate.get(key, 0) if worker.config.certify else None

    return Declared(name, "gauge", help, read)


def _field(name: str, kind: str, field: str, help: str) -> Declared:
    return Declared(name, kind, help, lambda _, status: getattr(status, field))


def _size_classes(_: Worker, status: Status) -> Mapping[str, int]:
    counts = dict.fromkeys(SIZE_CLASSES, 0)
    for size, count in status.size_counts.items():
        counts[SIZE_CLASSES[bisect_left(_SIZE_BOUNDS, size)]] += count
    return counts


OF_A_SHARD = (
    _state("corral_cost", "cost", "Positive weight between clusters plus negative weight inside them."),
    _certified("corral_cost_lower_bound", "cost_lower_bound", "With --certify: no clustering can cost less."),
    _certified(
        "corral_proven_optimal_ratio",
        "proven_optimal_share",
        "With --certify: the share of vertices in components that are proven optimal.",
    ),
    _state("corral_profit", "profit", "The weight of all pairs, less the cost."),
    _state("corral_clusters", "clusters", "Clusters, singletons included."),
    _state("corral_vertices", "vertices", "Vertices that have arrived and not been deleted."),
    _state("corral_pairs", "pairs", "Listed pairs between those vertices."),
    _state("corral_largest_cluster_size", "largest_cluster", "Vertices in the largest cluster."),
    Declared("corral_clusters_by_size", "gauge", "Clusters in each size class.", _size_classes, "size"),
    _state("corral_held_pairs", "held_pairs", "Pairs that wait for a vertex to arrive."),
    _state("corral_verdicts", "verdicts", "Verdicts in force: both their vertices have arrived."),
    _state(
        "corral_overruling_verdicts",
        "overruling_verdicts",
        "Of those, the ones that the score disagrees with.",
    ),
    _state("corral_waiting_verdicts", "waiting_verdicts", "Verdicts that wait for a vertex to arrive."),
    _state("corral_threshold", "threshold", "The threshold in force, which a retune changes."),
    _state("corral_resolution", "resolution", "The resolution in force."),
    _field("corral_held_pairs_limit", "gauge", "max_held_pairs", "The most pairs that may wait."),
    _field("corral_expired_pairs_total", "counter", "expired_pairs", "Held pairs that waited too long."),
    Declared(
        "corral_messages_total",
        "counter",
        "Committed input messages: accepted, duplicate or rejected.",
        lambda _, status: {outcome: status.messages[outcome] for outcome in OUTCOMES},
        "outcome",
    ),
    Declared(
        "corral_events_total",
        "counter",
        "Committed events.",
        lambda _, status: {kind: status.events[kind] for kind in EVENT_TYPES},
        "type",
    ),
    _field(
        "corral_records_total", "counter", "records", "New and corrected records that the matcher has scored."
    ),
    _field(
        "corral_candidates_total", "counter", "candidates", "Earlier records that those were compared with."
    ),
    _field(
        "corral_capped_lookups_total",
        "counter",
        "capped_lookups",
        "Lookups in the matcher's index that were cut short, since many records share the value.",
    ),
    Declared(
        "corral_empty_fields_total",
        "counter",
        "Scored records that had no value for this field of the model.",
        lambda _, status: status.empty_fields,
        "field",
    ),
    _field("corral_arrivals_total", "counter", "arrivals", "Vertices that were new."),
    _field(
        "corral_joined_arrivals_total",
        "counter",
        "joined",
        "Of those, the ones that joined a cluster at once.",
    ),
    _field("corral_score", "histogram", "scores", "The score of each pair in an accepted message."),
    Declared("corral_consumer_lag", "gauge", "Input offsets not yet committed.", Worker.lag),
    _field(
        "corral_end_to_end_seconds", "histogram", "end_to_end", "From a message's timestamp to its commit."
    ),
    _field("corral_commit_seconds", "histogram", "commits", "From a transaction's first send to its commit."),
    Declared(
        "corral_restoring",
        "gauge",
        "1 while the shard is loading a snapshot or catching up on its journal.",
        lambda _, status: status.role is not Role.RUNNING,
    ),
    _field(
        "corral_restores_total", "counter", "restores", "Restores begun: one at the start, one per failure."
    ),
    _field(
        "corral_snapshot_timestamp_seconds",
        "gauge",
        "snapshot_time",
        "When the newest snapshot was taken, or 0.",
    ),
    _field(
        "corral_snapshot_failures_total",
        "counter",
        "snapshot_failures",
        "Failed snapshot writes and deletes.",
    ),
    _field(
        "corral_checkpoint_timestamp_seconds",
        "gauge",
        "checkpoint_time",
        "When the checkpoint that this worker last trimmed the journal behind was taken, or 0.",
    ),
    _field(
        "corral_checkpoint_failures_total",
        "counter",
        "checkpoint_failures",
        "Checkpoints that could not be read back, or trimmed behind.",
    ),
)


def _memory_limit() -> int:
    limits = []
    with suppress(AttributeError, ValueError):  # not on every system
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in "memory.max", "memory/memory.limit_in_bytes":
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits, default=0)


OF_THE_WORKER: dict[str, tuple[str, Callable[[Worker], float]]] = {
    "corral_kafka_up": ("0 while Kafka or a topic cannot be used.", Worker.reaches_kafka),
    "corral_memory_limit_bytes": (
        "The container's limit, or else the machine's memory.",
        lambda _: _memory_limit(),
    ),
    "corral_shards": (
        "Shards in the application; 0 until Kafka answers.",
        lambda w: w.layout.shards if w.layout else 0,
    ),
    "corral_owned_shards": ("Shards that this worker owns.", lambda w: sum(s.owned for s in w.statuses())),
    "corral_standby": (
        "1 if this worker follows the journal, ready to take over.",
        lambda w: any(s.role is Role.STANDBY and not s.owned for s in w.statuses()),
    ),
    "corral_erase_within_seconds": (
        "The value of --erase-within; 0 without it.",
        lambda w: w.config.erase_within or 0,
    ),
    "corral_snapshot_interval_seconds": (
        "The time between snapshots; 0 without --state.",
        lambda w: w.config.snapshot_interval if w.store else 0,
    ),
}
BUILD_INFO = (
    "corral_build_info",
    "Always 1; the labels are `version`, `engine` (compiled or uncompiled), `client` and `app_id`.",
)

_FAMILIES = {"gauge": GaugeMetricFamily, "counter": CounterMetricFamily, "histogram": HistogramMetricFamily}


class _WorkerCollector(Collector):
    def __init__(self, worker: Worker, client: str) -> None:
        self._worker = worker
        self._build = {
            "version": version("corral"),
            "engine": engine(),
            "client": client,
            "app_id": worker.config.app_id,
        }

    def collect(self) -> Iterator[Metric]:
        worker = self._worker
        build = GaugeMetricFamily(*BUILD_INFO, labels=list(self._build))
        build.add_metric(list(self._build.values()), 1)
        yield build
        for name, (help, read) in OF_THE_WORKER.items():
            yield GaugeMetricFamily(name, help, value=read(worker))
        owned = [status for status in worker.statuses() if status.owned]
        for metric in OF_A_SHARD:
            labels = ["shard", metric.label] if metric.label else ["shard"]
            family = _FAMILIES[metric.kind](metric.name, metric.help, labels=labels)
            for status in owned:
                _add(family, str(status.shard), metric.read(worker, status))
            yield family


def _add(family: Any, shard: str, value: Any) -> None:
    if isinstance(value, Histogram):
        bounds = [*(str(float(bound)) for bound in value.bounds), "+Inf"]
        family.add_metric([shard], list(zip(bounds, accumulate(value.counts), strict=True)), value.total)
    elif isinstance(value, Mapping):
        for label, count in value.items():
            family.add_metric([shard, label], count)
    elif value is not None:
        family.add_metric([shard], value)


def registry(worker: Worker, client: str) -> CollectorRegistry:
    collectors = CollectorRegistry()
    collectors.register(_WorkerCollector(worker, client))
    ProcessCollector(registry=collectors)
    return collectors

"""The job, from the pairs to the result. The driver sees counts and a few first rows, and no more."""

import logging
from functools import partial
from typing import Any

from pyspark.sql import functions as sql

from corral.core.errors import CorralError, SettingsError, excerpt
from corral.core.settings import RULED, Settings
from corral.ingest.frames.keywords import COLUMNS, FOR_MATCHERS, Options, sort_options
from corral.spark.components import components, with_group
from corral.spark.naming import named
from corral.spark.reading import ReadPairs, alone, read_pairs, read_previous, read_records, read_verdicts
from corral.spark.solving import solve
from corral.spark.steps import Frame, Steps, cached

log = logging.getLogger(__name__)

_OPTIONS = ("algorithm", "threshold", "resolution", "one_per_source", "max_id_bytes", *COLUMNS)
_ROWS_PER_TASK = 1_000_000


def run(
    pairs: Frame,
    records: Frame | None,
    verdicts: Frame | None,
    previous: Frame | None,
    tasks: int | None,
    most_pairs: int,
    given: dict[str, Any],
) -> Frame:
    options = sort_options(given, _OPTIONS)
    settings = spark_settings(FOR_MATCHERS | options.chosen)
    check_counts(partitions=tasks, max_component_pairs=most_pairs)
    steps = Steps()
    try:
        read = read_pairs(steps, pairs, options)
        if records is not None:
            read = read_records(steps, records, read, options)
        return clustered(steps, read, verdicts, previous, tasks, most_pairs, options, settings)
    finally:
        steps.release()


def spark_settings(chosen: dict[str, Any]) -> Settings:
    settings = Settings(**chosen)
    if settings.algorithm not in RULED:
        raise SettingsError(
            f"algorithm is {excerpt(settings.algorithm)}; on Spark, use greedy or repair", setting="algorithm"
        )
    return settings


def check_counts(**counts: int | None) -> None:
    for name, value in counts.items():
        if (value is not None or name != "partitions") and (not isinstance(value, int) or value < 1):
            raise SettingsError(f"{name} is {excerpt(value)}; it must be a whole number from 1", setting=name)


def clustered(
    steps: Steps,
    read: ReadPairs,
    verdicts: Frame | None,
    previous: Frame | None,
    tasks: int | None,
    most_pairs: int,
    options: Options,
    settings: Settings,
) -> Frame:
    """Return the result for pairs that have been read."""
    rows = read.rows
    if verdicts is not None:
        judged = read_verdicts(steps, verdicts, options)
        _check_verdicts(judged, rows)
        rows = rows.unionByName(judged)
    if previous is not None:
        previous = read_previous(steps, previous, read, options)
    rows = steps.keep(_grouped(steps, rows, settings.threshold, most_pairs))
    count = _check_sizes(rows, most_pairs)
    tasks = tasks or max(rows.sparkSession.sparkContext.defaultParallelism, count // _ROWS_PER_TASK)
    work = partial(solve, settings=settings)
    clusters = steps.by_group(rows, tasks, work, vertex="string", first="string")
    result = cached(_typed(named(steps, clusters, previous, tasks, most_pairs), read))
    result.count()  # while the steps before it are still kept
    return result


def _grouped(steps: Steps, rows: Frame, threshold: float, most_edges: int) -> Frame:
    """Give each row the group of its component. Of a pair between two components, only its ends are left."""
    left, right = sql.xxhash64("left"), sql.xxhash64("right")
    binds = sql.coalesce(sql.col("said") == "same", sql.col("score") >= threshold)
    groups = components(steps, left, right, rows.where(binds), most_edges)
    others = steps.keep(with_group(with_group(rows.where(~binds), left, groups), right, groups, "other"))
    between = others.where("group != other and said is null")
    parted = between.select("left", "group").union(between.select("right", "other")).toDF("vertex", "group")
    return (
        with_group(rows.where(binds), left, groups)
        .unionByName(others.where("group = other").drop("other"))
        .unionByName(alone(parted.distinct()))
    )


def _check_verdicts(verdicts: Frame, pairs: Frame) -> None:
    """Warn if no verdict names a record, which happens when the two tables spell ids differently."""
    named, known = (
        rows.select(sql.explode(sql.array("left", "right")).alias("id")) for rows in (verdicts, pairs)
    )
    if (example := named.first()) and known.join(named, "id", "left_semi").isEmpty():
        log.warning(
            "none of the %s verdicts names a record, so they have no effect; they have ids such as %s",
            f"{verdicts.count():,}",
            excerpt(example[0]),
        )


def _check_sizes(rows: Frame, most_pairs: int) -> int:
    """Stop if a component is too large for one task. Return the count of all rows."""
    is_pair = sql.col("left") != sql.col("right")
    sizes = rows.groupBy("group").agg(sql.count_if(is_pair).alias("pairs"), sql.count("*").alias("rows"))
    count, largest, group = sizes.agg(sql.sum("rows"), sql.max("pairs"), sql.max_by("group", "pairs")).first()
    if (largest or 0) > most_pairs:
        ends = rows.where(sql.col("group") == group).select(sql.explode(sql.array("left", "right")))
        degrees = ends.groupBy("col").count()
        size, (degree, hub) = degrees.agg(sql.count("*"), sql.max(sql.struct("count", "col"))).first()
        raise CorralError(
            f"matches join {size:,} records and {largest:,} pairs into one component, and a task takes at "
            f"most {most_pairs:,} pairs; its busiest record is {excerpt(hub)}, in {degree:,} rows. Raise the "
            "threshold, drop the pairs of records that match everything, or raise max_component_pairs and "
            "spark.executor.memoryOverhead",
            setting="max_component_pairs",
        )
    return int(count or 0)


def _typed(clusters: Frame, read: ReadPairs) -> Frame:
    if read.source_type is None:
        return clusters.select(sql.col("vertex").cast(read.id_type).alias("id"), "cluster")
    source, bare = (sql.split("vertex", ":", 2)[part] for part in (0, 1))
    source = sql.regexp_replace(sql.regexp_replace(source, "%3A", ":"), "%25", "%")
    return clusters.select(
        source.cast(read.source_type).alias("source"), bare.cast(read.id_type).alias("id"), "cluster"
    )

"""The job for records: read them, learn a model on a sample, score them, and cluster the pairs."""

import dataclasses
import logging
import math
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from statistics import fmean
from typing import Any

import msgspec
import pyarrow as pa
from pyspark.sql import functions as sql

from corral.core.errors import CorralError, excerpt
from corral.ingest.frames.keywords import Options, sort_options
from corral.ingest.wire.pair_flags import NO_COLUMN
from corral.machine.match_job import Matching
from corral.matching.finder import Finder
from corral.matching.learn import SAMPLE_SIZE
from corral.matching.model import Model, defaults_for
from corral.outputs.files import open_output
from corral.spark import scoring
from corral.spark.components import components, with_group
from corral.spark.job import check_counts, clustered, spark_settings
from corral.spark.reading import ReadPairs, alone, by_its_cells, head_of, read_verdicts
from corral.spark.steps import Frame, Steps

log = logging.getLogger(__name__)

_OPTIONS = (
    "algorithm",
    "threshold",
    "resolution",
    "one_per_source",
    "max_id_bytes",
    "id_column",
    "source_column",
)
_TURN = "xxhash64(vertex) as turn"  # rows have no order on Spark, so records arrive in the order of this


def run(
    records: Frame,
    matching: Matching,
    save_model: str | None,
    verdicts: Frame | None,
    previous: Frame | None,
    tasks: int | None,
    most_records: int,
    most_pairs: int,
    given: dict[str, Any],
) -> Frame:
    options = sort_options(given, _OPTIONS)
    settings = spark_settings(defaults_for(matching.model) | options.chosen)
    check_counts(partitions=tasks, max_task_records=most_records, max_component_pairs=most_pairs)
    with ExitStack() as stack:
        stack.callback((steps := Steps()).release)
        model_file = stack.enter_context(open_output(save_model)) if save_model else None
        frame, head = head_of("records", records, flatten=True)
        first = scoring.read_records("records", head, options, matching.model)
        layout, columns = first.layout, first.columns
        if layout is None or layout.id is None:
            raise CorralError(
                "records: rows have no order on Spark, so they need ids; give id_column", setting="id_column"
            )
        source = NO_COLUMN if layout.source is None else str(layout.source + 1)
        reading = dataclasses.replace(options.reading, id_column=str(layout.id + 1), source_column=source)
        work = partial(_read, options._replace(reading=reading), matching.model, columns)
        values = _distinct(steps, steps.in_tasks(frame, work, vertex="string", values="binary"))
        count, model = values.count(), matching.model
        if model is None or matching.relearn:
            judged = (
                read_verdicts(steps, verdicts, options) if verdicts is not None and matching.relearn else None
            )
            model = _learn(values, count, columns, matching, settings.one_per_source, judged)
            model = msgspec.structs.replace(model, id_field=first.id_field, source_field=first.source_field)
        for name in columns:
            if name not in model.fields:
                log.warning("the model does not know the field %s, so it is not compared", excerpt(name))
        model = model.for_sources(settings.one_per_source)
        if model_file is not None:
            model_file.write(model.to_toml().encode())
        normals = steps.in_tasks(
            values, partial(scoring.normalised, model, columns), vertex="string", normal="binary"
        )
        pairs = _scored(steps, normals, count, model, tasks, most_records, most_pairs)
        rows = alone(values.select("vertex")).unionByName(pairs, allowMissingColumns=True)
        kinds = [field.dataType for field in frame.schema]
        read = ReadPairs(
            rows, kinds[layout.id], None if layout.source is None else kinds[layout.source], {*first.names()}
        )
        return clustered(steps, read, verdicts, previous, tasks, most_pairs, options, settings)


def _read(options: Options, model: Model | None, columns: list[str], batches: Iterator[Any]) -> Iterator[Any]:
    for batch in filter(len, batches):
        table = pa.Table.from_batches([batch])
        try:
            yield scoring.packed(scoring.read_records("records", table, options, model), columns)
        except CorralError as error:
            raise by_its_cells(error, table.select([int(options.reading.id_column or 1) - 1])) from None


def _distinct(steps: Steps, values: Frame) -> Frame:
    values = steps.keep(values.distinct())
    if twice := values.groupBy("vertex").count().where("count > 1").agg(sql.min("vertex")).first()[0]:
        raise CorralError(
            f"records: the id {excerpt(twice)} is on several rows, with other fields; choose the ids with "
            "id_column, or tell sources apart with source_column",
            setting="id_column",
        )
    return values


def _learn(
    values: Frame,
    count: int,
    columns: list[str],
    matching: Matching,
    one_per_source: tuple[str, ...],
    judged: Frame | None,
) -> Model:
    rows = values.selectExpr("*", _TURN).orderBy("turn", "vertex").limit(SAMPLE_SIZE).collect()
    answers = []
    if judged is not None:
        judged = judged.orderBy("left", "right").limit(SAMPLE_SIZE)
        answers = [(row["left"], row["right"], row["said"] == "same") for row in judged.collect()]
        ends = judged.select(sql.explode(sql.array("left", "right")).alias("vertex"))
        rows += values.join(ends, "vertex", "left_semi").orderBy("vertex").collect()
    sample = {row["vertex"]: scoring.unpack(row["values"]) for row in rows}
    answers = [answer for answer in answers if answer[0] in sample and answer[1] in sample]
    return matching.learn(columns, sample, count, matching.model, one_per_source, answers)


def _scored(
    steps: Steps,
    normals: Frame,
    count: int,
    model: Model,
    tasks: int | None,
    most_records: int,
    most_pairs: int,
) -> Frame:
    """Return the pairs, as `corral.spark.scoring` describes."""
    buckets, finder = 1, Finder(model)
    if count > most_records:  # a record goes to as many buckets as it has keys, at the most
        some = normals.selectExpr("*", _TURN).orderBy("turn", "vertex").limit(1000).collect()
        keys = fmean(len(scoring.keys_of(finder, bytes(row["normal"]))) for row in some)
        buckets = max(1, math.ceil(count * keys / most_records))
    cores = normals.sparkSession.sparkContext.defaultParallelism
    dealt = steps.in_tasks(
        normals, partial(scoring.dealt, model, buckets), vertex="string", normal="binary", group="long"
    )
    found = steps.by_group(
        dealt.selectExpr("*", _TURN),
        tasks or max(cores, buckets // 4),
        partial(scoring.first_round, model, buckets),
        left="string",
        right="string",
        line="long",
        limit="long",
    )
    matches = found.where("right is not null").select("left", "right").distinct()
    groups = components(steps, sql.xxhash64("left"), sql.xxhash64("right"), matches, most_pairs)
    matched = normals.join(
        matches.select(sql.explode(sql.array("left", "right")).alias("vertex")), "vertex", "left_semi"
    )
    limits = (
        found.where("right is null")
        .groupBy(sql.col("left").alias("vertex"))
        .agg(sql.collect_list(sql.array("line", "limit")).alias("limits"))
    )
    grouped = with_group(matched, sql.xxhash64("vertex"), groups).join(limits, "vertex", "left")
    return steps.by_group(
        grouped.selectExpr("*", _TURN),
        tasks or max(cores, count // most_records),
        partial(scoring.second_round, model),
        left="string",
        right="string",
        score="double",
    )

"""Steps on DataFrames whose results are kept while the job runs, and are made again if an executor dies."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pyarrow as pa
from pyspark import StorageLevel

from corral.core.errors import CorralError, python_wording
from corral.spark.arrays import whole_groups

Frame = Any  # Spark's DataFrame
Work = Callable[[Iterator[Any]], Iterable[Any]]
"""From a partition's record batches to tables."""
_TYPES = {"string": pa.string(), "long": pa.int64(), "double": pa.float64(), "binary": pa.binary()}


class Steps:
    def __init__(self) -> None:
        self._kept: list[Frame] = []

    def keep(self, frame: Frame) -> Frame:
        self._kept.append(kept := cached(frame))
        return kept

    def release(self) -> None:
        for frame in self._kept:
            frame.unpersist()

    def in_tasks(self, frame: Frame, work: Work, **columns: str) -> Frame:
        """The work's tables, which have some of these columns. A CorralError in a task is raised here.

        It travels as a row, with its setting on the last line.
        As an exception, it would be retried, and arrive inside a JVM's stack trace.
        """
        columns["error"] = "string"
        schema = ", ".join(f"`{name}` {kind}" for name, kind in columns.items())
        done = self.keep(numbered(frame).mapInArrow(_task(work, frame.columns, columns), schema))
        if error := done.agg({"error": "min"}).first()[0]:
            text, _, name = error.rpartition("\n")
            raise CorralError(text, setting=name or None)
        return done.drop("error")

    def by_group(self, frame: Frame, tasks: int, work: Callable[[Any], Any], **columns: str) -> Frame:
        """The work takes and gives a table. Rows with the same `group` reach it together."""
        packed = frame.repartition(tasks, "group").sortWithinPartitions("group")
        return self.in_tasks(packed, lambda batches: map(work, whole_groups(batches)), **columns)


def cached(frame: Frame) -> Frame:
    """With a plan that starts afresh, since a plan that reads itself twice a round doubles each round.

    The RDD beneath keeps its lineage, which `localCheckpoint` would lose with an executor, and needs no
    shared folder, unlike `checkpoint`. PySpark's own way from an RDD would take each row through Python.
    """
    session, rows = frame.sparkSession, frame._jdf
    fresh = session._jsparkSession.createDataFrame(rows.javaRDD(), rows.schema())
    return type(frame)(fresh, session).persist(StorageLevel.DISK_ONLY)


def numbered(frame: Frame) -> Frame:
    """Call the columns c0, c1 and so on, since a name may hold a dot or stand twice."""
    return frame.toDF(*(f"c{at}" for at in range(len(frame.columns))))


def _task(work: Work, names: list[str], columns: dict[str, str]) -> Work:
    schema = pa.schema({name: _TYPES[kind] for name, kind in columns.items()})

    def batches_of(table: Any) -> Iterator[Any]:
        whole = pa.concat_tables([schema.empty_table(), table], promote_options="permissive")
        return (batch.cast(schema) for batch in whole.to_batches(1 << 16))

    def task(batches: Iterator[Any]) -> Iterator[Any]:
        try:
            with python_wording():
                for table in work(batch.rename_columns(names) for batch in batches):
                    yield from batches_of(table)
        except CorralError as error:
            for _ in batches:  # Spark expects its input to be read
                pass
            yield from batches_of(pa.table({"error": [f"{error}\n{error.setting or ''}"]}))

    return task

"""Clustering on Spark. Only `resolve` and `match` are public.

Cutting a cluster along the components of the graph of matches never raises the cost. So Spark finds the
components, and each is clustered alone, by the engine, inside one task.
"""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from corral.core.errors import SettingsError, python_wording
from corral.core.extras import require

__all__ = ["match", "resolve"]


def resolve(
    pairs: Any,
    records: Any = None,
    *,
    verdicts: Any = None,
    previous: Any = None,
    partitions: int | None = None,
    max_component_pairs: int = 5_000_000,
    **options: Any,
) -> Any:
    """As `corral.resolve`, from and to Spark DataFrames. corral must be installed on the executors too.

    `previous` is an earlier result, or any table of ids and cluster ids; its cluster ids live on.
    `partitions` is how many tasks run the engine, and has no bearing on the result.
    `max_component_pairs` is the most pairs that one task may have to hold at once.

    The work is done when this returns. The result is cached on the executors' disks until its `unpersist()`.
    """
    _check_spark()
    from corral.spark.job import run

    with python_wording():
        return run(pairs, records, verdicts, previous, partitions, max_component_pairs, options)


def match(
    records: Any,
    *,
    model: str | os.PathLike[str] | None = None,
    save_model: str | os.PathLike[str] | None = None,
    field: Mapping[str, str] | None = None,
    ignore: str | Iterable[str] = (),
    relearn: bool = False,
    verdicts: Any = None,
    previous: Any = None,
    partitions: int | None = None,
    max_task_records: int = 500_000,
    max_component_pairs: int = 5_000_000,
    **options: Any,
) -> Any:
    """As `corral.match`, from and to Spark DataFrames. The model's files are on the driver.

    `max_task_records` is about the most records that one task looks through at once. The other keywords,
    and the result, are as for `resolve`.
    """
    _check_spark()
    from corral.machine.match_job import Matching
    from corral.spark.matching import run

    with python_wording():
        matching, path = Matching.of(model, field or {}, ignore, relearn, {}), os.fspath(save_model or "")
        return run(
            records,
            matching,
            path,
            verdicts,
            previous,
            partitions,
            max_task_records,
            max_component_pairs,
            options,
        )


def _check_spark() -> None:
    require("pyspark.sql", "spark", "corral.spark")
    version = require("pyspark", "spark", "corral.spark").__version__
    if int(version.partition(".")[0]) < 4:
        raise SettingsError(
            f"corral.spark needs Spark 4 or later, and this is {version}; upgrade it, or write the pairs as "
            "Parquet and run corral cluster on them"
        )

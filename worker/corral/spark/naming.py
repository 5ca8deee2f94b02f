"""Cluster ids that depend on the clusters and on the previous result, and on nothing else."""

import logging
from typing import Any

import numpy as np
from pyspark.sql import functions as sql

from corral.core.errors import CorralError, excerpt
from corral.ingest.wire.cells import NO_CLUSTER
from corral.spark.arrays import ranked
from corral.spark.components import components, with_group
from corral.spark.steps import Frame, Steps

log = logging.getLogger(__name__)

_DIGITS = 24  # hexadecimal: among a billion ids, the chance that any two are the same is below 1e-11


def named(steps: Steps, clusters: Frame, previous: Frame | None, tasks: int, most_edges: int) -> Frame:
    """Return each `vertex` and its `cluster`. A cluster comes in known by its `first` vertex."""
    if previous is None:
        return clusters.select("vertex", _new_id("").alias("cluster"))
    previous = steps.keep(previous.where(~sql.col("old").isin("", *sorted(NO_CLUSTER))).distinct())
    if twice := previous.groupBy("vertex").count().where("count > 1").agg(sql.min("vertex")).first()[0]:
        raise CorralError(f"previous: {excerpt(twice)} is in several clusters; keep one row for each record")
    overlaps = steps.keep(clusters.join(previous, "vertex").groupBy("old", "first").count())
    if overlaps.isEmpty() and not clusters.isEmpty():
        own, other = (rows.agg(sql.min("vertex")).first()[0] for rows in (previous, clusters))
        problem = f"it has {excerpt(own)} where they have {excerpt(other)}" if own else "it has no clusters"
        log.warning("previous shares no id with the pairs, so every cluster gets a new id: %s", problem)
    old, new = sql.xxhash64("old", sql.lit("old")), sql.xxhash64("first")
    rivals = with_group(overlaps, new, components(steps, old, new, overlaps, most_edges))
    heirs = steps.by_group(rivals, tasks, match_by_overlap, first="string", old="string")
    # Without the salt, a cluster's first vertex that leaves would be given the id that the rest have kept.
    salt = previous.agg(sql.bit_xor(sql.xxhash64("vertex", "old"))).first()[0]
    cluster = sql.coalesce("old", _new_id("" if salt is None else f"{salt}:"))
    return clusters.join(heirs, "first", "left").select("vertex", cluster.alias("cluster"))


def match_by_overlap(overlaps: Any) -> Any:
    """Match the largest overlap first. Ties go by the old id, and then by the first vertex."""
    (olds,), (news,) = ranked(overlaps["old"])[1], ranked(overlaps["first"])[1]
    won = (np.bincount(olds)[olds] == 1) & (np.bincount(news)[news] == 1)
    order = np.lexsort((news, olds, -overlaps["count"].to_numpy()))
    order = order[~won[order]]
    given, served = set(), set()
    for row, old, new in zip(order.tolist(), olds[order].tolist(), news[order].tolist(), strict=True):
        if old not in given and new not in served:
            given.add(old)
            served.add(new)
            won[row] = True
    return overlaps.select(["first", "old"]).filter(won)


def _new_id(salt: str) -> Any:
    digest = sql.sha2(sql.concat(sql.lit(salt), "first"), 256)
    return sql.concat(sql.lit("c"), sql.substring(digest, 1, _DIGITS))

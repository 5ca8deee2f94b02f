"""`corral.spark.resolve` on real Spark, with two executor processes."""

import os
from unittest import mock

import pyarrow as pa
import pyarrow.compute as pc
import pytest
from pyarrow import parquet

import corral
from corral import Clusterer, CorralError, SettingsError
from corral.matching.model import read_model
from corral.study.scores import quality
from tests.support import records
from tests.support.data import data_path
from tests.support.pair_frames import STREAMS, cost_of, groups_of, noisy_pairs, read_stream

pytestmark = pytest.mark.spark
PAIRS = noisy_pairs(3000)
ROW = "left string, right string, score double"


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    from tests.support.local_spark import local_cluster

    quick = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"  # these jobs end before compiling them would pay
    settings = {f"spark.{part}.extraJavaOptions": quick for part in ("driver", "executor")}
    settings |= {"spark.sql.shuffle.partitions": "2", "spark.sql.codegen.wholeStage": "false"}
    with local_cluster(tmp_path_factory.mktemp("spark"), **settings) as session:
        yield session


def clusters_in(result):
    found = result.toArrow().to_pydict()
    assert len(set(found["id"])) == len(found["id"])
    return dict(zip(found["id"], found["cluster"], strict=True))


@pytest.fixture(scope="module")
def undisturbed(spark):
    return clusters_in(corral.spark.resolve(spark.createDataFrame(PAIRS).coalesce(1), partitions=1))


@pytest.mark.parametrize("threshold", sorted(set(STREAMS.values())))
def test_the_cost_is_that_of_one_machine(spark, threshold, tmp_path):
    """Streams with one threshold share a job, under ids that keep them apart."""
    streams = {name: read_stream(name) for name in STREAMS if STREAMS[name] == threshold}
    tables = {
        name: pa.table(
            {side: pc.binary_join_element_wise(name, pairs[side], " ") for side in ("left", "right")}
            | {"score": pairs["score"]}
        )
        for name, (_, pairs) in streams.items()
    }
    parquet.write_table(pa.concat_tables(tables.values()), tmp_path / "pairs.parquet")
    frame = spark.read.parquet(str(tmp_path / "pairs.parquet"))
    clusters = clusters_in(corral.spark.resolve(frame, threshold=threshold))
    for name, (messages, _) in streams.items():
        one_machine = Clusterer("repair", threshold, 0.1)
        for message in messages:
            one_machine.add(*message)
        own = {vertex: cluster for vertex, cluster in clusters.items() if vertex.startswith(f"{name} ")}
        assert cost_of(tables[name], own, threshold, 0.1) <= 1.005 * one_machine.cost, name


@pytest.mark.parametrize(("partitions", "most_pairs"), [(7, 2500), (64, 10**6)])
def test_neither_partitions_nor_rounds_of_joins_change_the_result(spark, undisturbed, partitions, most_pairs):
    frame = spark.createDataFrame(PAIRS.sort_by("score")).repartition(partitions)
    assert frame.where("score >= 0.5").count() > 2500
    result = corral.spark.resolve(frame, partitions=partitions, max_component_pairs=most_pairs)
    assert result.dtypes == [("id", "bigint"), ("cluster", "string")]
    assert clusters_in(result) == undisturbed


def test_a_verdict_on_groups(spark):
    pairs = spark.createDataFrame(
        [("a", "b", 0.0), ("c", "d", 0.0)], "left string, right string, score double"
    )
    said = spark.createDataFrame(
        [(["a", "b"], "c", "same")], "left array<string>, right string, verdict string"
    )
    clusters = dict(corral.spark.resolve(pairs, verdicts=said).collect())
    assert clusters["a"] == clusters["b"] == clusters["c"] != clusters["d"]


def test_splinks_sources_records_verdicts_and_the_source_rule(spark):
    frame = spark.read.parquet(str(data_path("files/splink_two_sources.parquet")))
    best = frame.orderBy("match_probability", ascending=False).where("source_dataset_l != source_dataset_r")
    match = best.first()
    ends = [(match[f"source_dataset_{side}"], int(match[f"unique_id_{side}"])) for side in "lr"]
    lone = [(ends[0][0], number) for number in (10**6, 10**6 + 1)]
    verdicts = spark.createDataFrame(
        [(*ends[0], *ends[1], 0.0), (*lone[0], *lone[1], 1.0), (*lone[0], ends[0][0], 10**7, 1.0)],
        "source_dataset_l string, unique_id_l long, source_dataset_r string, unique_id_r long, "
        "clerical_match_score double",
    )
    records = spark.createDataFrame(lone, "source_dataset string, unique_id long")
    rows = corral.spark.resolve(frame, records, verdicts=verdicts, one_per_source="all").collect()
    clusters = {(row.source, int(row.id)): row.cluster for row in rows}
    assert len(rows) == len(clusters) == 385 + 2
    assert clusters[ends[0]] != clusters[ends[1]]
    assert [group for group in groups_of(clusters) if len(dict(group)) < len(group)] == [set(lone)]


def test_previous_keeps_ids_by_overlap(spark):
    previous = {"a": "split", "b": "split", "c": "split", "d": "small", "e": "large", "f": "large"}
    previous |= {"g": "same", "h": "same", "gone": "retired", "n": None}
    pairs = [(*ends, 0.9) for ends in ("bc", "de", "ef", "df", "gh", "mn", "mo", "no")] + [("a", "b", 0.1)]
    first = corral.spark.resolve(
        spark.createDataFrame(pairs, ROW),
        previous=spark.createDataFrame(list(previous.items()), "id string, cluster string"),
    )
    clusters = clusters_in(first)
    assert [clusters[vertex] for vertex in "bcdefgh"] == ["split"] * 2 + ["large"] * 3 + ["same"] * 2
    assert len({clusters["a"], clusters["n"]} - set(previous.values())) == 2 and "gone" not in clusters

    # The vertex that a cluster was named after leaves it.
    pairs = [*pairs[:5], ("n", "o", 0.9), ("m", "a", 0.1)]
    second = clusters_in(corral.spark.resolve(spark.createDataFrame(pairs, ROW), previous=first))
    assert second.pop("m") not in clusters.values()
    assert second.items() < clusters.items()


def test_a_component_that_is_too_large_is_named_with_its_size(spark):
    star = spark.createDataFrame([("hub", f"r{number}", 0.9) for number in range(50)], ROW)
    with pytest.raises(CorralError, match=r"51 records and 50 pairs.*'hub'.*threshold.*max_component_pairs"):
        corral.spark.resolve(star, max_component_pairs=49)


def test_bad_input_is_an_error_of_corrals(spark):
    rows = [(f"a{number}", f"b{number}", 0.9) for number in range(999)]
    with pytest.raises(CorralError, match=r"^pairs, in the row \('x', 'y', 7.3\): .*score_"):
        corral.spark.resolve(spark.createDataFrame([*rows, ("x", "y", 7.3)], ROW))
    with pytest.raises(SettingsError, match="score_column is 'p', but there is no such column"):
        corral.spark.resolve(spark.createDataFrame(rows, ROW), score_column="p")
    with pytest.raises(SettingsError, match="not a Spark DataFrame"):
        corral.spark.resolve(PAIRS)


def test_no_pairs(spark):
    assert corral.spark.resolve(spark.createDataFrame([], ROW)).count() == 0


def test_an_executor_dies(spark, undisturbed, tmp_path):
    """In the step that runs the engine, so that it takes with it what it kept of all the steps before."""
    import psutil

    from corral.spark import job

    solve, mark = job.solve, tmp_path / "killed"

    def solve_or_kill(rows, settings):
        try:
            mark.touch(exist_ok=False)
        except FileExistsError:
            return solve(rows, settings)
        executor = next(parent for parent in psutil.Process().parents() if parent.name() == "java")
        assert "org.apache.spark.executor.CoarseGrainedExecutorBackend" in executor.cmdline()
        mark.write_text(str(executor.pid))
        executor.kill()
        os._exit(1)

    with mock.patch.object(job, "solve", solve_or_kill):
        result = corral.spark.resolve(spark.createDataFrame(PAIRS), partitions=7, max_component_pairs=2500)
    assert not psutil.pid_exists(int(mark.read_text()))
    assert clusters_in(result) == undisturbed


def test_records_match_as_on_one_machine(spark, tmp_path):
    """With so few records a task, the keys are dealt out to many buckets."""
    people, truth = pa.Table.from_pylist(records.people(3000)), records.truth(3000)
    alone = corral.match(people, save_model=tmp_path / "model.toml").to_pydict()
    expected = quality(dict(zip(alone["id"], alone["cluster"], strict=True)), truth).pairwise.f1
    frame = spark.createDataFrame(people).repartition(3)
    for options in {"max_task_records": 1000}, {"model": tmp_path / "model.toml"}:
        found = clusters_in(corral.spark.match(frame, **options))
        assert quality(found, truth).pairwise.f1 == pytest.approx(expected, abs=0.01)


def test_nested_fields_of_records_are_flattened(spark, tmp_path):
    people = pa.Table.from_pylist(records.nested_people())
    alone = corral.match(people, save_model=tmp_path / "alone.toml").to_pydict()
    found = clusters_in(corral.spark.match(spark.createDataFrame(people), save_model=tmp_path / "spark.toml"))
    assert read_model(tmp_path / "spark.toml").fields == read_model(tmp_path / "alone.toml").fields
    assert quality(found, dict(zip(alone["id"], alone["cluster"], strict=True))).pairwise.f1 > 0.98


def test_a_repeated_id_among_records_is_an_error(spark):
    frame = spark.createDataFrame([(1, "Ann Lee"), (1, "Bob Ray")], "id long, name string")
    with pytest.raises(CorralError, match="the id '1' is also on"):
        corral.spark.match(frame)

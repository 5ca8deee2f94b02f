"""`corral.resolve`: each kind of frame, the types of ids, rules, state and errors."""

import csv
import decimal
import os
import pty
import re
import signal
import subprocess
import sys
import uuid

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

from corral import Clusterer, CorralError, MessageError, SettingsError, resolve
from tests.support.command import corral
from tests.support.data import data_path
from tests.support.pair_frames import groups_of, noisy_pairs


def frame(*rows):
    return pd.DataFrame(rows, columns=["left", "right", "score"])


def clusters_in(result):
    return dict(zip(result["id"], result["cluster"], strict=True))


def groups(result):
    return sorted("".join(sorted(map(str, group))) for group in groups_of(clusters_in(result)))


TWO = frame(("a", "b", 0.9), ("b", "c", 0.8), ("a", "c", 0.9), ("d", "e", 0.7))


def from_splink(path):
    from splink import DuckDBAPI

    return DuckDBAPI().register(parquet.read_table(path))


KINDS = {
    "pandas": (pd.read_parquet, pd.DataFrame),
    "pandas on Arrow": (lambda path: pd.read_parquet(path, dtype_backend="pyarrow"), pd.DataFrame),
    "polars": (pl.read_parquet, pl.DataFrame),
    "lazy polars": (pl.scan_parquet, pl.LazyFrame),
    "Arrow": (parquet.read_table, pa.Table),
    "Arrow stream": (lambda path: parquet.read_table(path).to_reader(100), pa.Table),
    "DuckDB": (lambda path: duckdb.connect().read_parquet(str(path)), duckdb.DuckDBPyRelation),
    "Splink": (from_splink, pa.Table),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_frame_gives_the_commands_clusters(kind):
    path, (read, expected) = data_path("files/splink_two_sources.parquet"), KINDS[kind]
    printed = corral("cluster", path, "--algorithm", "repair", "--resolution", 0.1, "--clusters", "-").stdout
    result = resolve(read(path))
    assert type(result) is expected
    table = pa.table(result.collect() if kind == "lazy polars" else result)
    assert table.column_names == ["source", "id", "cluster"] and len(table) == 385
    assert table["id"].type == parquet.read_schema(path).field("unique_id_l").type
    rows = [[f"{row['source']}:{row['id']}", row["cluster"]] for row in table.to_pylist()]
    assert rows == list(csv.reader(printed.splitlines()))[1:]


def test_a_duckdb_result_joins_the_users_own_tables():
    connection = duckdb.connect()
    result = resolve(connection.sql("FROM (VALUES (1, 2, 0.9), (3, 4, 0.1)) t(id_l, id_r, score)"))
    again = resolve(connection.sql("FROM (VALUES (8, 9, 0.9)) t(id_l, id_r, score)"))
    names = connection.sql("FROM (VALUES (2, 'Ann')) t(id, name)")
    assert result.join(names, "id").fetchall() == [(2, "c0.0", "Ann")]
    assert len(again) == 2


@pytest.mark.parametrize(
    ("ids", "dtype"),
    [
        ([1, 2, 3], "int32"),
        ([1, 2, 3], "Int64"),
        ([2**63 - 1, 2**63 - 2, -5], "int64"),
        ([2**64 - 1, 2**64 - 2, 0], "UInt64"),
        ([1.0, 2.0, 3.0], "float64"),
        (["007", "7", " x "], "string"),
        (["1.0", "2.0", "3.0"], "object"),
        (["b", "a", "c"], pd.CategoricalDtype(["c", "b", "a", "unused"], ordered=True)),
        ([5, 2**62 + 1, 7], pd.CategoricalDtype([5, 7, 2**62 + 1])),
        ([uuid.UUID(int=n) for n in (1, 2, 3)], "object"),
        ([decimal.Decimal(10**30 + n) for n in (1, 2, 3)], "object"),
        ([10**30 + n for n in (1, 2, 3)], "object"),
        ([1, "a", 2], "object"),
    ],
    ids=str,
)
def test_pandas_ids_come_back_as_they_went_in(ids, dtype):
    ids = pd.Series(ids, dtype=dtype)
    pairs = pd.DataFrame({"left": ids[:2], "right": ids[1:].reset_index(drop=True), "score": [0.9, 0.1]})
    result = resolve(pairs)
    pd.testing.assert_series_equal(result["id"], ids, check_names=False)
    assert list(result["cluster"]) == ["c0.0", "c0.0", "c0.1"]


@pytest.mark.parametrize("dtype", [pl.Categorical, pl.Enum(["3", "2", "1"]), pl.UInt8, pl.Int128, pl.String])
def test_polars_ids_come_back_as_they_went_in(dtype):
    ids = pl.Series(["1", "2", "3"]).cast(dtype)
    result = resolve(pl.DataFrame({"left": ids[:2], "right": ids[1:]}))
    assert result["id"].dtype == dtype and result["id"].to_list() == ids.to_list()


def test_columns_of_two_types_and_rows_with_no_partner():
    result = resolve(frame((1, 2, 0.9), (3, None, None)))
    assert result["id"].dtype == "int64" and groups(result) == ["12", "3"]
    result = resolve(TWO.astype({"left": "category", "right": "category"}))
    assert result["id"].dtype == "category" and groups(result) == ["abc", "de"]
    narrow = pd.DataFrame({"left": [1], "right": [2]}, dtype="int8")
    assert list(resolve(narrow, [1000])["id"]) == [1000, 1, 2]


@pytest.mark.parametrize(
    "pairs",
    [
        TWO.set_index(["left", "right"]),
        TWO.set_index("left"),
        TWO.set_index(["left", "right"]).rename_axis([None, None]),
        TWO.set_index(["left", "right"])["score"].rename(None),
        TWO.set_index(["left", "right"]).rename_axis([None, None]).index,
        TWO.set_axis([7, 3, 9, 4]),
        list(TWO.itertuples(index=False, name=None)),
        TWO.to_dict("records"),
    ],
)
def test_ids_in_an_index_or_in_plain_rows(pairs):
    result = resolve(pairs)
    assert groups(result.to_pydict() if isinstance(result, pa.Table) else result) == ["abc", "de"]


@pytest.mark.parametrize(
    "records",
    [
        pd.DataFrame({"name": ["Zoe", "Ann"], "unique_id": ["z", "a"]}),
        pd.DataFrame({"name": ["Zoe", "Ann"]}, index=["z", "a"]),
        pd.DataFrame({"name": ["Zoe", "Ann"], "tax_id": [1, 2]}, index=pd.Index(["z", "a"], name="person")),
        pd.Series(["z", "a"]),
        pd.Index(["z", "a"]),
        pl.Series(["z", "a"]),
        pa.array(["z", "a"]),
        ["z", "a", "z"],
    ],
)
def test_records_come_first_and_add_those_with_no_pair(records):
    result = resolve(TWO, records)
    assert list(result["id"]) == list("zabcde") and groups(result) == ["abc", "de", "z"]


def test_no_pairs():
    assert resolve(TWO[:0]).shape == (0, 2)
    assert groups(resolve(TWO[:0], ["a", "b"])) == ["a", "b"]


def test_two_tables_and_one_per_source():
    pairs = pd.DataFrame({"a": [1, 2], "b": [1, 1], "p": [70, 90]})
    columns = {"left_column": "a", "right_column": "b", "score_column": "p", "score_scale": "percent"}
    result = resolve(pairs, two_tables=True, one_per_source="all", **columns)
    clusters = {(row.source, row.id): row.cluster for row in result.itertuples()}
    assert groups_of(clusters) == {frozenset({("left", 1)}), frozenset({("left", 2), ("right", 1)})}


def test_verdicts_from_a_frame_rows_or_a_file(tmp_path):
    verdicts = pd.DataFrame({"left": list("bce"), "right": list("cda"), "label": ["No", "match", None]})
    verdicts.to_csv(tmp_path / "verdicts.csv", index=False)
    for given in verdicts, [("b", "c", False), ("c", "d", True)], tmp_path / "verdicts.csv":
        clusters = clusters_in(resolve(TWO, verdicts=given))
        assert clusters["b"] != clusters["c"] == clusters["d"]
    with pytest.raises(MessageError, match=r"^verdicts row 3: "):
        resolve(TWO, verdicts=[("a", "b", "same"), ("b", "c", "same"), ("a", "c", "different")])


def test_state_keeps_ids_through_more_pairs_a_retune_and_a_refresh(tmp_path):
    first = clusters_in(resolve(TWO, state=tmp_path, threshold=0.6))
    second = clusters_in(resolve(frame(("f", "e", 0.99), ("f", "d", 0.65)), state=tmp_path))
    assert second == first | {"f": first["d"]}
    with pytest.raises(SettingsError, match=r"built with threshold 0.6 .* add retune=True"):
        resolve(TWO, state=tmp_path, threshold=0.75)
    third = clusters_in(resolve(TWO, state=tmp_path, threshold=0.97, retune=True))
    assert third["e"] == third["f"] == first["d"] != third["d"]
    with pytest.raises(CorralError, match=r"lacks 3 of the 6 .* with records, .* max_removed=0.5"):
        resolve(TWO[:3], state=tmp_path, refresh=True)
    assert Clusterer.load(tmp_path).assignments() == third
    fourth = clusters_in(resolve(TWO[:3], state=tmp_path, refresh=True, max_removed=0.5))
    assert fourth == {vertex: third[vertex] for vertex in "abc"}


def test_saved_ids_that_do_not_fit_the_type_make_all_text(tmp_path):
    resolve(frame(("007", "8", 0.9)), state=tmp_path)
    assert list(resolve(frame((7, 8, 0.1)), state=tmp_path)["id"]) == ["007", "8", "7"]


@pytest.mark.parametrize(
    "form", [dict, pd.Series, lambda old: pl.DataFrame({"id": list(old), "cluster_id": list(old.values())})]
)
def test_adopted_ids_live_on(form):
    clusters = clusters_in(resolve(TWO, adopt=form({"a": "K1", "b": "K1", "c": None, "z": "K2"})))
    assert [clusters[vertex] for vertex in "abcz"] == ["K1", "K1", "K1", "K2"]
    assert clusters["d"] == clusters["e"] not in ("K1", "K2")


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"pairs": frame(("a", "b", 0.9), ("a", "c", 7.3))}, r"^pairs row 2: .*7\.3.*score_"),
        ({"pairs": frame(("a", "b", 0.9), (None, "c", 0.9))}, r"^pairs row 2: .* use left_column"),
        ({"pairs": TWO.set_axis(["x", "y", "z"], axis=1)}, "choose with score_column"),
        ({"pairs": TWO, "score_column": "p"}, "score_column is 'p', but there is no such column"),
        ({"pairs": TWO, "score_scale": "odds"}, "score_scale is 'odds'; choose from"),
        ({"pairs": TWO, "threshold": 2}, "^threshold is 2"),
        ({"pairs": TWO, "treshold": 0.5}, "no option 'treshold'"),
        ({"pairs": TWO, "max_neighbors": 1}, r"^pairs row 2: the pairs of 'c'.*\(max_neighbors\)"),
        ({"pairs": TWO, "records": ["a", None]}, "^records row 2: .* empty"),
        ({"pairs": TWO, "records": ["a"], "two_tables": True}, "^records: .*source_column"),
        ({"pairs": TWO, "adopt": [("a", 1), ("a", 2)]}, "^adopt row 2: 'a' is in the cluster '2'"),
        ({"pairs": "pairs.csv"}, "pairs is a str; give a frame"),
        ({"pairs": pd.DataFrame()}, "^pairs: "),
    ],
)
def test_errors_name_the_row_and_keywords(arguments, error):
    with pytest.raises(CorralError, match=error) as caught:
        resolve(**arguments)
    assert "--" not in str(caught.value)


def test_warnings_name_keywords_and_leave_the_users_text(caplog):
    resolve(frame(("a", "a", 0.9), ("--seed", "b", 0.9), ("--seed", "b", 0.8)))
    assert "use two_tables=True" in caplog.text and "'--seed'" in caplog.text


@pytest.mark.slow
def test_a_terminal_shows_progress_and_ctrl_c_leaves_no_state(tmp_path):
    parquet.write_table(noisy_pairs(400_000), tmp_path / "pairs.parquet")
    code = "import corral, pyarrow.parquet as p; corral.resolve(p.read_table('pairs.parquet'), state='state')"
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-c", code],
        stderr=terminal,
        cwd=tmp_path,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while not re.search(rb"[1-9][0-9]?%", shown):
            shown += os.read(screen, 1 << 16)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == -signal.SIGINT
    os.close(screen)
    assert not (tmp_path / "state").exists()


def test_importing_corral_loads_no_frame_library():
    code = "import sys, corral; corral.spark, corral.Clusterer; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"pandas", "polars", "duckdb", "pyspark", "pyarrow"} & set(loaded.split())

"""--vertices and --truth."""

import gzip

import pytest

from corral.core.errors import CorralError
from corral.core.settings import Limits
from corral.ingest.options import ReadOptions
from corral.ingest.truth import read_truth
from tests.support.reading import parquet, read, refusal, save, workbook

PAIRS = "id1,id2,score\n007,Zoë Ng,0.9\nZoë Ng,7,0.8\n"
ORDER = ["7", "NA", "Zoë Ng", "007"]
ORDERED = [("7", {}), ("NA", {}), ("Zoë Ng", {"7": 0.8}), ("007", {"Zoë Ng": 0.9})]
SOURCED = "unique_id_l,unique_id_r,source_dataset_l,source_dataset_r\n1,1,crm,web\n"
TRUTH = {"7": "1", "NA": "2", "Zoë Ng": "1", "007": "3"}


def rows(header, row="{0}"):
    lines = [row.format(vertex, entity, n) for n, (vertex, entity) in enumerate(TRUTH.items())]
    return "\n".join([header] * bool(header) + lines) + "\n"


def with_vertices(tmp_path, pairs, vertices, how=read, **flags):
    listed = save(tmp_path / "vertices", vertices() if callable(vertices) else vertices)
    return how(save(tmp_path / "pairs.csv", pairs), vertices=str(listed), **flags)


def truth(tmp_path, content, vertices=ORDER, **flags):
    path = save(tmp_path / "truth", content() if callable(content) else content)
    return read_truth(str(path), vertices, Limits(), ReadOptions(**flags))


@pytest.mark.parametrize(
    "content",
    [
        rows(""),
        rows("id"),
        rows("Record ID"),
        rows("customer_id"),
        rows("id") + rows("id"),
        rows("# all records"),
        rows("All records\n\nunique_id;name", " {0} ;x").replace("\n", "\r\n").encode("utf-16"),
        rows(",entity_id,id", "{2},{1},{0}").encode("cp1252"),
        rows("unique_id,source_dataset", "{0},crm"),
        gzip.compress(rows("id").encode("utf-8-sig")),
        lambda: parquet(name=list("abcd"), unique_id=ORDER),
        lambda: workbook(records=[["id"], [7], ["NA"], ["Zoë Ng"], ["007"]]),
    ],
)
def test_vertices_give_the_order_and_the_singletons(tmp_path, content):
    assert with_vertices(tmp_path, PAIRS, content) == ORDERED


def test_vertices_with_sources_floats_and_no_pairs(tmp_path):
    listed = "source_dataset,unique_id\nweb,1.0\nweb,2.0\ncrm,1.0\n"
    assert with_vertices(tmp_path, SOURCED, listed) == [("web:1", {}), ("web:2", {}), ("crm:1", {"web:1": 1})]
    assert with_vertices(tmp_path, "", "a1\n#1\n") == [("a1", {}), ("#1", {})]


def test_ids_that_vertices_lacks_arrive_last(tmp_path, caplog):
    assert [vertex for vertex, _ in with_vertices(tmp_path, PAIRS, "id\n7\n")] == ["7", "007", "Zoë Ng"]
    assert "lacks 2 of the ids" in caplog.text


@pytest.mark.parametrize(
    ("pairs", "vertices", "cause"),
    [
        (SOURCED, "id\n1\n", "--source-column"),
        (PAIRS, "customer\n7\n8\n", "line 1: is 'customer' a column's name, or an id"),
        (PAIRS, "id,name\n7,x\n,y\n", "line 3: 'id': the id is empty"),
        (PAIRS, "7,x\n8,y\n", "column 1, column 2; choose with --id-column"),
        (PAIRS, PAIRS, "this lists pairs"),
        (PAIRS, "p cep 2 0\n", "a table is needed"),
        ('{"id": 7}\n', "7\n", "--vertices is for a file of pairs"),
    ],
)
def test_unclear_vertices(tmp_path, pairs, vertices, cause):
    assert cause in with_vertices(tmp_path, pairs, vertices, refusal)


def test_the_id_column_settles_it(tmp_path):
    assert with_vertices(tmp_path, PAIRS, rows("customer"), id_column="customer") == ORDERED
    assert with_vertices(tmp_path, PAIRS, rows("", "x,{0}"), id_column="2") == ORDERED


@pytest.mark.parametrize(
    "content",
    [
        rows("id,entity", "{0},{1}"),
        rows("", "{0},{1}"),
        rows("", '"{0}" {1}'),
        rows("Labels\n\n;Cluster ID;name;unique_id", "{2};{1}.0;x; {0}").encode("utf-16"),
        rows("id\tperson", "{0}\t{1}").encode("cp1252"),
        lambda: parquet(id=ORDER, entity=[1, 2, 1, 3]),
        lambda: workbook(truth=[("id", "entity"), *TRUTH.items()]),
    ],
)
def test_truth_in_each_form(tmp_path, content, caplog):
    assert truth(tmp_path, content) == TRUTH
    assert "no entity" not in caplog.text


def test_truth_with_sources_and_named_columns(tmp_path):
    content = "source_dataset,unique_id,cluster\ncrm,1,a\nweb,1,b\n"
    assert truth(tmp_path, content, ["crm:1", "web:1"]) == {"crm:1": "a", "web:1": "b"}
    assert truth(tmp_path, "p,q,r\nx,7,a\n", ["7"], id_column="q", entity_column="r") == {"7": "a"}


def test_truth_may_be_partial_and_says_so(tmp_path, caplog):
    assert truth(tmp_path, "id,entity\n7,1\n007,NA\nNA,\n8,1\n") == {"7": "1", "007": "NA"}
    assert "no entity for 2 of the vertices, such as 'NA'" in caplog.text
    assert "the input lacks 1 of its ids, such as '8'" in caplog.text
    assert "'NA' is read as one entity" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            "id,entity\nr7,1\nr8,1\n7,2\n",
            "ids do not match the input's: 1 of its 3 .* 'r7' where the input has 'NA'",
        ),
        ("id,entity\n7,1\n7,2\n", "line 3: '7' is in the entity '2', but further up in '1'"),
        ("id,entity,cluster\n7,1,2\n", "--entity-column"),
        ("id1,id2\n7,007\n", "this lists pairs"),
        ("id,entity\n", "labels no record"),
    ],
)
def test_a_truth_that_does_not_fit_says_so(tmp_path, content, cause):
    with pytest.raises(CorralError, match=cause):
        truth(tmp_path, content)

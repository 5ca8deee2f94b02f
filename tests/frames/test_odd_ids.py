"""Frames whose ids are Python objects, or stand in the index."""

import uuid

import pandas
import polars
import pytest

import corral
from corral.core.errors import CorralError


@pytest.mark.parametrize("ids", [[("crm", 1), ("erp", 1)], [(1, 2), (1, 3)]])
def test_tuples_come_back_as_tuples(ids):
    result = corral.resolve(pandas.DataFrame({"left": ids[:1], "right": ids[1:]}))
    assert result["id"].tolist() == ids and result["cluster"].nunique() == 1


def test_polars_objects_are_read_by_value():
    def column(*numbers):
        return polars.Series([uuid.UUID(int=number) for number in numbers], dtype=polars.Object)

    result = corral.resolve(polars.DataFrame({"left": column(1, 2), "right": column(2, 3)}))
    assert result["id"].to_list() == column(1, 2, 3).to_list() and result["cluster"].n_unique() == 1


def test_numbered_similarities_are_not_taken_for_ids():
    index = pandas.MultiIndex.from_tuples([("a", "b"), ("b", "c")])
    features = pandas.DataFrame([[1, 0, 0.9], [0, 1, 0.1]], index=index)
    with pytest.raises(CorralError, match="could each be the score; choose with score_column") as caught:
        corral.resolve(features)
    assert caught.value.setting == "score_column"
    result = corral.resolve(features, score_column=2)
    assert result.groupby("cluster")["id"].agg(list).tolist() == [["a", "b"], ["c"]]


def test_a_frame_with_no_columns():
    with pytest.raises(CorralError, match="there are no columns"):
        corral.resolve(pandas.DataFrame())

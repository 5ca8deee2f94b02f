"""The engine's containers, each against Python's own."""

from array import array
from collections import deque
from random import Random

import numpy as np
import pytest

from corral.core.clustering import Clustering
from corral.core.columns import Ints
from corral.core.graph import Graph
from corral.core.ids import Ids
from corral.core.int_map import IntMap
from corral.core.marks import NOWHERE
from corral.core.objective import Objective
from corral.core.rows import FrozenRows, Rows


def packed(row):
    return array("i", [word for neighbor, pull in row for word in (neighbor, pull, 7)]).tobytes()


@pytest.mark.parametrize("seed", range(6))
def test_rows_keep_their_pairs_and_a_frozen_view_keeps_its_moment(seed):
    random, rows, model = Random(seed), Rows(), [[] for _ in range(4)]
    rows.extend_to(len(model))
    moments = deque(maxlen=12)
    for step in range(400):
        moments.append((FrozenRows(rows), b"".join(map(packed, model))))
        vertex, neighbor, pull = random.randrange(len(model)), random.randrange(30), random.randint(1, 30)
        row, at = model[vertex], rows.find(vertex, neighbor)
        place = next((place for place, pair in enumerate(row) if pair[0] == neighbor), None)
        assert (at == NOWHERE) == (place is None)
        if place is None and step < 250:
            rows.append(vertex, neighbor, pull << 32 | 7)
            row.append((neighbor, pull))
        elif place is not None and random.random() < 0.4:
            rows.rewrite(vertex, at, pull << 32 | 7)
            row[place] = neighbor, pull
        elif place is not None:
            rows.rewrite(vertex, at, 0)
            row[place] = row[-1]
            row.pop()
        assert [rows[v] for v in range(len(model))] == list(map(packed, model))
        assert all(frozen.joined(0, 3) + frozen.joined(3, 99) == then for frozen, then in moments)
    moments.clear()
    assert not rows.readers


def test_a_row_that_keeps_growing_and_shrinking_takes_no_more_room():
    rows = Rows()
    rows.extend_to(1)
    for neighbor in range(4):
        rows.append(0, neighbor, 1)
    for _ in range(20):
        rows.append(0, 99, 1)
        rows.rewrite(0, rows.find(0, 99), 0)
    assert len(rows.pool) == 3 * (4 + 6)


@pytest.mark.parametrize("keys", [12, 3000])
def test_sums_are_a_dict(keys):
    random, sums, model = Random(keys), IntMap(), {}
    for step in range(8000):
        key, draw = random.randrange(keys) << random.choice((0, 31, 45)), random.random()
        if step % 2500 == 0:
            sums.clear()
            model.clear()
        elif draw < 0.7:
            sums.add(key, step)
            model[key] = model.get(key, 0) + step
        else:
            sums.remove(key := random.choice([key, *list(model)[:1]]))
            model.pop(key, None)
        assert (sums.get(key), key in sums, len(sums)) == (model.get(key, 0), key in model, len(model))
        assert step % 100 or dict(sums.items()) == model == {key: sums.get(key) for key in model}


def test_ids_are_a_dict_whose_freed_slots_are_used_again():
    random, ids, model, free = Random(0), Ids(), {}, []
    for _ in range(6000):
        name = "".join(random.choices("a\0é\xc3\xa9\U0001f600", k=random.randint(1, 4)))
        assert ids.find(name) == model.get(name, NOWHERE)
        if name in model:
            assert ids.name(model[name]) == name
            free.append(model.pop(name))
            ids.remove(free[-1])
        else:
            model[name] = free.pop() if free else len(model)
            assert ids.add(name) == model[name]
    assert {ids.name(slot): slot for slot in model.values()} == model
    assert len(ids.arena) < 4 * len("".join(model).encode())


def test_a_large_column_grows_though_someone_has_a_view_of_it_and_checks_its_bounds():
    column = Ints()
    column.extend_to(1 << 20)
    column.at[5] = 7
    view = column.view()
    column.extend_to(1 << 22)
    del view
    column.extend_to(1 << 24)
    assert (column[5], column.view().sum()) == (7, 7)
    with pytest.raises(IndexError):
        column[1 << 30]


def test_the_repulsion_of_two_huge_clusters_does_not_overflow():
    assert 2**61 < Objective(0.5, 0.999999).push(2**60) < 2**63


@pytest.mark.slow
def test_cost_and_profit_outgrow_64_bits():
    count, clustering = 3_300_000, Clustering(Graph(Objective(0.5, 0.9)))
    clustering.graph.ids.load(map(str, range(count + 1)))
    clustering.load(np.append(np.zeros(count, np.int64), 1))
    assert clustering.cost == 1_800_000 * count * (count - 1) // 2 > 2**63
    assert clustering.profit == 1_800_000 * count

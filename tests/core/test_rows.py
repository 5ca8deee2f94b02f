"""The pool of rows, against a list of dicts."""

from collections import deque
from random import Random

import numpy as np
import pytest

from corral.core import row_arrays
from corral.core.frozen_rows import FrozenRows
from corral.core.rows import LEAST_BLOCK, PAIR_BYTES, Rows, pack_pair


def packed(row):
    return b"".join(pack_pair(*pair) for pair in row.items())


def extend(rows, additions):
    entries = np.frombuffer(b"".join(map(packed, additions.values())), np.int64)
    counts = np.array([len(row) for row in additions.values()])
    row_arrays.extend(rows, np.array(list(additions)), counts, entries)


@pytest.mark.parametrize("seed", range(10))
def test_any_changes_keep_each_rows_pairs_in_order(seed):
    random, rows, model = Random(seed), Rows(), [{} for _ in range(8)]
    rows.add_empty(len(model))

    def some_pairs(known=()):  # pulls are as small as neighbours, so that a search can mistake one
        chosen = random.sample(range(70), random.choice((0, 1, 7, 8, 9, 20)))
        return {neighbor: random.randint(1, 70) for neighbor in chosen if neighbor not in known}

    moments = deque(maxlen=12)
    for _ in range(200):
        moments.append((FrozenRows(rows), b"".join(map(packed, model))))
        vertex, draw = random.randrange(len(model)), random.random()
        if draw < 0.15:
            model[vertex] = some_pairs()
            rows[vertex] = packed(model[vertex])
        elif draw < 0.3:
            additions = {chosen: some_pairs(model[chosen]) for chosen in random.sample(range(len(model)), 3)}
            extend(rows, additions)
            for chosen, row in additions.items():
                model[chosen] |= row
        else:
            neighbor, pull = random.choice([*model[vertex], random.randrange(70)]), random.choice((0, 0, 5))
            assert rows.set_pull(vertex, neighbor, pull) == model[vertex].get(neighbor, 0)
            assert rows.pull(vertex, neighbor) == pull
            model[vertex] = {other: p for other, p in (model[vertex] | {neighbor: pull}).items() if p}
        assert [list(rows.pairs(v)) for v in range(len(rows))] == [list(row.items()) for row in model]
        assert all(frozen.joined(0, 3) + frozen.joined(3, 99) == then for frozen, then in moments)
    moments.clear()
    assert not rows.readers


@pytest.mark.parametrize("in_bulk", [False, True])
def test_a_row_that_keeps_growing_and_shrinking_takes_no_more_room(in_bulk):
    rows = Rows()
    rows.add_empty(1)
    rows[0] = packed(dict.fromkeys(range(LEAST_BLOCK), 1))
    for _ in range(20):
        if in_bulk:
            extend(rows, {0: {99: 1}})
        else:
            rows.set_pull(0, 99, 1)
        rows.set_pull(0, 99, 0)
    assert len(rows.pool) == PAIR_BYTES * (LEAST_BLOCK + 2 * LEAST_BLOCK)

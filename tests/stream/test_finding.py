"""`corral state find` in an application's topics, on the in-memory broker."""

import json
from dataclasses import replace

import pytest

from corral.stream.config import WorkerConfig
from corral.stream.finding import Finder
from tests.support import records
from tests.support.memory_worker import MemoryWorker

CONFIG = WorkerConfig("in", model=records.model(), assignments_topic="members", entities_topic="entities")
EVERYWHERE = {"journal", "input", "events", "assignments", "entities"}


def worker_with(*names):
    return MemoryWorker(CONFIG).run(
        [(None, json.dumps({"id": n, "last_name": "Lee"}).encode()) for n in names]
    )


def roles(worker, name):
    return {place.kind for place in Finder(name).in_topics(worker.broker, "corral", {})}


@pytest.mark.parametrize("name", ["crm:9", "crm:\U0001f600", 'crm:\u00e9"'])
def test_an_id_is_found_however_json_spells_it(name):
    assert roles(worker_with(name), name) == EVERYWHERE


@pytest.mark.parametrize("name", ["erp:9", "1", "crm:1", "Lee:x"])
def test_an_id_that_never_came_is_found_nowhere(name):
    assert roles(worker_with("crm:9"), name) == set()


def test_topics_that_the_worker_no_longer_writes_are_still_searched():
    worker = worker_with("crm:9")
    without = replace(CONFIG, assignments_topic=None, entities_topic=None)
    MemoryWorker(without, worker.cluster).run([(b"crm:9", None)])
    assert roles(worker, "crm:9") == EVERYWHERE

"""What only kafka-python needs guarding against."""

import threading
import uuid
from contextlib import closing

import pytest
from kafka.net.transport import KafkaTCPTransport

from corral.stream import clients, topics
from corral.stream.clients.config import ClientConfig
from tests.support.waiting import eventually

pytestmark = pytest.mark.kafka


def test_a_socket_is_closed_by_the_thread_that_reads_it(brokers, monkeypatch):
    """Any other could close it in the middle of a read."""
    receive, close, readers, closers = KafkaTCPTransport._sock_recv, KafkaTCPTransport._close, {}, {}

    def noting(method, threads):
        def noted(transport, *arguments):
            threads[transport] = threading.current_thread()
            return method(transport, *arguments)

        return noted

    monkeypatch.setattr(KafkaTCPTransport, "_sock_recv", noting(receive, readers))
    monkeypatch.setattr(KafkaTCPTransport, "_close", noting(close, closers))
    name = f"test-{uuid.uuid4().hex[:8]}"
    with closing(clients.connect("kafka-python", ClientConfig(brokers, client_id=name))) as broker:
        broker.create_topic(name, 1, {})
        topics.await_topics(broker, [name])
        with closing(broker.reader(name, {0: 0})) as reader, closing(broker.join(name, name, 6, None)) as m:
            eventually(lambda: m.owned)
            assert reader.poll(1, 0.2) == []

    ours = {transport: thread for transport, thread in readers.items() if name in thread.name}
    assert len(set(ours.values())) == 3, "one each for the admin client, the reader and the member"
    assert all(closers.get(transport, thread) is thread for transport, thread in ours.items())
    eventually(lambda: not any(thread.is_alive() for thread in ours.values()))

"""The limit for a client: copy a topic in transactions, and do nothing else.

copy_loop.py CLIENT BROKERS GROUP INPUT OUTPUT

A batch is whatever has arrived, within the worker's bounds, and the clients have the worker's batch size.
"""

import sys
import time

BATCH_S, BATCH_MESSAGES, POLL_MESSAGES, IDLE_S = 0.4, 50_000, 1000, 0.2
LINGER_MS, BACKOFF_MS, BATCH_BYTES = 20, 10, 256 << 10


def copy(poll, producer, send, send_offset):
    while True:
        if records := poll(IDLE_S):
            producer.begin_transaction()
            deadline, count = time.monotonic() + BATCH_S, 0
            while records:
                offset = send(records)
                count += len(records)
                records = count < BATCH_MESSAGES and time.monotonic() < deadline and poll(0)
            producer.flush()
            send_offset(offset + 1)
            producer.commit_transaction()


def on_confluent(brokers, group, source, target):
    from confluent_kafka import Consumer, Producer, TopicPartition

    common = {"bootstrap.servers": brokers, "socket.nagle.disable": True}
    reading = {"group.id": group, "enable.auto.commit": False, "isolation.level": "read_committed"}
    consumer = Consumer(common | reading | {"fetch.queue.backoff.ms": 20})
    consumer.assign([TopicPartition(source, 0, 0)])
    writing = {"linger.ms": LINGER_MS, "retry.backoff.ms": BACKOFF_MS, "batch.size": BATCH_BYTES}
    producer = Producer(common | writing | {"transactional.id": group})
    producer.init_transactions()

    def poll(timeout_s):
        return consumer.consume(POLL_MESSAGES, 0) or (timeout_s and consumer.consume(1, timeout_s))

    def send(records):
        for record in records:
            producer.produce(target, record.value(), record.key(), 0)
        return records[-1].offset()

    def send_offset(offset):
        producer.send_offsets_to_transaction(
            [TopicPartition(source, 0, offset)], consumer.consumer_group_metadata()
        )

    copy(poll, producer, send, send_offset)


def on_kafka_python(brokers, group, source, target):
    from kafka import KafkaConsumer, KafkaProducer, OffsetAndMetadata, TopicPartition

    common, partition = {"bootstrap_servers": brokers, "metrics_enabled": False}, TopicPartition(source, 0)
    consumer = KafkaConsumer(**common, enable_auto_commit=False, isolation_level="read_committed")
    consumer.assign([partition])
    consumer.seek(partition, 0)
    producer = KafkaProducer(
        **common,
        transactional_id=group,
        linger_ms=LINGER_MS,
        retry_backoff_ms=BACKOFF_MS,
        batch_size=BATCH_BYTES,
    )
    producer.init_transactions()

    def poll(timeout_s):
        return consumer.poll(1000 * timeout_s, POLL_MESSAGES).get(partition)

    def send(records):
        for record in records:
            producer.send(target, record.value, record.key, partition=0)
        return records[-1].offset

    def send_offset(offset):
        producer.send_offsets_to_transaction({partition: OffsetAndMetadata(offset, "", -1)}, group)

    copy(poll, producer, send, send_offset)


if __name__ == "__main__":
    {"confluent": on_confluent, "kafka-python": on_kafka_python}[sys.argv[1]](*sys.argv[2:])

"""Calling confluent-kafka: its failures become the broker interface's errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from corral.core.extras import require
from corral.stream.broker import BrokerError, OutOfRange, Refused

kafka = require("confluent_kafka", "confluent", "--client confluent")
admin = require("confluent_kafka.admin", "confluent", "--client confluent")
Code, TopicPartition = kafka.KafkaError, kafka.TopicPartition

_REFUSALS = {
    Code.CLUSTER_AUTHORIZATION_FAILED,
    Code.FENCED_INSTANCE_ID,
    Code.GROUP_AUTHORIZATION_FAILED,
    Code.INVALID_RECORD,
    Code.INVALID_SESSION_TIMEOUT,
    Code.MSG_SIZE_TOO_LARGE,
    Code.POLICY_VIOLATION,
    Code.RECORD_LIST_TOO_LARGE,
    Code.TOPIC_AUTHORIZATION_FAILED,
    Code.TOPIC_EXCEPTION,
    Code.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    Code._BAD_COMPRESSION,
}


def as_broker_error(action: str, error: Any) -> BrokerError:
    kinds = dict.fromkeys(_REFUSALS, Refused) | {Code._AUTO_OFFSET_RESET: OutOfRange}
    return kinds.get(error.code(), BrokerError)(f"could not {action}: {error.str()}")


@contextmanager
def translated(action: str) -> Iterator[None]:
    try:
        yield
    except kafka.KafkaException as error:
        raise as_broker_error(action, error.args[0]) from None
    except SystemError as error:  # the client runs callbacks with a fatal error pending, as when it is fenced
        cause = error.__cause__
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, kafka.KafkaException):
            raise as_broker_error(action, cause.args[0]) from None
        raise BrokerError(f"could not {action}: {cause or error}") from None

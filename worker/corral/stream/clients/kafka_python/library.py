"""Calling kafka-python: its failures become the broker interface's errors."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from kafka import errors

from corral.stream.broker import BrokerError, OutOfRange, Refused
from corral.stream.clients.watchdog import within

_REFUSALS = (
    errors.AuthorizationError,
    errors.FencedInstanceIdError,
    errors.InvalidRecordError,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTopicError,
    errors.MessageSizeTooLargeError,
    errors.PolicyViolationError,
    errors.RecordListTooLargeError,
    errors.UnsupportedCodecError,
)


@contextmanager
def translated(action: str) -> Iterator[None]:
    try:
        yield
    except (errors.OffsetOutOfRangeError, errors.LogTruncationError) as error:
        raise OutOfRange(f"could not {action}: {error}") from None
    except (errors.KafkaError, OSError) as error:
        kind = Refused if isinstance(error, _REFUSALS) else BrokerError
        raise kind(f"could not {action}: {str(error)[:300]}") from None
    except BrokerError:
        raise
    except Exception as error:  # its threads race when a connection or an epoch is lost; a restore is safe
        raise BrokerError(f"could not {action}: the client raised {error!r:.300}") from None


def call_within(timeout_s: float, action: str, call: Callable[[], Any]) -> Any:
    with translated(action):
        return within(timeout_s, action, call)

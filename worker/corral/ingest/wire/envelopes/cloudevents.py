"""A CloudEvent has its message in `data`. Debezium puts the operation beside that, in `iodebeziumop`."""

from corral.core.errors import MessageError
from corral.ingest.wire.envelopes.opened import Opened, Parse, parsed
from corral.ingest.wire.values import Fields, from_base64


def read(fields: Fields, parse: Parse) -> list[Opened] | None:
    if "data" not in fields and "data_base64" not in fields:
        return None
    data = from_base64(fields["data_base64"]) if "data_base64" in fields else fields["data"]
    if data is None:
        raise MessageError("data: the CloudEvent holds no message")
    data = parsed(data, parse)
    if (op := fields.get("iodebeziumop")) is not None and isinstance(data, dict):
        if data.keys() == {"schema", "payload"} and isinstance(data["payload"], dict):
            return [Opened(data | {"payload": {"after": None} | data["payload"] | {"op": op}})]
        return [Opened({"after": None} | data | {"op": op})]
    return [Opened(data)]

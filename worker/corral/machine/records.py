"""The command that `corral.machine.parts.records` takes."""

import msgspec


class Record(msgspec.Struct, gc=False):
    """A record arrives. If its id is known and its fields differ, it is a correction."""

    id: str
    fields: dict[str, str]  # an empty value and a missing field mean the same
    unchanged: tuple[str, ...] = ()  # fields that keep their stored values, since a database did not log them

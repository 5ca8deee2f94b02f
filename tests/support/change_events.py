"""A row's change as each connector sends it. The row before is None for an insert, and after for a delete."""


def _kind(before, after):
    return "insert" if before is None else "delete" if after is None else "update"


def _old(before, after):
    return (
        {name: before[name] for name in before if before[name] != after[name]} if before and after else None
    )


def debezium(before, after):
    return {"before": before, "after": after, "op": _kind(before, after)[0].replace("i", "c"), "source": {}}


def cloudevents(before, after):
    event = {"specversion": "1.0", "id": "e1", "source": "/db", "iodebeziumop": debezium(before, after)["op"]}
    return event | {"data": {"before": before, "after": after}}


def cloudevents_with_schema(before, after):
    event = cloudevents(before, after)
    return event | {"data": {"schema": {"type": "struct"}, "payload": event["data"]}}


def maxwell(before, after):
    event = {"database": "d", "table": "t", "type": _kind(before, after), "ts": 1}
    return event | {"data": after or before, "old": _old(before, after)}


def canal(before, after):
    event = {"id": 3, "database": "d", "table": "t", "isDdl": False, "type": _kind(before, after).upper()}
    return event | {"data": [after or before], "old": [_old(before, after)]}


def dms(before, after):
    metadata = {"record-type": "data", "operation": _kind(before, after), "table-name": "t"}
    return {"data": after or before, "metadata": metadata, "before-image": after and before}


def cockroachdb(before, after):
    return {"after": after, "before": before, "updated": "1.0"}


CHANGE_EVENTS = {
    "Debezium": debezium,
    "CloudEvents": cloudevents,
    "CloudEvents with a schema": cloudevents_with_schema,
    "Maxwell": maxwell,
    "Canal": canal,
    "AWS DMS": dms,
    "CockroachDB": cockroachdb,
}

"""The sink's tables, and how records from Kafka change them.

Values are always bound, and names are quoted.
"""

import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import msgspec
import sqlalchemy as sql

from corral.core.names import spellings

_IDS_AT_ONCE = 500
_MOST_NAME_BYTES = 55  # PostgreSQL allows 63, and a number may have to follow
_RESERVED = ("cluster", "size", "tableoid", "xmin", "cmin", "xmax", "cmax", "ctid")

SCHEMA = sql.MetaData()
MEMBERS = sql.Table(
    "corral_members",
    SCHEMA,
    sql.Column("id", sql.Text, primary_key=True),
    sql.Column("cluster", sql.Text, nullable=False, index=True),
)
HISTORY = sql.Table(
    "corral_history",
    SCHEMA,
    sql.Column("id", sql.Text, nullable=False, index=True),
    sql.Column("cluster", sql.Text, nullable=False, index=True),
    sql.Column("valid_from", sql.DateTime(timezone=True), nullable=False),
    sql.Column("valid_to", sql.DateTime(timezone=True)),
)
ENTITIES = sql.Table(
    "corral_entities",
    SCHEMA,
    sql.Column("cluster", sql.Text, primary_key=True),
    sql.Column("size", sql.BigInteger, nullable=False),
)
COLUMNS = sql.Table(
    "corral_columns",
    SCHEMA,
    sql.Column("field", sql.Text, nullable=False),
    sql.Column("column_name", sql.Text, primary_key=True),
)
POSITIONS = sql.Table(
    "corral_positions",
    SCHEMA,
    sql.Column("role", sql.Text, primary_key=True),
    sql.Column("partition", sql.Integer, primary_key=True),
    sql.Column("topic", sql.Text, nullable=False),
    sql.Column("topic_id", sql.Text, nullable=False),
    sql.Column("next_offset", sql.BigInteger, nullable=False),
    # The table has every delete that was written to the topic before this time.
    sql.Column("complete_until_ms", sql.BigInteger, nullable=False),
)
KEYS = {"assignments": MEMBERS.c.id, "entities": ENTITIES.c.cluster}
"""For each topic's role, the column that holds its keys."""


class Assignment(NamedTuple):
    id: str
    cluster: str | None  # None: the id was deleted
    time_ms: int


class Entity(msgspec.Struct):
    size: int
    fields: dict[str, str | None]


def storable(text: str) -> str:
    """PostgreSQL's text cannot hold a NUL, so it gets the symbol for one."""
    return text.replace("\0", "\u2400")


def create(connection: sql.Connection) -> None:
    """Make the tables that are missing. One that somebody has dropped is filled again."""
    present = set(sql.inspect(connection).get_table_names())
    if POSITIONS.name in present:
        needs = {"assignments": {HISTORY.name}, "entities": {ENTITIES.name, COLUMNS.name}}
        lost = [role for role, names in needs.items() if not names <= present]
        # SQLite begins its transaction here, even if no row goes. So a kill cannot leave a new table empty.
        connection.execute(POSITIONS.delete().where(POSITIONS.c.role.in_(lost)))
        if "entities" in lost:
            SCHEMA.drop_all(connection, [ENTITIES, COLUMNS])
    SCHEMA.create_all(connection)
    if not {MEMBERS.name, HISTORY.name} <= present:
        current = sql.select(HISTORY.c.id, HISTORY.c.cluster).where(HISTORY.c.valid_to.is_(None))
        connection.execute(MEMBERS.delete())
        connection.execute(MEMBERS.insert().from_select(["id", "cluster"], current))


def assign(connection: sql.Connection, assignments: Sequence[Assignment]) -> None:
    """Bring the members and their history up to date."""
    names = list({assignment.id: None for assignment in assignments})
    latest: dict[str, dict[str, Any]] = {}  # each id's open row
    for some in _in_lots(names):
        found = connection.execute(
            HISTORY.select().where(HISTORY.c.id.in_(some), HISTORY.c.valid_to.is_(None))
        )
        latest |= {row["id"]: dict(row) for row in found.mappings()}
    stored, erased, added = dict(latest), set[str](), dict[str, list[dict[str, Any]]]()
    personal: set[str] = set()
    for name, cluster, time_ms in assignments:
        last, time = latest.get(name), datetime.fromtimestamp(max(time_ms, 0) / 1000, UTC)
        if cluster is None:
            erased.add(name)
            personal |= {row["cluster"] for row in added.get(name, ())} & {*spellings(name)}
            for rows in latest, stored, added:
                rows.pop(name, None)
        elif last is None or last["cluster"] != cluster:
            if last is not None:  # two workers' clocks may differ, but an id's rows must not overlap
                since = last["valid_from"]
                last["valid_to"] = time = max(time, since.replace(tzinfo=since.tzinfo or UTC))
            latest[name] = {"id": name, "cluster": cluster, "valid_from": time, "valid_to": None}
            added.setdefault(name, []).append(latest[name])
    personal |= _erase_history(connection, list(erased))
    if closed := [{"name": name, "end": row["valid_to"]} for name, row in stored.items() if row["valid_to"]]:
        is_open = HISTORY.c.id == sql.bindparam("name"), HISTORY.c.valid_to.is_(None)
        connection.execute(HISTORY.update().where(*is_open).values(valid_to=sql.bindparam("end")), closed)
    _insert(connection, HISTORY, [row for rows in added.values() for row in rows])
    _rename_in_history(connection, personal | _retired_namesakes(connection, erased))
    _delete(connection, MEMBERS.c.id, names)
    _insert(connection, MEMBERS, [{"id": name, "cluster": row["cluster"]} for name, row in latest.items()])


def merge(connection: sql.Connection, entities: Mapping[str, Entity | None]) -> None:
    """Replace these clusters' merged rows. None stands for a cluster that has retired."""
    living = {cluster: entity for cluster, entity in entities.items() if entity is not None}
    columns = _columns_for(
        connection, list({field: None for entity in living.values() for field in entity.fields})
    )
    keys = {field: f"field_{number}" for number, field in enumerate(columns)}
    own = (sql.Column(columns[field], sql.Text, key=key, quote=True) for field, key in keys.items())
    table = sql.Table(
        ENTITIES.name,
        sql.MetaData(),
        sql.Column("cluster", sql.Text),
        sql.Column("size", sql.BigInteger),
        *own,
    )
    rows = [
        {"cluster": cluster, "size": entity.size}
        | {key: (value := entity.fields.get(field)) and storable(value) for field, key in keys.items()}
        for cluster, entity in living.items()
    ]
    _delete(connection, ENTITIES.c.cluster, list(entities))
    _insert(connection, table, rows)


def erase(connection: sql.Connection, role: str, keys: list[str]) -> None:
    """Do what tombstones with these keys would have done."""
    _delete(connection, KEYS[role], keys)
    if role == "assignments":
        personal = _erase_history(connection, keys)
        _rename_in_history(connection, personal | _retired_namesakes(connection, keys))


def _erase_history(connection: sql.Connection, names: list[str]) -> set[str]:
    """Delete these ids' rows. Return the ids of their clusters that were named after them."""
    personal = set[str]()
    for some in _in_lots(names):
        rows = connection.execute(sql.select(HISTORY.c.id, HISTORY.c.cluster).where(HISTORY.c.id.in_(some)))
        personal |= {cluster for name, cluster in rows if cluster in spellings(name)}
    _delete(connection, HISTORY.c.id, names)
    return personal


def _retired_namesakes(connection: sql.Connection, names: Iterable[str]) -> set[str]:
    """Return the retired clusters whose ids spell these ids. A record may have left before history began."""
    found, is_retired = set[str](), sql.func.count() == sql.func.count(HISTORY.c.valid_to)
    for some in _in_lots([text for name in names for text in spellings(name)]):
        clusters = sql.select(HISTORY.c.cluster).where(HISTORY.c.cluster.in_(some))
        found.update(connection.scalars(clusters.group_by(HISTORY.c.cluster).having(is_retired)))
    return found


def _rename_in_history(connection: sql.Connection, clusters: set[str]) -> None:
    """Give each cluster a meaningless id, which still shows that its other members were together."""
    for cluster in clusters:
        renamed = HISTORY.update().where(HISTORY.c.cluster == cluster)
        connection.execute(renamed.values(cluster=f"erased-{uuid.uuid4().hex}"))


def _columns_for(connection: sql.Connection, fields: list[str]) -> dict[str, str]:
    """Return each field's column, after adding those that are missing.

    A column has its field's name, unless that is too long, or is taken in any mix of capitals.
    """
    known = {row.field: row.column_name for row in connection.execute(COLUMNS.select())}
    for field in map(storable, fields):
        if field not in known:
            taken = {name.casefold() for name in (*_RESERVED, *known.values())}
            stem = field.encode()[:_MOST_NAME_BYTES].decode(errors="ignore") or "field"
            tries = (stem, f"{stem}_field", *(f"{stem}_{number}" for number in range(2, len(taken) + 2)))
            known[field] = name = next(name for name in tries if name.casefold() not in taken)
            quoted = connection.dialect.identifier_preparer.quote_identifier(name)
            connection.exec_driver_sql(f"ALTER TABLE {ENTITIES.name} ADD COLUMN {quoted} TEXT", ())
            connection.execute(COLUMNS.insert().values(field=field, column_name=name))
    return {field: known[storable(field)] for field in fields}


def _delete(connection: sql.Connection, column: sql.Column[Any], values: list[str]) -> None:
    for some in _in_lots(values):
        connection.execute(column.table.delete().where(column.in_(some)))


def _insert(connection: sql.Connection, table: sql.Table, rows: list[dict[str, Any]]) -> None:
    if rows:
        connection.execute(table.insert(), rows)


def _in_lots(values: list[str]) -> Iterator[list[str]]:
    return (values[start : start + _IDS_AT_ONCE] for start in range(0, len(values), _IDS_AT_ONCE))

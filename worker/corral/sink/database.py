"""The connection to the database, and its errors in words that hold no password and no value."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sql
from sqlalchemy import exc

from corral.core.errors import CorralError, SettingsError
from corral.core.extras import require

_DRIVERS = {"sqlite": "sqlite", "postgresql": "postgresql+psycopg", "postgres": "postgresql+psycopg"}
_LASTING = (
    "authentication failed",
    "does not exist",
    "has no column named",
    "no password supplied",
    "unable to open",
    "readonly database",
)
# A server that vanishes without a word is given up on within about a minute.
_POSTGRESQL_DEFAULTS = {
    "connect_timeout": "10",
    "keepalives_idle": "20",
    "keepalives_interval": "10",
    "tcp_user_timeout": "60000",
}


class DatabaseDown(CorralError):
    """The database cannot be used just now.

    A transaction that was under way may or may not have committed.
    """


class Database:
    def __init__(self, location: str) -> None:
        self._url = url = _parsed(location)
        is_sqlite = url.drivername == "sqlite"
        self.name = (
            url.database
            if is_sqlite
            else f"{url.host or 'localhost'}:{url.port or 5432}/{url.database or ''}"
        )
        if not is_sqlite:
            require("psycopg", "sink", "a sink for PostgreSQL")
            url = url.update_query_dict({n: v for n, v in _POSTGRESQL_DEFAULTS.items() if n not in url.query})
        self._engine = sql.create_engine(url, hide_parameters=True)
        if is_sqlite:  # or a deleted id would stay in the file's free pages
            sql.event.listen(self._engine, "connect", lambda raw, _: raw.execute("PRAGMA secure_delete = ON"))

    @contextmanager
    def transaction(self) -> Iterator[sql.Connection]:
        try:
            with self._engine.begin() as connection:
                yield connection
        except exc.DBAPIError as error:
            cause = self._cause(error.orig)
            passes = (
                isinstance(error, exc.OperationalError | exc.InterfaceError) or error.connection_invalidated
            )
            # A server that has just become a replica refuses writes, and another sink may be making the
            # tables.
            passes |= getattr(error.orig, "sqlstate", None) in ("25006", "23505", "42P07")
            if passes and not any(words in cause for words in _LASTING):
                self._engine.dispose()
                raise DatabaseDown(f"the database {self.name} cannot be used ({cause})") from None
            raise CorralError(f"the database {self.name} refuses: {cause}") from None

    def close(self) -> None:
        self._engine.dispose()

    def _cause(self, error: Any) -> str:
        """Return the error's first line. The others may quote a row."""
        text = str(error).strip().partition("\n")[0]
        for secret in filter(None, (self._url.password, *self._url.normalized_query.get("password", ()))):
            text = text.replace(secret, "***")
        return text


def _parsed(location: str) -> sql.URL:
    try:
        url = sql.make_url(location)
        driver = _DRIVERS[url.drivername.partition("+")[0]]
        # An @ or a / that is not escaped puts a part of the password where it would be logged.
        if (driver == "sqlite" and not url.database) or (
            driver != "sqlite" and "@" in f"{url.host}{url.database}"
        ):
            raise ValueError
    except (exc.ArgumentError, KeyError, ValueError):
        raise SettingsError(  # the URL is not repeated, since it may hold a password
            "--to must be sqlite:///FILE or postgresql://USER:PASSWORD@HOST:PORT/DATABASE; in a password, "
            "write @ as %40 and / as %2F",
            setting="to",
        ) from None
    return url.set(drivername=driver)

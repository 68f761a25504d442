"""Opens connections to PostgreSQL: directly or through a pooler, and wherever PostGIS is installed."""

import logging
import re
from typing import Any
from urllib.parse import unquote

import psycopg
import sqlalchemy as sa
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict

from spatialdb._errors import DatabaseAway, SpatialdbError

# It logs each failure to tidy up after a broken connection, which Python would print ahead of our own message.
logging.getLogger("psycopg").addHandler(logging.NullHandler())

# The server reports these to its clients, so a pooler carries them from one transaction to the next.
_REPORTED = {"TimeZone": "UTC", "DateStyle": "ISO", "standard_conforming_strings": "on"}
# Compiling a plan takes longer than it saves on these queries.
_ALWAYS = ("jit = off", "extra_float_digits = 1")
# So that the server frees our locks within a minute if this machine goes.
_KEEPALIVES = ("tcp_keepalives_idle = 20", "tcp_keepalives_interval = 10", "tcp_keepalives_count = 3")
_AWAY = ("08", "57")  # the classes of SQLSTATE for a broken connection and for a server that is stopping
_FACTS = """
select pg_backend_pid(), current_schemas(false)::text[], (
    select nspname::text from pg_extension as e join pg_namespace as n on n.oid = e.extnamespace
    where extname = 'postgis'
)"""


class Driver(psycopg.Connection[Any]):
    """A connection that has our settings.

    A pooler would pass a session's settings on to other clients, so behind one each transaction makes its own.
    """

    pooled = False
    _own: tuple[str, ...] = _ALWAYS

    def adopt_settings(self, *, pooled: bool) -> None:
        """Set a new connection up. `pooled` says that there is a pooler, which is otherwise found out."""
        self.autocommit = True
        ((process, path, postgis_schema),) = self.execute(_FACTS).fetchall()
        self.pooled = pooled or process != self.info.backend_pid  # a pooler makes up the number that it tells us
        if postgis_schema and postgis_schema not in path:
            schemas = (sql.Identifier(name).as_string() for name in (*path, postgis_schema))
            self._own += (f"search_path = {', '.join(schemas)}",)
        changes = [
            f"{name} = '{value}'"
            for name, value in _REPORTED.items()
            if (self.info.parameter_status(name) or "").split(",")[0] != value
        ]
        if not self.pooled:
            changes += [*self._own, *_KEEPALIVES, *self._time_limits("0")]
        if changes:
            self.execute(_set("session", changes).encode())
        self.autocommit = False
        # Whatever the server's default is: a writer must see what was committed while it waited for a lock.
        self.isolation_level = psycopg.IsolationLevel.READ_COMMITTED

    def begin_own_work(self) -> None:
        """Call this at the start of each transaction of ours. Those have no time limit, since a load may be long."""
        if self.pooled:
            self.execute(_set("local", [*self._own, *self._time_limits("0")]).encode())

    def ready_for_script(self) -> str:
        """Put the role's limits back for the user's own SQL. Returns the statements to send ahead of it."""
        self.autocommit = True  # the server still runs the statements of one message as one transaction
        if self.pooled:
            return _set("local", list(self._own)) + "\n"
        self.execute(_set("session", self._time_limits("default")).encode())
        return ""

    def _time_limits(self, value: str) -> list[str]:
        names = ["statement", "idle_in_transaction_session"]
        if self.info.server_version >= 170_000:  # PostgreSQL 17
            names.append("transaction")
        return [f"{name}_timeout = {value}" for name in names]


def driver(connection: sa.Connection) -> Driver:
    """Return the psycopg connection under one of SQLAlchemy's."""
    return connection.connection.driver_connection  # type: ignore[return-value]


def _set(scope: str, changes: list[str]) -> str:
    return "".join(f"set {scope} {change}; " for change in changes)


class Server:
    """The server and database that a URL names. `label` is that URL without its password and parameters."""

    def __init__(self, url: str) -> None:
        given, self._said_pooled = _parse(url)
        usual = {"connect_timeout": 10, "keepalives_idle": 60, "application_name": "spatialdb"}
        self._settings: dict[str, Any] = usual | given | {"client_encoding": "utf8"}
        user, host, port, name = (given.get(key, "") for key in ("user", "host", "port", "dbname"))
        address = f"{user}@{host}:{port}".removeprefix("@").removesuffix(":")
        self.label = f"postgresql://{address}/{name}"

    def open(self) -> Driver:
        """Return a new connection, which is the caller's to close."""
        raw = Driver.connect(**self._settings, prepare_threshold=None)
        try:
            raw.adopt_settings(pooled=self._said_pooled)
        except BaseException:
            raw.close()
            raise
        return raw

    def explain(self, error: BaseException) -> SpatialdbError:
        """Turn one of psycopg's errors into one for the user."""
        message, state = str(error).strip(), getattr(error, "sqlstate", None)
        if isinstance(error, psycopg.errors.QueryCanceled):
            if "statement timeout" not in message:
                return SpatialdbError(f"The server cancelled the query: {message.splitlines()[0]}.")
            return SpatialdbError(
                f"The query ran past the statement_timeout of {self.label}. Select less, or allow longer: "
                "alter role current_user set statement_timeout = '1h'"
            )
        if isinstance(error, psycopg.OperationalError) and (not state or state.startswith(_AWAY)):
            return DatabaseAway(f"No connection to {self.label}: {message.splitlines()[0].rstrip('.')}.")
        return SpatialdbError(message)


def _parse(url: str) -> tuple[dict[str, Any], bool]:
    """Return libpq's settings, and whether the URL says pgbouncer=true, as hosts write it for Prisma."""
    url = re.sub(r"^postgres(ql)?(\+\w+)?://", "postgresql://", url, flags=re.IGNORECASE)
    # libpq's complaints, and a host name cut from the wrong place, would both show the password.
    invalid = SpatialdbError(
        "The database URL is not valid. Write it as postgresql://user:password@host:5432/database, "
        "with %40 for @, %2F for / and %25 for % in the password."
    )
    host_and_name = re.sub(r"^[^/@]*@|[?&]\w+=[^&]*", "", url.removeprefix("postgresql://"))
    if "@" in host_and_name:
        raise invalid
    query = re.sub(r"^postgresql://([^/@]*@)?[^?]*\??", "", url)
    pairs = [pair for pair in query.split("&") if not re.fullmatch("(?i)pgbouncer=(true|false)", pair)]
    try:
        given = conninfo_to_dict(url.removesuffix(query) + "&".join(pairs))
    except psycopg.Error:
        known = {"ssl", "requiressl", *(option.keyword.decode() for option in psycopg.pq.Conninfo.get_defaults())}
        names = (unquote(pair.partition("=")[0]) for pair in pairs if "=" in pair)
        unknown = next((name for name in names if name not in known), None)
        if unknown and "@" not in query and "password=" not in query:  # or it might be part of a password
            raise SpatialdbError(f"PostgreSQL knows no parameter {unknown} in a database URL. Take it out.") from None
        raise invalid from None
    return given, "pgbouncer=true" in query.lower().split("&")

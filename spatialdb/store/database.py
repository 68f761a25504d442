"""A `Store` holds its database only briefly, for one transaction at a time: a `Session`."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from spatialdb._errors import SpatialdbError
from spatialdb._report import Reporter
from spatialdb.compute.folders import clear_abandoned
from spatialdb.store import migrate, shipped
from spatialdb.store.backend import AnySelect, Backend
from spatialdb.store.schema import Extensions

if TYPE_CHECKING:
    import pyarrow as pa

_ARROW_TYPES = {int: "int64", float: "float64", str: "string", bool: "bool", datetime.datetime: "timestamp[us]"}


def now() -> datetime.datetime:
    """Return the time in UTC without a zone, which both databases and every BI tool read alike."""
    return datetime.datetime.now(datetime.UTC).replace(tzinfo=None, microsecond=0)


def quoted(*names: str) -> str:
    """Join names, such as a schema's and a table's, into one quoted identifier."""
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)


@dataclass(frozen=True)
class Session:
    """One transaction. `has_schema` is False in a database that spatialdb has never written to."""

    connection: sa.Connection
    backend: Backend
    report: Reporter
    extensions: Extensions
    has_schema: bool = True

    def rows(self, query: sa.Executable) -> Sequence[Any]:
        """Return all the rows of a query. A database without the schema reads as empty."""
        return self.connection.execute(query).all() if self.has_schema else []

    def table(self, query: AnySelect) -> pa.Table:
        """Return a small result as an Arrow table, with the types that the query declares."""
        import pyarrow as pa

        fields = [(column.name, _ARROW_TYPES[column.type.python_type]) for column in query.selected_columns]
        return pa.Table.from_pylist([row._asdict() for row in self.rows(query)], pa.schema(fields))

    def execute(self, statement: sa.Executable) -> None:
        """Run a statement that returns nothing."""
        self.connection.execute(statement)

    def sql(self, text: str) -> Any:
        """Run SQL text that has no parameters, and return SQLAlchemy's result."""
        return migrate.run_sql(self.connection, text)

    def lock(self, name: str) -> None:
        """Make other writers who lock this name, in any letter case, wait until the session ends."""
        self.backend.lock(self.connection, name.lower())


class Store:
    """A database. `report` gets the notes and warnings, and `extensions` has the analyses' tables and views."""

    def __init__(self, backend: Backend, report: Reporter, extensions: Extensions) -> None:
        self.backend, self.report, self.extensions = backend, report, extensions
        clear_abandoned()

    @contextmanager
    def reading(self, *, views_only: bool = False) -> Iterator[Session]:
        """Open a session that sees one moment throughout. A database of an older release is upgraded first.

        With `views_only`, a role that may query nothing but the views is let in too.
        """
        with self.backend.connect(write=False, report=self.report) as connection:
            if views_only and not self.backend.may_see_store(connection):
                yield Session(connection, self.backend, self.report, self.extensions)
                return
            found = migrate.revision(connection, self.backend)
            if found in (None, shipped.REVISIONS[-1]):
                yield Session(connection, self.backend, self.report, self.extensions, has_schema=found is not None)
                return
        with self.writing():
            pass
        with self.reading() as session:
            yield session

    @contextmanager
    def writing(self, tiles: int = 0) -> Iterator[Session]:
        """Open a session that commits if the block ends well. `tiles` is how many of a surface's it will write.

        The schema is created or upgraded first, in a transaction of its own.
        """
        with self.backend.connect(write=True, report=self.report, tiles=tiles) as connection:
            found = migrate.revision(connection, self.backend)
            if found != shipped.REVISIONS[-1]:
                connection.rollback()  # or we would hold a lock that an upgrade already under way may need
                migrate.upgrade(connection, self.backend, self.extensions)
                connection.commit()
                if found:
                    self.report.note(f"Upgraded {self.backend.label} from format {found} to {shipped.REVISIONS[-1]}.")
            yield Session(connection, self.backend, self.report, self.extensions)
            connection.commit()

    def run_script(self, script: str) -> pa.Table:
        """Run the user's own SQL, and return its last result."""
        opening = self.writing() if self.backend.needs_write_access(script) else self.reading(views_only=True)
        with opening as session:
            try:
                return self.backend.run_script(session.connection, script)
            except Exception:
                if not session.has_schema and "sdb" in script.lower():
                    raise SpatialdbError(f"{self.backend.label} has no data yet. Load some, or check --db.") from None
                raise

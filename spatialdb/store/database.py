"""Short holds on a database, one transaction each."""

import datetime
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from spatialdb._errors import SpatialdbError
from spatialdb._report import Reporter
from spatialdb.compute.folders import clear_abandoned
from spatialdb.store import migrate, shipped
from spatialdb.store.backend import Backend
from spatialdb.store.schema import Extensions

_ARROW_TYPES = {
    int: pa.int64(),
    float: pa.float64(),
    str: pa.string(),
    bool: pa.bool_(),
    datetime.datetime: pa.timestamp("us"),
}


def now() -> datetime.datetime:
    """UTC without a zone, which both databases and every BI tool read alike."""
    return datetime.datetime.now(datetime.UTC).replace(tzinfo=None, microsecond=0)


@dataclass(frozen=True)
class Session:
    connection: sa.Connection
    backend: Backend
    report: Reporter
    extensions: Extensions
    has_schema: bool = True

    def rows(self, query: sa.Executable) -> Sequence[Any]:
        """A database that was never written to reads as empty."""
        return self.connection.execute(query).all() if self.has_schema else []

    def table(self, query: sa.Select[*tuple[Any, ...]]) -> pa.Table:
        """A small result, with the types that the query declares."""
        rows = self.rows(query)
        return pa.table(
            {
                column.name: pa.array([row[index] for row in rows], _ARROW_TYPES[column.type.python_type])
                for index, column in enumerate(query.selected_columns)
            }
        )

    def execute(self, statement: sa.Executable) -> None:
        self.connection.execute(statement)

    def sql(self, text: str) -> Any:
        return migrate.run_sql(self.connection, text)

    def lock(self, name: str) -> None:
        self.backend.lock(self.connection, name.lower())


def quoted(*names: str) -> str:
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)


class Store:
    def __init__(self, target: str, report: Reporter, extensions: Extensions) -> None:
        self.report, self.extensions = report, extensions
        clear_abandoned()
        self.backend = _backend_for(target)

    @contextmanager
    def reading(self, *, views_only: bool = False) -> Iterator[Session]:
        """A database of an older release is upgraded first."""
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
        """Commits if the block ends well. The schema is created or upgraded first, in a transaction of its own."""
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
        with self.writing() if self.backend.needs_write_access(script) else self.reading(views_only=True) as session:
            has_schema = session.has_schema
            try:
                return self.backend.run_script(session.connection, script)
            except Exception:
                if not has_schema and "sdb" in script.lower():
                    raise SpatialdbError(f"{self.backend.label} has no data yet. Load some, or check --db.") from None
                raise


def _backend_for(target: str) -> Backend:
    if re.match(r"postgres(ql)?(\+\w+)?://", target, re.IGNORECASE):
        from spatialdb.store.postgis.backend import PostGIS

        return PostGIS(target)
    if re.match(r"[\w+]{2,}:/|:memory:$|$|.*\b(password|host|dbname)=", target):  # not echoed: it may hold a password
        raise SpatialdbError("The database must be the path of a DuckDB file, or a postgresql:// URL.")
    from spatialdb.store.duckdb.backend import DuckDB

    return DuckDB(Path(target))

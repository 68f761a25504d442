"""What differs between the databases. Everything else in the store is written once.

Opening a database imports neither NumPy nor Arrow, so that commands which only list things start quickly.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from sqlalchemy import ColumnElement, Connection, Select, TableClause

from spatialdb._report import Reporter

if TYPE_CHECKING:
    import numpy as np
    import pyarrow as pa

    from spatialdb.geo.arrays import Box

Columns = dict[str, "np.ndarray"]  # by name, each (n,)
AnySelect = Select[*tuple[Any, ...]]


class Backend(Protocol):
    """One DuckDB file or one PostgreSQL database. A `connection` always comes from this backend's `connect`."""

    kind: str  # also the folder of its own files under sql/
    returns_number: str  # what stands between a SQL function's parameters and its expression
    label: str  # the target, without any password
    pending: Path  # where results wait that could not be stored
    folder: Path | None  # where its file is, if it is one

    def connect(self, *, write: bool, report: Reporter, tiles: int = 0) -> AbstractContextManager[Connection]:
        """Hold the database for a moment. What is not committed is rolled back, and its errors become ours.

        `tiles` is the number of a surface's tiles that will be written.
        """

    def close(self) -> None:
        """Free what is kept between connections. The backend can still be used."""

    def require_server(self, command: str) -> None:
        """Refuse a command that needs roles, or several writers at once, if this database has neither."""

    def may_see_store(self, connection: Connection) -> bool:
        """Return False for a role that may query only the views."""

    def lock(self, connection: Connection, name: str) -> None:
        """Make other writers who lock this name wait until the transaction ends."""

    def limit_time(self, connection: Connection) -> None:
        """Keep to the server's time limit for the rest of the transaction. Otherwise our statements have none."""

    def change_mark(self, connection: Connection, table: str, columns: Sequence[str]) -> str | None:
        """Return text that changes whenever these columns of a table of points do, or None if that cannot be told."""

    def logged_mark(self, connection: Connection, table: str) -> str | None:
        """Return the `change_mark` of a whole table if that takes no scan, and else None."""

    def watch_edits(self, connection: Connection, table: str) -> None:
        """Do what `change_mark` needs for a table of points that was just loaded."""

    def forget_points(self, table: str) -> None:
        """Delete what this machine keeps of a table of points that is being dropped."""

    def column_types(self, connection: Connection, schema: str, table: str) -> dict[str, str]:
        """Return the name of each column's type, in lower case and without lengths or modifiers."""

    def view_problem(self, connection: Connection, view: str) -> str | None:
        """Say why a view, given by its quoted name, cannot be read. Returns None if it can."""

    def fetch_numbers(self, connection: Connection, query: AnySelect, table: TableClause) -> Columns:
        """Read a query on this one table in bulk. Its columns must be numbers, and never null."""

    def stream_numbers(self, connection: Connection, query: AnySelect, table: TableClause) -> Iterator[Columns]:
        """Yield the rows of `fetch_numbers` in chunks of about a million."""

    def fetch_floats(self, connection: Connection, query: AnySelect, width: int) -> tuple[Columns, np.ndarray]:
        """Read whole-number columns and, last, one of arrays. Returns the former, and the latter as (n, width)."""

    def insert(self, connection: Connection, table: TableClause, batches: Iterable[pa.RecordBatch]) -> None:
        """Append rows in bulk. Geometries come as WKB, and JSON as text."""

    def fill_new(self, connection: Connection, table: TableClause, batches: Iterable[pa.RecordBatch]) -> None:
        """`insert` points into a staging table that this transaction created, and leave it ready to be indexed."""

    def index_points(self, connection: Connection, table: str, index: str) -> None:
        """Build the spatial index. The names come quoted."""

    def allow_memory_for_index(self, connection: Connection, points: int) -> None:
        """Allow the memory that it takes to build or change the index of so many points, for this connection."""

    def touches(self, geom: ColumnElement[Any], box: Box) -> ColumnElement[bool]:
        """Return a test of whether a geometry meets the box, in a form that the spatial index can answer."""

    def index_pays(self, connection: Connection, table: TableClause, points: int, test: ColumnElement[bool]) -> bool:
        """Say whether the index finds the rows that pass `test` faster than a scan of all the `points` does."""

    def srid(self, connection: Connection, crs: str, report: Reporter) -> int:
        """Return the number by which the database knows a CRS, or 0."""

    def crs_of(self, connection: Connection, geom: str, rows: str) -> str | None:
        """Return the CRS of the geometry column `geom` in the subquery `rows`, if it has one."""

    def folding_collation(self, connection: Connection) -> str:
        """Name a collation under which `lower` and `upper` know all of Unicode."""

    def needs_write_access(self, script: str) -> bool:
        """Say whether the user's SQL must be run on a connection that was opened for writing."""

    def check_single_query(self, connection: Connection, query: str) -> None:
        """Refuse text that holds more than one statement, without running it."""

    def query(self, connection: Connection, text: str) -> pa.Table:
        """Run SQL text and return its last result, with JSON and geometry columns marked as such."""

    def run_script(self, connection: Connection, script: str) -> pa.Table:
        """Run the user's own SQL, as one transaction unless it has its own, and return the last result."""

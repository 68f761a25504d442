"""What differs between the databases. Everything else in the store is written once."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from sqlalchemy import ColumnElement, Connection, Select, TableClause

from spatialdb._report import Reporter
from spatialdb.geo.arrays import Box

Columns = dict[str, np.ndarray]


class Backend(ABC):
    kind: str  # also the folder of its own files under sql/
    returns_number: str  # what stands between a SQL function's parameters and its expression
    label: str  # the target, without any password
    pending: Path  # where results wait that could not be stored

    @property
    def folder(self) -> Path | None:
        """Where its file is, if it is one."""
        return None

    @abstractmethod
    def connect(self, *, write: bool, report: Reporter, tiles: int = 0) -> AbstractContextManager[Connection]:
        """Hold the database for a moment. What is not committed is rolled back; its errors become ours.

        `tiles` says how many of a surface's will be written.
        """

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def require_server(self, command: str) -> None:
        """Refuse a command that needs roles, or several writers at once, if there are none."""

    @abstractmethod
    def may_see_store(self, connection: Connection) -> bool:
        """False for a role that may query only the views."""

    @abstractmethod
    def lock(self, connection: Connection, name: str) -> None:
        """Make other writers of this name wait until the transaction ends."""

    @abstractmethod
    def limit_time(self, connection: Connection) -> None:
        """Our own statements have no time limit. Keep to the server's for the rest of this transaction."""

    @abstractmethod
    def change_mark(self, connection: Connection, table: str, columns: Sequence[str]) -> str | None:
        """Text that differs once these columns of a table of points do, without fetching them. None if unknown."""

    def watch_edits(self, connection: Connection, table: str) -> None:  # noqa: B027
        """Do what `change_mark` needs for a table of points that was just loaded."""

    @abstractmethod
    def column_types(self, connection: Connection, schema: str, table: str) -> dict[str, str]:
        """Lower-case type names, without their lengths or modifiers."""

    @abstractmethod
    def view_problem(self, connection: Connection, view: str) -> str | None:
        """Say why a view, given by its quoted name, cannot be read. Returns None if it can."""

    @abstractmethod
    def fetch_numbers(self, connection: Connection, query: Select[*tuple[Any, ...]], table: TableClause) -> Columns:
        """In bulk, for a query on this one table whose columns are numbers and never null."""

    @abstractmethod
    def stream_numbers(
        self, connection: Connection, query: Select[*tuple[Any, ...]], table: TableClause
    ) -> Iterator[Columns]:
        """The same rows, in parts."""

    @abstractmethod
    def fetch_floats(
        self, connection: Connection, query: Select[*tuple[Any, ...]], width: int
    ) -> tuple[Columns, np.ndarray]:
        """In bulk, for a query of whole numbers followed by one array of `width` reals."""

    @abstractmethod
    def insert(self, connection: Connection, table: TableClause, batches: Iterable[pa.RecordBatch]) -> None:
        """In bulk. Geometries come as WKB, and JSON as text."""

    @abstractmethod
    def fill_new(self, connection: Connection, table: TableClause, batches: Iterable[pa.RecordBatch]) -> None:
        """`insert` into a staging table that this transaction created, and leave it ready to be indexed."""

    @abstractmethod
    def index_points(self, connection: Connection, table: str, index: str) -> None:
        """Build the spatial index. The names come quoted."""

    @abstractmethod
    def make_room_for_index(self, connection: Connection, points: int) -> None:
        """Allow the memory that it takes to build or change the index of so many, until the database is let go."""

    @abstractmethod
    def touches(self, geom: ColumnElement[Any], box: Box) -> ColumnElement[bool]:
        """A test that the spatial index can answer."""

    @abstractmethod
    def index_pays(self, connection: Connection, table: TableClause, points: int, test: ColumnElement[bool]) -> bool:
        """Whether to ask the index for the points that pass this test, and not to scan for them."""

    @abstractmethod
    def srid(self, connection: Connection, crs: str, report: Reporter) -> int:
        """The number by which the database knows a CRS, or 0."""

    @abstractmethod
    def crs_of(self, connection: Connection, geom: str, rows: str) -> str | None:
        """The CRS of a geometry column in a subquery, if it has one."""

    @abstractmethod
    def folding_collation(self, connection: Connection) -> str:
        """One under which `lower` knows all of Unicode."""

    @abstractmethod
    def needs_write_access(self, script: str) -> bool: ...

    @abstractmethod
    def check_single_query(self, connection: Connection, query: str) -> None:
        """Refuse text that holds more than one statement, without running it."""

    @abstractmethod
    def query(self, connection: Connection, text: str) -> pa.Table:
        """The last result of SQL text, with JSON and geometry columns marked as such."""

    @abstractmethod
    def run_script(self, connection: Connection, script: str) -> pa.Table:
        """Run the user's own SQL, as one transaction unless it has its own, and return the last result."""

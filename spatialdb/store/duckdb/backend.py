"""The `Backend` for a DuckDB file with the spatial extension. That class says what each method does."""

from __future__ import annotations

import re
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb
import sqlalchemy as sa
from duckdb_sqlalchemy import ConnectionWrapper

from spatialdb import store
from spatialdb._errors import SpatialdbError
from spatialdb._report import Reporter
from spatialdb.formats.engine import memory_limit
from spatialdb.store.backend import AnySelect, Backend, Columns
from spatialdb.store.duckdb.file import READS, ROW_GROUP, TILE_ROW_GROUP, DuckFile, run_query, statement_types
from spatialdb.store.schema import POINTS

if TYPE_CHECKING:  # at run time, `transfer` loads when it is first used, and NumPy and Arrow with it
    import numpy as np
    import pyarrow as pa

    import spatialdb.store.duckdb.transfer  # noqa: F401
    from spatialdb.geo.arrays import Box

_INDEX_BYTES_A_POINT = 22
_LARGE_TABLE_ROWS = 100_000
_SCANNED_ROWS_A_FETCH = 2500  # in a large table, to fetch a row that the index found takes as long as to scan so many

# Or SQLAlchemy would look for the dialect in the entry points of every installed package.
sa.dialects.registry.register("duckdb", "duckdb_sqlalchemy", "Dialect")


def engine_over(raw: Any) -> sa.Engine:
    """Make a SQLAlchemy engine whose only connection is this open DuckDB one."""
    return sa.create_engine("duckdb://", creator=lambda: ConnectionWrapper(raw), poolclass=sa.StaticPool)


class DuckDB(Backend):
    kind = "duckdb"
    returns_number = "as"

    def __init__(self, path: Path) -> None:
        self._file = DuckFile(path)
        self.label, self.folder = self._file.label, self._file.path.parent
        self.pending = self._file.path.with_name(self._file.path.name + ".pending")
        self._one_thread = threading.Lock()
        self._engines: dict[Any, sa.Engine] = {}  # one at most, that of the file's present instance

    @contextmanager
    def connect(self, *, write: bool, report: Reporter, tiles: int = 0) -> Iterator[sa.Connection]:
        row_group = TILE_ROW_GROUP if tiles > TILE_ROW_GROUP else ROW_GROUP
        with self._one_thread, self._file.held(write=write, report=report, row_group=row_group) as raw:
            if raw not in self._engines:
                self._engines = {raw: engine_over(raw)}
            with self._engines[raw].connect() as connection:
                yield connection
                connection.rollback()

    def close(self) -> None:
        self._file.close()
        self._engines = {}

    def require_server(self, command: str) -> None:
        raise SpatialdbError(
            f"`{command}` needs PostGIS: {self.label} is a DuckDB file, which has no roles and one writer at a time. "
            "Give --db a postgresql:// URL. On DuckDB, run analyses as commands, and share them with `db snapshot`."
        )

    def may_see_store(self, connection: sa.Connection) -> bool:
        return True

    def lock(self, connection: sa.Connection, name: str) -> None:
        """The lock on the file keeps all other writers out already."""

    def limit_time(self, connection: sa.Connection) -> None:
        """DuckDB has no time limit."""

    def change_mark(self, connection: sa.Connection, table: str, columns: Sequence[str]) -> str | None:
        """A hash of the rows. The table's layout in the file would not do: two edits can bring it back as it was."""
        row = sa.func.hash(*(sa.column(sa.quoted_name(name, True)) for name in columns))
        points = sa.table(sa.quoted_name(table, True), schema=POINTS)
        return str(connection.execute(sa.select(sa.func.sum(row), sa.func.count()).select_from(points)).one())

    def logged_mark(self, connection: sa.Connection, table: str) -> str | None:
        return None

    def watch_edits(self, connection: sa.Connection, table: str) -> None:
        """A hash needs no preparing."""

    def forget_points(self, table: str) -> None:
        """Nothing is kept outside the file."""

    def column_types(self, connection: sa.Connection, schema: str, table: str) -> dict[str, str]:
        described = connection.execute(sa.select(sa.text("*")).select_from(sa.table(table, schema=schema)).limit(0))
        return {name: re.sub(r"\(.*\)", "", str(kind)).lower() for name, kind, *_ in described.cursor.description}

    def view_problem(self, connection: sa.Connection, view: str) -> str | None:
        return self._file.view_problem(view)

    def fetch_numbers(self, connection: sa.Connection, query: AnySelect, table: sa.TableClause) -> Columns:
        return store.duckdb.transfer.fetch_numbers(connection, query, table)

    def stream_numbers(self, connection: sa.Connection, query: AnySelect, table: sa.TableClause) -> Iterator[Columns]:
        return store.duckdb.transfer.stream_numbers(connection, query)

    def fetch_floats(self, connection: sa.Connection, query: AnySelect, width: int) -> tuple[Columns, np.ndarray]:
        return store.duckdb.transfer.fetch_floats(connection, query, width)

    def insert(self, connection: sa.Connection, table: sa.TableClause, batches: Iterable[pa.RecordBatch]) -> None:
        store.duckdb.transfer.insert(connection, table, batches, geom="st_geomfromwkb(geom)")

    def fill_new(self, connection: sa.Connection, table: sa.TableClause, batches: Iterable[pa.RecordBatch]) -> None:
        store.duckdb.transfer.insert(connection, table, batches, geom="st_point(x, y)")  # quicker than reading the WKB
        # An R-tree is packed in bulk only over committed rows, five times faster than row by row. Nobody sees the
        # staging table, since we hold the file, and a command that finds one left over drops it.
        connection.commit()

    def index_points(self, connection: sa.Connection, table: str, index: str) -> None:
        connection.exec_driver_sql(f"create index {index} on {table} using rtree (geom)")

    def allow_memory_for_index(self, connection: sa.Connection, points: int) -> None:
        """The R-tree cannot spill to disk."""
        connection.exec_driver_sql(f"set memory_limit = '{memory_limit(_INDEX_BYTES_A_POINT * points)}'")

    def index_pays(
        self, connection: sa.Connection, table: sa.TableClause, points: int, test: sa.ColumnElement[bool]
    ) -> bool:
        if points < _LARGE_TABLE_ROWS:
            return True
        sample = f"{connection.dialect.identifier_preparer.format_table(table)} tablesample 1% (system, 1)"
        passing = sa.select(sa.func.avg(sa.cast(test, sa.Integer))).select_from(sa.text(sample))
        share = connection.execute(passing).scalar()
        return share is not None and share < 1 / _SCANNED_ROWS_A_FETCH

    def touches(self, geom: sa.ColumnElement[Any], box: Box) -> sa.ColumnElement[bool]:
        envelope: Any = sa.literal_column("st_makeenvelope({!r}, {!r}, {!r}, {!r})".format(*map(float, box)))
        return sa.Function("st_intersects", geom, envelope, type_=sa.Boolean)

    def srid(self, connection: sa.Connection, crs: str, report: Reporter) -> int:
        return 0

    def crs_of(self, connection: sa.Connection, geom: str, rows: str) -> str | None:
        return connection.exec_driver_sql(f"select st_crs({geom}) from {rows} limit 1").scalar() or None

    def folding_collation(self, connection: sa.Connection) -> str:
        return "C"

    def needs_write_access(self, script: str) -> bool:
        return not READS.issuperset(statement_types(script))

    def check_single_query(self, connection: sa.Connection, query: str) -> None:
        if len(statement_types(query)) != 1:
            raise SpatialdbError("--sql takes one SELECT statement.")

    def query(self, connection: sa.Connection, text: str) -> pa.Table:
        return run_query(connection.connection.driver_connection, text)

    def run_script(self, connection: sa.Connection, script: str) -> pa.Table:
        import pyarrow as pa

        connection.commit()
        kinds = statement_types(script)
        if not kinds:
            return pa.table({})
        if len(kinds) > 1 and duckdb.StatementType.TRANSACTION not in kinds:
            connection.begin()
        table = self.query(connection, script)
        connection.commit()
        only_a_status = kinds[-1] not in READS and table.column_names in (["Count"], ["Success"])
        return pa.table({}) if only_a_status else table

"""DuckDB, with its spatial extension."""

import itertools
import re
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import sqlalchemy as sa
from duckdb_sqlalchemy import ConnectionWrapper

from spatialdb._errors import SpatialdbError
from spatialdb._report import Reporter
from spatialdb.formats.engine import memory_limit
from spatialdb.geo.arrays import Box
from spatialdb.store.backend import Backend, Columns
from spatialdb.store.duckdb import file as duckdb_file
from spatialdb.store.duckdb.file import READS, ROW_GROUP, DuckFile, statement_types
from spatialdb.store.schema import POINTS

# Only full groups go straight into the file. Less goes into the log first, and is then written again.
_TILE_GROUP = 2048
# Compressing floats costs more time than computing them and saves little, unlike runs of zeros. And merging the last
# row groups of each thread would write them twice, and leave the first copy as a hole in the file.
_FOR_TILES = "set disabled_compression_methods = 'alp,alprd'; set max_vacuum_tasks = 0"
_NUMBERS_A_BATCH, _MOST_RESERVED = 1 << 15, 1 << 25
_INDEX_BYTES = 22  # a point, beyond the usual limit


def _raw(connection: sa.Connection) -> Any:
    return connection.connection.driver_connection


def _numpy_type(arrow_type: pa.DataType) -> np.dtype[Any]:
    """Arrow's own `to_pandas_dtype` imports pandas in some of its releases."""
    return pa.array([], arrow_type).to_numpy().dtype


def _in_whole_groups(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """DuckDB appends smaller batches twice: as they come, and again to merge them."""
    waiting: list[pa.RecordBatch] = []
    rows = 0
    for batch in batches:
        while rows + len(batch) >= _TILE_GROUP:
            yield pa.concat_batches([*waiting, batch[: _TILE_GROUP - rows]])
            waiting, rows, batch = [], 0, batch[_TILE_GROUP - rows :]
        waiting.append(batch)
        rows += len(batch)
    if rows:
        yield pa.concat_batches(waiting)


class DuckDB(Backend):
    kind = "duckdb"
    returns_number = "as"

    def __init__(self, path: Path) -> None:
        self._file = DuckFile(path)
        self.label = self._file.label
        self.pending = self._file.path.with_name(self._file.path.name + ".pending")
        self._turn = threading.Lock()
        self._engines: dict[Any, sa.Engine] = {}  # that of the file's present instance

    @property
    def folder(self) -> Path:
        return self._file.path.parent

    @contextmanager
    def connect(self, *, write: bool, report: Reporter, tiles: int = 0) -> Iterator[sa.Connection]:
        row_group = _TILE_GROUP if tiles > _TILE_GROUP else ROW_GROUP
        with self._turn, self._file.held(write=write, report=report, row_group=row_group) as raw:
            if raw not in self._engines:
                engine = sa.create_engine("duckdb://", creator=lambda: ConnectionWrapper(raw), poolclass=sa.StaticPool)
                self._engines = {raw: engine}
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
        """The file lock has done that already."""

    def limit_time(self, connection: sa.Connection) -> None:
        """It has no such limit."""

    def change_mark(self, connection: sa.Connection, table: str, columns: Sequence[str]) -> str | None:
        """A hash of the rows. The table's layout in the file would not do: two edits can bring it back as it was."""
        row = sa.func.hash(*(sa.column(sa.quoted_name(name, True)) for name in columns))
        points = sa.table(sa.quoted_name(table, True), schema=POINTS)
        return str(connection.execute(sa.select(sa.func.sum(row), sa.func.count()).select_from(points)).one())

    def column_types(self, connection: sa.Connection, schema: str, table: str) -> dict[str, str]:
        described = connection.execute(sa.select(sa.text("*")).select_from(sa.table(table, schema=schema)).limit(0))
        return {name: re.sub(r"\(.*\)", "", str(kind)).lower() for name, kind, *_ in described.cursor.description}

    def view_problem(self, connection: sa.Connection, view: str) -> str | None:
        return self._file.view_problem(view)

    def _execute(self, connection: sa.Connection, query: sa.Select[*tuple[Any, ...]]) -> Any:
        compiled = query.compile(connection, compile_kwargs={"render_postcompile": True})
        return _raw(connection).execute(str(compiled), [compiled.params[name] for name in compiled.positiontup or ()])

    def fetch_numbers(
        self, connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], table: sa.TableClause
    ) -> Columns:
        """Straight into the arrays: `fetchnumpy` reads on one thread, and copies everything as its arrays grow."""
        size = "select max(estimated_size) from duckdb_tables() where schema_name = ? and table_name = ?"
        rows = _raw(connection).execute(size, [table.schema, str(table.name)]).fetchone()[0] or 0
        batches = self._execute(connection, query).to_arrow_reader(_NUMBERS_A_BATCH)
        room, filled = min(rows, _MOST_RESERVED), 0  # what stays untouched takes no memory
        columns = {field.name: np.empty(room, _numpy_type(field.type)) for field in batches.schema}
        for batch in batches:
            end = filled + len(batch)
            for name, values in columns.items():
                if end > len(values):
                    columns[name] = np.empty(2 * end, values.dtype)
                    columns[name][:filled] = values[:filled]
                columns[name][filled:end] = batch[name].to_numpy()
            filled = end
        return {name: values[:filled] for name, values in columns.items()}

    def stream_numbers(
        self, connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], table: sa.TableClause
    ) -> Iterator[Columns]:
        for batch in self._execute(connection, query).to_arrow_reader(1 << 20):
            yield {name: batch[name].to_numpy() for name in batch.column_names}

    def fetch_floats(
        self, connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], width: int
    ) -> tuple[Columns, np.ndarray]:
        table = self._execute(connection, query).to_arrow_table(4096)
        *keys, arrays = table.column_names
        values = [chunk.flatten().to_numpy() for chunk in table[arrays].chunks] or [np.empty(0, np.float32)]
        return {key: table[key].to_numpy() for key in keys}, np.concatenate(values).reshape(-1, width)

    def insert(
        self,
        connection: sa.Connection,
        table: sa.TableClause,
        batches: Iterable[pa.RecordBatch],
        geom: str = "st_geomfromwkb(geom)",
    ) -> None:
        batches = iter(batches)
        if (first := next(batches, None)) is None:
            return
        failures: list[BaseException] = []
        tiles = any(pa.types.is_fixed_size_list(kind) for kind in first.schema.types)
        every = itertools.chain([first], batches)

        def guarded() -> Iterator[pa.RecordBatch]:
            try:
                yield from _in_whole_groups(every) if tiles else every
            except Exception as error:  # DuckDB would bury it in a message of its own
                failures.append(error)

        quote = connection.dialect.identifier_preparer
        names = [quote.quote_identifier(name) for name in first.schema.names]
        values = [geom if name == '"geom"' else name for name in names]
        if not connection.in_transaction():
            connection.begin()
        # Through the C interface, since DuckDB scans a pyarrow reader with a read-ahead that has no bound.
        stream = pa.RecordBatchReader.from_batches(first.schema, guarded()).__arrow_c_stream__()
        raw = _raw(connection)
        if tiles:
            raw.execute(_FOR_TILES)
        raw.register("incoming", stream)
        raw.execute(
            f"insert into {quote.format_table(table)} ({', '.join(names)}) select {', '.join(values)} from incoming"
        )
        raw.unregister("incoming")
        if failures:
            raise failures[0]

    def fill_new(self, connection: sa.Connection, table: sa.TableClause, batches: Iterable[pa.RecordBatch]) -> None:
        self.insert(connection, table, batches, "st_point(x, y)")  # quicker than reading the WKB
        # An R-tree is packed in bulk only over committed rows, five times faster than row by row. Nobody sees the
        # staging table, since we hold the file, and a command that finds one left over drops it.
        connection.commit()

    def index_points(self, connection: sa.Connection, table: str, index: str) -> None:
        connection.exec_driver_sql(f"create index {index} on {table} using rtree (geom)")

    def make_room_for_index(self, connection: sa.Connection, points: int) -> None:
        """The R-tree cannot spill to disk."""
        _raw(connection).execute(f"set memory_limit = '{memory_limit(_INDEX_BYTES * points)}'")

    def index_pays(
        self, connection: sa.Connection, table: sa.TableClause, points: int, test: sa.ColumnElement[bool]
    ) -> bool:
        """In a large table, to fetch a row that the index found takes as long as to scan 2,500."""
        if points < 100_000:
            return True
        sample = f"{connection.dialect.identifier_preparer.format_table(table)} tablesample 1% (system, 1)"
        share = sa.select(sa.func.avg(sa.cast(test, sa.Integer))).select_from(sa.text(sample))
        found = self._execute(connection, share).fetchone()[0]
        return found is not None and found < 1 / 2500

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
        return duckdb_file.query(_raw(connection), text)

    def run_script(self, connection: sa.Connection, script: str) -> pa.Table:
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

"""Moves rows into and out of DuckDB in bulk, as Arrow batches."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
import pyarrow as pa
import sqlalchemy as sa

from spatialdb.compute.threads import thread_count
from spatialdb.store.backend import AnySelect, Columns
from spatialdb.store.duckdb.file import TILE_ROW_GROUP

# Compressing floats costs more time than computing them and saves little, unlike runs of zeros. And merging the last
# row groups of each thread would write them twice, and leave the first copy as a hole in the file.
_SETTINGS_FOR_TILES = "set disabled_compression_methods = 'alp,alprd'; set max_vacuum_tasks = 0"
_FETCH_BATCH_ROWS = 1 << 15
_STREAM_BATCH_ROWS = 1 << 20
_MOST_RESERVED_ROWS = 1 << 25
_SCAN_BYTES = 16 << 20  # for each thread of a plain scan, and twice more for its output


def _execute(connection: sa.Connection, query: AnySelect) -> Any:
    compiled = query.compile(connection, compile_kwargs={"render_postcompile": True})
    raw: Any = connection.connection.driver_connection
    return raw.execute(str(compiled), [compiled.params[name] for name in compiled.positiontup or ()])


def fetch_numbers(connection: sa.Connection, query: AnySelect, table: sa.TableClause) -> Columns:
    """Copy batches straight into arrays. DuckDB's `fetchnumpy` uses one thread, and copies all as its arrays grow."""
    size = sa.text("select max(estimated_size) from duckdb_tables() where schema_name = :schema and table_name = :name")
    rows = connection.execute(size, {"schema": table.schema, "name": str(table.name)}).scalar() or 0  # 0 for a view
    is_long_scan = rows > _STREAM_BATCH_ROWS and query.whereclause is None
    with _reusing_buffers(connection) if is_long_scan else nullcontext():
        batches = _execute(connection, query).to_arrow_reader(_FETCH_BATCH_ROWS)
        # Arrow's `to_pandas_dtype` would import pandas in some releases.
        dtypes = {field.name: pa.array([], field.type).to_numpy().dtype for field in batches.schema}
        # What stays untouched takes no memory.
        columns = {name: np.empty(min(rows, _MOST_RESERVED_ROWS), dtype) for name, dtype in dtypes.items()}
        filled = 0
        for batch in batches:
            end = filled + len(batch)
            for name, values in columns.items():
                if end > len(values):
                    columns[name] = np.empty(2 * end, values.dtype)
                    columns[name][:filled] = values[:filled]
                columns[name][filled:end] = batch[name].to_numpy()
            filled = end
    return {name: values[:filled] for name, values in columns.items()}


@contextmanager
def _reusing_buffers(connection: sa.Connection) -> Iterator[None]:
    """Under a tight limit DuckDB reads each block into the memory of an earlier one, which is faster than new pages."""
    facts = "select current_setting('memory_limit'), sum(memory_usage_bytes) from duckdb_memory()"
    usual, in_use = connection.exec_driver_sql(facts).one()
    connection.exec_driver_sql(f"set memory_limit = '{in_use + _SCAN_BYTES * (thread_count() + 2)}B'")
    yield  # after an error the instance is closed, and its limit goes with it
    connection.exec_driver_sql(f"set memory_limit = '{usual}'")


def stream_numbers(connection: sa.Connection, query: AnySelect) -> Iterator[Columns]:
    """Yield a query's columns, about a million rows at a time."""
    for batch in _execute(connection, query).to_arrow_reader(_STREAM_BATCH_ROWS):
        yield {name: batch[name].to_numpy() for name in batch.column_names}


def fetch_floats(connection: sa.Connection, query: AnySelect, width: int) -> tuple[Columns, np.ndarray]:
    """Return a query's whole-number columns, and its last column, of arrays, as (n, width)."""
    table = _execute(connection, query).to_arrow_table(2 * TILE_ROW_GROUP)
    *keys, arrays = table.column_names
    values = [chunk.flatten().to_numpy() for chunk in table[arrays].chunks] or [np.empty(0, np.float32)]
    return {key: table[key].to_numpy() for key in keys}, np.concatenate(values).reshape(-1, width)


def insert(connection: sa.Connection, table: sa.TableClause, batches: Iterable[pa.RecordBatch], geom: str) -> None:
    """Append the batches. `geom` is the SQL expression that makes the column geom, if there is one, from theirs."""
    batches = iter(batches)
    if (first := next(batches, None)) is None:
        return
    every: Iterable[pa.RecordBatch] = itertools.chain([first], batches)
    failures: list[BaseException] = []

    def guarded() -> Iterator[pa.RecordBatch]:
        try:
            yield from every
        except Exception as error:  # DuckDB would bury it in a message of its own
            failures.append(error)

    if not connection.in_transaction():
        connection.begin()
    raw: Any = connection.connection.driver_connection
    if any(pa.types.is_fixed_size_list(kind) for kind in first.schema.types):  # the tiles of a surface
        every = _in_whole_groups(every)
        raw.execute(_SETTINGS_FOR_TILES)
    quote = connection.dialect.identifier_preparer
    names = [quote.quote_identifier(name) for name in first.schema.names]
    values = ", ".join(geom if name == '"geom"' else name for name in names)
    # Through the C interface, since DuckDB scans a pyarrow reader with a read-ahead that has no bound.
    raw.register("incoming", pa.RecordBatchReader.from_batches(first.schema, guarded()).__arrow_c_stream__())
    raw.execute(f"insert into {quote.format_table(table)} ({', '.join(names)}) select {values} from incoming")
    raw.unregister("incoming")
    if failures:
        raise failures[0]


def _in_whole_groups(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Cut the rows anew into row groups. DuckDB appends smaller batches twice: as they come, and to merge them."""
    waiting: list[pa.RecordBatch] = []
    rows = 0
    for batch in batches:
        while len(batch) >= (missing := TILE_ROW_GROUP - rows):
            yield pa.concat_batches([*waiting, batch[:missing]])
            waiting, rows, batch = [], 0, batch[missing:]
        waiting.append(batch)
        rows += len(batch)
    if rows:
        yield pa.concat_batches(waiting)

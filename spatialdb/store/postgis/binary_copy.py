"""Writes Arrow batches to PostgreSQL by binary COPY, encoding them a column at a time.

pgpq makes the same bytes. It is 2.5 times as fast on points, but 4 times as slow on the tiles of a surface.
"""

import itertools
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa
from psycopg.copy import QueuedLibpqWriter

from spatialdb.store.postgis.connections import driver

_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_TRAILER = b"\xff\xff"
_JSONB_VERSION = b"\1"
_DAYS_TO_2000 = 10_957  # Arrow counts from 1970-01-01, and PostgreSQL from 2000-01-01
_MICROSECONDS_A_DAY = 86_400_000_000
_FLOAT4_OID = 700
_ARRAY_HEADER = 5  # 32-bit words: dimensions, has nulls, element type, length, lower bound


def copy_in(connection: sa.Connection, table: sa.TableClause, batches: Iterable[pa.RecordBatch], freeze: bool) -> None:
    """Append the batches. `freeze` is for a table that this transaction created: see COPY's option of that name."""
    batches = (batch for batch in batches if batch.num_rows)
    if (first := next(batches, None)) is None:
        return
    quote = connection.dialect.identifier_preparer
    json_columns = {column.name for column in table.columns if isinstance(column.type, sa.JSON)}
    names = ", ".join(map(quote.quote_identifier, first.schema.names))
    statement = f"copy {quote.format_table(table)} ({names}) from stdin (format binary, freeze {freeze})"
    cursor = driver(connection).cursor()
    with cursor.copy(statement.encode(), writer=QueuedLibpqWriter(cursor)) as copy:  # a thread sends while we encode
        copy.write(_HEADER)
        for batch in itertools.chain([first], batches):
            copy.write(memoryview(encode(batch, json_columns)))
        copy.write(_TRAILER)


def encode(batch: pa.RecordBatch, json_columns: set[str]) -> pa.Buffer:
    """Return the rows end to end. Each is its number of fields, then each field's length (-1 for null) and bytes."""
    pieces = [_binary(batch.num_columns.to_bytes(2, "big"))]
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        values = _field_bytes(column)
        if name in json_columns:
            values = pc.binary_join_element_wise(_binary(_JSONB_VERSION), values, _binary(b""))
        lengths = pc.binary_length(values).fill_null(-1).to_numpy().astype(">i4")
        pieces += [_rows_as_bytes(lengths), values]
    rows = pc.binary_join_element_wise(*pieces, _binary(b""), null_handling="skip")
    _, offsets, data = rows.buffers()
    return data[: np.frombuffer(offsets, np.int64)[len(rows)]]


def _binary(value: bytes) -> pa.Scalar:
    return pa.scalar(value, pa.large_binary())


def _field_bytes(column: pa.Array) -> pa.Array:
    """Return each value as the bytes that PostgreSQL expects for its type. Nulls stay null."""
    kind = column.type
    if pa.types.is_string(kind) or pa.types.is_binary(kind) or pa.types.is_null(kind):
        return column.cast(pa.large_binary())
    if pa.types.is_fixed_size_list(kind):
        values = _real_arrays(column)
    elif pa.types.is_timestamp(kind):
        values = (column.cast(pa.int64()).fill_null(0).to_numpy() - _DAYS_TO_2000 * _MICROSECONDS_A_DAY).astype(">i8")
    elif pa.types.is_date(kind):
        values = (column.cast(pa.int32()).fill_null(0).to_numpy() - _DAYS_TO_2000).astype(">i4")
    else:
        plain = column.fill_null(False if pa.types.is_boolean(kind) else 0).to_numpy(zero_copy_only=False)
        values = plain.astype(plain.dtype.newbyteorder(">"))
    return _rows_as_bytes(values, column.is_valid().buffers()[1] if column.null_count else None)


def _real_arrays(column: pa.Array) -> np.ndarray:
    """Return each list of float32 as a row of 32-bit words: the header, then each element's size and its bits."""
    width = column.type.list_size
    words = np.empty((len(column), _ARRAY_HEADER + 2 * width), ">u4")
    words[:, :_ARRAY_HEADER] = (1, 0, _FLOAT4_OID, width, 1)
    words[:, _ARRAY_HEADER::2] = words.itemsize
    reals = column.values.slice(column.offset * width, len(column) * width).to_numpy()
    words[:, _ARRAY_HEADER + 1 :: 2] = reals.view(np.uint32).reshape(-1, width)
    return words


def decode_real_arrays(sent: bytes, width: int) -> np.ndarray:
    """Turn n outputs of `array_send`, end to end, into float32 of shape (n, width)."""
    words = np.frombuffer(sent, ">f4").reshape(-1, _ARRAY_HEADER + 2 * width)
    return words[:, _ARRAY_HEADER + 1 :: 2].astype(np.float32)


def _rows_as_bytes(values: np.ndarray, validity: pa.Buffer | None = None) -> pa.Array:
    """View an array of shape (n,) or (n, k) as n binary values, without a copy."""
    offsets = np.arange(len(values) + 1, dtype=np.int64) * values.strides[0]
    buffers = [validity, pa.py_buffer(offsets), pa.py_buffer(values)]
    return pa.Array.from_buffers(pa.large_binary(), len(values), buffers)

"""PostgreSQL's binary COPY format, built a column at a time."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
TRAILER = b"\xff\xff"
_DAYS_TO_2000 = 10_957  # PostgreSQL counts from 2000-01-01
_FLOAT4 = 700
_ARRAY_HEADER = 5  # words: dimensions, has nulls, element type, length, lower bound


def encode(batch: pa.RecordBatch, json_columns: set[str]) -> pa.Buffer:
    """Each row is its number of fields, then each field's length, or -1 for null, and its bytes."""
    pieces = [pa.scalar(batch.num_columns.to_bytes(2, "big"), pa.large_binary())]
    nothing = pa.scalar(b"", pa.large_binary())
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        values = _field_bytes(column)
        if name in json_columns:
            values = pc.binary_join_element_wise(
                pa.scalar(b"\1", pa.large_binary()), values, nothing
            )  # jsonb's version
        lengths = pc.binary_length(values).fill_null(-1).to_numpy().astype(">i4")
        pieces += [_rows_as_bytes(lengths), values]
    rows = pc.binary_join_element_wise(*pieces, nothing, null_handling="skip")
    _, offsets, data = rows.buffers()
    return data[: np.frombuffer(offsets, np.int64)[len(rows)]]


def _field_bytes(column: pa.Array) -> pa.Array:
    kind = column.type
    if pa.types.is_string(kind) or pa.types.is_binary(kind) or pa.types.is_null(kind):
        return column.cast(pa.large_binary())
    if pa.types.is_fixed_size_list(kind):
        values = _real_arrays(column)
    elif pa.types.is_timestamp(kind):
        values = (column.cast(pa.int64()).fill_null(0).to_numpy() - _DAYS_TO_2000 * 86_400_000_000).astype(">i8")
    elif pa.types.is_date(kind):
        values = (column.cast(pa.int32()).fill_null(0).to_numpy() - _DAYS_TO_2000).astype(">i4")
    else:
        plain = column.fill_null(False if pa.types.is_boolean(kind) else 0).to_numpy(zero_copy_only=False)
        values = plain.astype(plain.dtype.newbyteorder(">"))
    return _rows_as_bytes(values, column.is_valid().buffers()[1] if column.null_count else None)


def _real_arrays(column: pa.Array) -> np.ndarray:
    width = column.type.list_size
    words = np.empty((len(column), _ARRAY_HEADER + 2 * width), ">u4")
    words[:, :_ARRAY_HEADER] = (1, 0, _FLOAT4, width, 1)
    words[:, _ARRAY_HEADER::2] = 4
    reals = column.values.slice(column.offset * width, len(column) * width).to_numpy()
    words[:, _ARRAY_HEADER + 1 :: 2] = reals.view(np.uint32).reshape(-1, width)
    return words


def decode_real_arrays(sent: bytes, width: int) -> np.ndarray:
    """From the outputs of `array_send`, end to end."""
    return (
        np.frombuffer(sent, ">f4").reshape(-1, _ARRAY_HEADER + 2 * width)[:, _ARRAY_HEADER + 1 :: 2].astype(np.float32)
    )


def _rows_as_bytes(values: np.ndarray, validity: pa.Buffer | None = None) -> pa.Array:
    offsets = np.arange(len(values) + 1, dtype=np.int64) * values.strides[0]
    return pa.Array.from_buffers(
        pa.large_binary(), len(values), [validity, pa.py_buffer(offsets), pa.py_buffer(values)]
    )

"""Turns the result of a user's query on PostgreSQL into an Arrow table, typed as DuckDB would type it."""

from typing import Any

import psycopg
import pyarrow as pa
from psycopg.types.string import TextLoader

from spatialdb.formats.tables import GEOMETRY, as_text

_TYPES = {
    "bool": pa.bool_(),
    "int2": pa.int16(),
    "int4": pa.int32(),
    "int8": pa.int64(),
    "float4": pa.float32(),
    "float8": pa.float64(),
    "text": pa.string(),
    "varchar": pa.string(),
    "bytea": pa.binary(),
    "date": pa.date32(),
    "timestamp": pa.timestamp("us"),
    "timestamptz": pa.timestamp("us", "UTC"),
    "json": pa.json_(),
    "jsonb": pa.json_(),
}


def query_to_arrow(connection: psycopg.Connection[Any], script: str) -> pa.Table:
    """Run a script and return its last result. That has no columns if the last statement returns no rows."""
    cursor = connection.cursor()
    for kind in ("json", "jsonb"):
        cursor.adapters.register_loader(kind, TextLoader)
    cursor.execute(script.encode())
    while cursor.nextset():
        pass
    if not cursor.description:
        return pa.table({})
    oids = [column.type_code for column in cursor.description]
    names = dict(connection.execute("select oid, typname from pg_type where oid = any(%s)", [oids]).fetchall())
    fields, arrays = [], []
    columns = list(zip(*cursor.fetchall(), strict=True)) or [()] * len(oids)
    for column, values in zip(cursor.description, columns, strict=True):
        kind = names[column.type_code]
        arrays.append(_array(values, kind))
        fields.append(pa.field(column.name, arrays[-1].type, metadata=GEOMETRY if kind == "geometry" else None))
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def _array(values: tuple[Any, ...], kind: str) -> pa.Array:
    """Convert one column. `kind` is PostgreSQL's name for its type. What Arrow has no type for becomes text."""
    if kind in _TYPES:
        return pa.array(values, _TYPES[kind])
    if kind == "geometry":
        import shapely

        return pa.array(shapely.to_wkb(shapely.from_wkb(values)) if values else [], pa.binary())  # without the SRID
    if kind == "numeric":
        fit_int64 = all(value is None or (value.as_tuple().exponent == 0 and abs(value) < 2**63) for value in values)
        convert = int if fit_int64 else float
        return pa.array([None if value is None else convert(value) for value in values])
    try:
        return pa.array(values)
    except (pa.ArrowException, TypeError):
        return pa.array([None if value is None else as_text(value) for value in values], pa.string())

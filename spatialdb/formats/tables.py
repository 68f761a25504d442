"""Tables out: CSV, JSON and Parquet."""

import datetime
import decimal
import itertools
import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from spatialdb._errors import SpatialdbError
from spatialdb.formats.geoparquet import extension_name, with_geometry
from spatialdb.formats.names import unused
from spatialdb.formats.output import replacing

GEOMETRY = {b"ARROW:extension:name": b"geoarrow.wkb"}
ENDINGS = (".csv", ".parquet")
FORMULA = r"^[=+\-@\t\r]"  # how a cell starts that a spreadsheet would run


def is_geometry(field: pa.Field) -> bool:
    """Whether the field holds WKB."""
    return extension_name(field) in ("geoarrow.wkb", "ogc.wkb")


def write_table(path: Path, chunks: Iterable[pa.Table], crs: str | None = None) -> None:
    """Write one or more chunks as one table, in the format of the file's ending. `crs` is that of any geometry."""
    from pyarrow import parquet

    if path.suffix.lower() not in ENDINGS:
        raise SpatialdbError(f"{path.name} must end in {' or '.join(ENDINGS)}.")
    with replacing(path) as draft:
        if path.suffix.lower() == ".csv":
            with draft.open("wb") as file:
                write_csv(file, chunks)
            return
        chunks = iter(chunks)
        first = next(chunks)
        geometries = [field.name for field in first.schema if is_geometry(field)]
        schema = with_geometry(first.schema, geometries, crs) if geometries else first.schema
        with parquet.ParquetWriter(draft, schema, compression="zstd") as writer:
            for chunk in itertools.chain([first], chunks):
                writer.write_table(chunk)


def write_csv(file: IO[bytes], chunks: Iterable[pa.Table]) -> None:
    """Write the chunks under one header. Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    import pyarrow.compute as pc

    for number, chunk in enumerate(chunks):
        if number == 0:
            file.write(",".join(_csv_text(pa.array(chunk.column_names, pa.string())).to_pylist()).encode() + b"\n")
        for batch in with_wkt(chunk).to_batches(100_000):
            if batch.num_rows:
                lines = pc.binary_join_element_wise(*map(_csv_column, batch.columns), ",", null_handling="replace")
                whole = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")
                file.write(whole[0].as_buffer().to_pybytes() + b"\n")


def _csv_column(values: pa.Array) -> pa.Array:
    import pyarrow.compute as pc

    kind = values.type
    if pa.types.is_timestamp(kind):
        return pc.replace_substring_regex(values.cast(pa.string()), r"\.0+(Z|$)", r"\1")
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind) or pa.types.is_date(kind):
        return values.cast(pa.string())
    if not (pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_boolean(kind)):
        values = as_texts(values)
    return _csv_text(values.cast(pa.string()))


def _csv_text(values: pa.Array) -> pa.Array:
    import pyarrow.compute as pc

    values = pc.replace_substring_regex(values, f"({FORMULA})", r"'\1")
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(values, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(values, r'[",;\t\r\n]'), quoted, values)


def with_wkt(table: pa.Table) -> pa.Table:
    """The table with its geometries as WKT."""
    for index, field in enumerate(table.schema):
        if is_geometry(field):
            import shapely

            text = shapely.to_wkt(shapely.from_wkb(table[index].to_numpy()), rounding_precision=-1)
            table = table.set_column(index, field.name, pa.array(text, pa.string()))
    return table


def records(table: pa.Table) -> Iterator[dict[str, Any]]:
    """Rows of plain JSON values. Columns of the same name are numbered, and JSON columns are parsed."""
    names: list[str] = []
    for name in table.column_names:
        names.append(unused(name, names))
    parsed = [name for name, field in zip(names, table.schema, strict=True) if isinstance(field.type, pa.JsonType)]
    for batch in with_wkt(table).rename_columns(names).to_batches(10_000):
        for row in batch.to_pylist():
            yield plain(row | {name: json.loads(row[name]) for name in parsed if row[name] is not None})


def plain(value: Any) -> Any:
    """The value as JSON can hold it."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, decimal.Decimal):
        return int(value) if value.is_finite() and value == value.to_integral_value() else plain(float(value))
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, pa.MonthDayNano):
        days = datetime.timedelta(days=value.days + 30 * value.months, microseconds=value.nanoseconds // 1000)
        return str(days)
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return value.hex() if isinstance(value, bytes) else str(value)


def as_text(value: Any) -> str:
    """Text as it is, and any other value as JSON."""
    value = plain(value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def as_texts(values: pa.Array) -> pa.Array:
    """A column of any type as text. Nulls stay."""
    return pa.array([None if value is None else as_text(value) for value in values.to_pylist()], pa.string())

"""Sources whose columns have types already: Parquet, spatial files and data frames.

Each is rewritten as one scratch Parquet file with only the types that both databases share.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from spatialdb._errors import SpatialdbError
from spatialdb.formats import limits
from spatialdb.formats.points.source import Reading, Source, file_literal
from spatialdb.formats.points.text import digest
from spatialdb.formats.tables import as_text, is_geometry
from spatialdb.geo.arrays import Floats


def geoparquet_geometry(schema: pa.Schema) -> tuple[str | None, str | None]:
    """The geometry column and its CRS, from GeoParquet's metadata or GeoArrow's."""
    if geo := (schema.metadata or {}).get(b"geo"):
        described = json.loads(geo)
        column = described["primary_column"]
        crs = described["columns"][column].get("crs", "OGC:CRS84")  # absent means WGS 84; null means unknown
    elif field := next(filter(is_geometry, schema), None):
        column = field.name
        serialised = getattr(field.type, "__arrow_ext_serialize__", lambda: None)()
        crs = json.loads(serialised or (field.metadata or {}).get(b"ARROW:extension:metadata") or "{}").get("crs")
    else:
        return None, None
    return column, json.dumps(crs) if isinstance(crs, dict) else crs


def open_parquet(path: Path, name: str, scratch: Path) -> Source:
    from pyarrow import parquet

    try:
        with parquet.ParquetFile(path) as file:
            geometry, crs = geoparquet_geometry(file.schema_arrow)
            # By row group, because reading the file as one stream keeps all of it in memory.
            groups = range(file.num_row_groups)
            batches = (batch for group in groups for batch in file.iter_batches(1 << 17, [group]))
            return from_batches(name, file.schema_arrow, batches, geometry, crs, scratch)
    except pa.ArrowInvalid as error:
        raise SpatialdbError(f"{name} cannot be read as Parquet: {error}") from None


def open_frame(frame: Any, scratch: Path) -> Source:
    """From Arrow, pandas, GeoPandas, Polars or a dict of arrays."""
    try:
        table = pa.table(frame.to_arrow() if hasattr(frame, "active_geometry_name") else frame)
    except (TypeError, ValueError, pa.ArrowException) as error:
        raise SpatialdbError(
            f"Points come from a path, an Arrow table or a data frame, and this is not one: {error}"
        ) from None
    table = table.drop_columns([name for name in table.column_names if name.startswith("__index_level_")])
    geometry, crs = geoparquet_geometry(table.schema)
    return from_batches("The data frame", table.schema, table.to_batches(1 << 17), geometry, crs, scratch)


def from_batches(
    name: str,
    schema: pa.Schema,
    batches: Iterable[pa.RecordBatch],
    geometry: str | None,
    crs: str | None,
    scratch: Path,
) -> Source:
    from pyarrow import parquet

    kept = [index for index, field in enumerate(schema) if field.name != geometry]
    if len(kept) > limits.COLUMNS:
        raise SpatialdbError(f"{name} has {len(kept):,} columns, and the limit is {limits.COLUMNS:,}.")
    path, writer = Path(mkdtemp(dir=scratch)) / "points.parquet", None
    for batch in batches:
        if not batch.num_rows:
            continue
        columns = {f"c{number}": _simplified(batch[index], name) for number, index in enumerate(kept)}
        if geometry:
            columns["gx"], columns["gy"] = _coordinates(batch[geometry], name)
        table = pa.table(columns)
        writer = writer or parquet.ParquetWriter(path, table.schema, compression="lz4", use_dictionary=False)
        writer.write_table(table)
    if writer is None:
        raise SpatialdbError(f"{name} is empty.")
    writer.close()
    relation = f"(select *, false as overflow from read_parquet({file_literal(path)}, hive_partitioning=false))"
    headers = [schema[index].name for index in kept]
    return Source(name, headers, [Reading(relation)], digest(path), textual=False, crs=crs, has_geometry=bool(geometry))


def _simplified(values: pa.Array, name: str) -> pa.Array:
    if isinstance(values, pa.ExtensionArray) and not isinstance(values.type, pa.UuidType):
        values = values.storage
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    kind = values.type
    if pa.types.is_boolean(kind):
        return values
    if pa.types.is_integer(kind):
        try:
            return values.cast(pa.int64())
        except pa.ArrowInvalid:
            raise SpatialdbError(f"{name} has whole numbers beyond 2^63. Convert that column to text.") from None
    if pa.types.is_floating(kind) or (pa.types.is_decimal(kind) and (kind.scale or kind.precision < 16)):
        return values.cast(pa.float64())
    if pa.types.is_timestamp(kind):
        return (pc.local_timestamp(values) if kind.tz else values).cast(pa.timestamp("us"), safe=False)
    if pa.types.is_date(kind):
        return values.cast(pa.date32(), safe=False)
    if kind in (pa.string(), pa.large_string(), pa.string_view(), pa.null()) or pa.types.is_decimal(kind):
        values = values.cast(pa.string())
        try:
            values.validate(full=True)
        except pa.ArrowInvalid:
            raise SpatialdbError(f"{name} has text that is not UTF-8. Name its code page with --encoding.") from None
        return pc.replace_substring(values, "\0", "")  # PostgreSQL cannot hold one
    return pa.array([None if value is None else as_text(value) for value in values.to_pylist()], pa.string())


def _coordinates(values: pa.Array, name: str) -> tuple[Floats | pa.Array, Floats | pa.Array]:
    """NaN where there is no single point."""
    if isinstance(values, pa.ExtensionArray):
        values = values.storage
    if pa.types.is_struct(values.type):  # GeoParquet's native encoding
        x, y, *_ = values.flatten()
        return x, y
    shapes = shapely.from_wkb(values.to_numpy(zero_copy_only=False), on_invalid="ignore")
    if (shapely.get_dimensions(shapes) > 0).all():
        raise SpatialdbError(f"{name} holds lines or polygons, not points. Store those with `spatialdb layer add`.")
    single = (shapely.get_dimensions(shapes) == 0) & (shapely.get_num_coordinates(shapes) == 1)
    xy = np.full((len(shapes), 2), np.nan)
    xy[single] = shapely.get_coordinates(shapes[single])
    return xy[:, 0], xy[:, 1]

"""Sources whose columns have types already: Parquet, spatial files and data frames.

Each is rewritten as one scratch Parquet file with only the types that both databases share.
"""

from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import shapely
from pyarrow import parquet

from spatialdb._errors import SpatialdbError, counted
from spatialdb.formats.engine import file_literal
from spatialdb.formats.failures import reading
from spatialdb.formats.files import digest, scratch_path
from spatialdb.formats.geoparquet import GeometryColumn, described_geometry, typed_geometry
from spatialdb.formats.kinds import simplified
from spatialdb.formats.limits import check_width
from spatialdb.formats.points.columns.roles import names_coordinates
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.source import NoPoints, Reading, Source

_BATCH_ROWS = 1 << 17


def open_parquet(path: Path, name: str, options: ReadOptions, scratch: Path) -> Source:
    """Open a Parquet file. A geometry with no CRS gives way to columns with the titles of coordinates."""
    with reading(name, "Parquet"), parquet.ParquetFile(path) as file:
        schema = file.schema_arrow
        geometry = described_geometry(schema)
        if not geometry and (geometry := typed_geometry(file)):
            others = [title for title in schema.names if title != geometry.name]
            if (options.by_name_only or not geometry.crs) and names_coordinates(others, options):
                geometry = None
        # By row group, because reading the file as one stream keeps all of it in memory.
        batches = (batch for group in range(file.num_row_groups) for batch in file.iter_batches(_BATCH_ROWS, [group]))
        return from_batches(name, schema, batches, geometry, scratch)


def open_frame(frame: Any, name: str, scratch: Path) -> Source:
    """Open a table of Arrow, pandas, GeoPandas, Polars or a dict of arrays."""
    try:
        table = pa.table(frame.to_arrow() if hasattr(frame, "active_geometry_name") else frame)
    except (TypeError, ValueError, pa.ArrowException) as error:
        raise SpatialdbError(
            f"Points come from a path, an Arrow table or a data frame, and this is not one: {error}"
        ) from None
    table = table.drop_columns([title for title in table.column_names if title.startswith("__index_level_")])
    with reading(name, "points"):
        return from_batches(
            name, table.schema, table.to_batches(_BATCH_ROWS), described_geometry(table.schema), scratch
        )


def from_batches(
    name: str, schema: pa.Schema, batches: Iterable[pa.RecordBatch], geometry: GeometryColumn | None, scratch: Path
) -> Source:
    """Make a source of Arrow batches. A multipoint becomes a row for each of its points."""
    kept = [index for index, field in enumerate(schema) if not geometry or field.name != geometry.name]
    check_width(name, kept)
    path, tally = scratch_path(scratch, "points.parquet"), Counter[str]()
    writer = None  # opened at the first batch, which shows the simplified types
    with ExitStack() as stack:
        for batch in filter(len, batches):
            columns = {f"c{number}": simplified(batch[index], name) for number, index in enumerate(kept)}
            if geometry:
                rows, x, y = _points(batch[geometry.name], geometry.encoding, name, tally)
                columns = columns if rows is None else {title: values.take(rows) for title, values in columns.items()}
                columns |= {"gx": x, "gy": y}
            table = pa.table(columns)
            writer = writer or stack.enter_context(
                parquet.ParquetWriter(path, table.schema, compression="lz4", use_dictionary=False)
            )
            writer.write_table(table)
    if writer is None:
        raise NoPoints(f"{name} is empty.")
    if tally["other shapes"] and not tally["points"]:
        raise NoPoints(f"{name} holds lines or polygons, not points. Store those with `spatialdb layer add`.")
    relation = f"(select *, false as overflow from read_parquet({file_literal(path)}, hive_partitioning=false))"
    source = Source(name, [schema[index].name for index in kept], [Reading(relation)], digest(path), textual=False)
    types = enumerate(schema[index].type for index in kept)
    source.zones = {number: kind.tz for number, kind in types if pa.types.is_timestamp(kind) and kind.tz}
    if geometry:
        source.has_geometry, source.crs = True, geometry.crs
    if tally["multipoints"]:
        source.warnings.append(
            f"{name} has {counted(tally['multipoints'], 'multipoint')}. Each part became a point, with all the "
            "attributes of the whole."
        )
    return source


def _points(values: pa.Array, encoding: str, name: str, tally: Counter[str]) -> tuple[np.ndarray | None, Any, Any]:
    """The row, x and y of each point, each (n,). The rows are None if each has one point; x is NaN if it has none."""
    if isinstance(values, pa.ExtensionArray):
        values = values.storage
    if pa.types.is_struct(values.type):  # GeoParquet's native encoding
        x, y, *_ = values.flatten()
        tally["points"] += len(x)
        return None, x, y
    from spatialdb.formats.geometries import as_shapes  # GDAL is slow to import

    shapes = as_shapes(values, encoding, name)
    dimensions = shapely.get_dimensions(shapes)
    counts = np.where(dimensions == 0, shapely.get_num_coordinates(shapes), 0)
    tally.update({"points": counts.sum(), "multipoints": (counts > 1).sum(), "other shapes": (dimensions > 0).sum()})
    rows = np.repeat(np.arange(len(shapes)), np.maximum(counts, 1))
    xy = np.full((len(rows), 2), np.nan)
    xy[counts[rows] > 0] = shapely.get_coordinates(shapes[counts > 0])
    return (rows if len(rows) > len(shapes) else None), xy[:, 0], xy[:, 1]

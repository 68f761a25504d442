"""How Parquet files and Arrow tables say which column is the geometry, and in which CRS."""

import json
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

_DEFAULT_CRS = "OGC:CRS84"
_NAME, _DETAILS = b"ARROW:extension:name", b"ARROW:extension:metadata"


@dataclass(frozen=True)
class GeometryColumn:
    name: str
    crs: str | None
    encoding: str = "wkb"


def extension_name(field: pa.Field) -> str:
    """The name of a field's Arrow extension type, whether or not that type is registered."""
    return getattr(field.type, "extension_name", "") or (field.metadata or {}).get(_NAME, b"").decode()


def described_geometry(schema: pa.Schema) -> GeometryColumn | None:
    """The geometry column that GeoParquet's or GeoArrow's metadata names, if any."""
    described = json.loads((schema.metadata or {}).get(b"geo", "{}"))
    if (name := described.get("primary_column")) in schema.names:  # a selection of columns may have dropped it
        column = described["columns"][name]
        crs = column.get("crs", _DEFAULT_CRS)  # null means unknown
        return GeometryColumn(name, _as_text(crs), (column.get("encoding") or "wkb").lower())
    for field in schema:
        family, _, encoding = extension_name(field).partition(".")
        if family in ("geoarrow", "ogc") and encoding != "box":
            serialised = getattr(field.type, "__arrow_ext_serialize__", lambda: None)()
            crs = json.loads(serialised or (field.metadata or {}).get(_DETAILS) or "{}").get("crs")
            return GeometryColumn(field.name, _as_text(crs), encoding)
    return None


def typed_geometry(file: Any) -> GeometryColumn | None:
    """The column of a ParquetFile with the type GEOMETRY or GEOGRAPHY, or else one of bytes that is called so."""
    for column in map(file.schema.column, range(len(file.schema))):
        logical = json.loads(column.logical_type.to_json())
        if logical.get("Type") in ("Geometry", "Geography") and column.path == column.name:
            crs = _as_text(logical.get("crs")) or _DEFAULT_CRS
            if crs.startswith("projjson:"):  # the rest is a key in the file's metadata
                crs = (file.metadata.metadata or {}).get(crs.removeprefix("projjson:").encode(), b"").decode()
            return GeometryColumn(column.name, None if crs in ("", "srid:0") else crs.replace("srid:", "EPSG:", 1))
    for field in file.schema_arrow:
        if field.name.lower() in ("geom", "geometry") and field.type in (pa.binary(), pa.large_binary()):
            return GeometryColumn(field.name, None)
    return None


def _as_text(crs: Any) -> str | None:
    if isinstance(crs, dict):
        return json.dumps(crs)
    return None if crs is None else str(crs)


def with_geometry(schema: pa.Schema, names: list[str], crs: str | None) -> pa.Schema:
    """The schema of a GeoParquet file whose columns of these names hold WKB."""
    from spatialdb.geo.crs import PLANE, definition  # PROJ is slow to import

    projjson = None if crs is None or crs == PLANE else definition(crs).to_json_dict()
    marks = {_NAME: "geoarrow.wkb", _DETAILS: json.dumps({"crs": projjson} if projjson else {})}
    columns: dict[str, Any] = {name: {"encoding": "WKB", "geometry_types": [], "crs": projjson} for name in names}
    return pa.schema(
        [field.with_metadata(marks) if field.name in names else field for field in schema],
        {"geo": json.dumps({"version": "1.1.0", "primary_column": names[0], "columns": columns})},
    )

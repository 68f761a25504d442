"""Tells what kind of file it is, and opens it as a `Source`."""

from dataclasses import replace
from pathlib import Path

import duckdb

from spatialdb._errors import SpatialdbError
from spatialdb.formats import geojson, limits
from spatialdb.formats.engine import file_literal, literal
from spatialdb.formats.files import digest, first_bytes
from spatialdb.formats.points.opening.occurrences import open_described
from spatialdb.formats.points.opening.typed import from_batches, open_parquet
from spatialdb.formats.points.opening.workbook import sheet_as_csv
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.source import NoPoints, Reading, Source
from spatialdb.formats.points.splitting.delimited import open_delimited
from spatialdb.formats.text import XML_ENDINGS, as_utf8, xml_as_utf8

_MAGIC = {b"PAR1": "parquet", b"PK\x03\x04": "workbook", b"\xd0\xcf\x11\xe0": "workbook", b"SQLite format": "spatial"}
_SPATIAL_ENDINGS = {".gpkg", ".shp", ".fgb", ".kml", ".gpx", ".gml"}
_APPLIES_TO = {
    "sheet": ["workbook"],
    "layer": ["spatial"],
    "encoding": ["spatial", "JSON", "text"],
    "delimiter": ["text"],
}


def open_file(path: Path, name: str, options: ReadOptions, engine: duckdb.DuckDBPyConnection, scratch: Path) -> Source:
    """Open a file that is not packed. `name` is what messages call it, and any copy goes under `scratch`."""
    warnings: list[str] = []
    start, ending = first_bytes(path, 16), path.suffix.lower()
    kind = next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), None)
    if kind is None and ending in _SPATIAL_ENDINGS:
        kind = "spatial"
    if kind is None and (described := open_described(path, name, options, engine, scratch)):
        check_options(name, "text", options)
        return described
    if kind is None:
        path, options = as_utf8(path, name, options.encoding, scratch, warnings), replace(options, encoding=None)
        kind = _kind_of_text(path, name)
        path = geojson.mended(path, scratch) if kind == "spatial" else path
    elif kind == "spatial" and ending in XML_ENDINGS:
        path, options = xml_as_utf8(path, name, options.encoding, scratch, warnings), replace(options, encoding=None)
    check_options(name, kind, options)
    if kind == "parquet":
        source = open_parquet(path, name, options, scratch)
    elif kind == "spatial":
        from spatialdb.formats.vectors import open_features  # GDAL is slow to import

        with open_features(path, name, options.layer, options.encoding, warnings, points=True) as features:
            source = from_batches(name, features.batches.schema, features.batches, features.geometry, scratch)
    elif kind == "JSON":
        source = _open_json(path, name, engine)
    elif kind == "workbook":
        sheet = sheet_as_csv(path, name, options, scratch)
        source = open_delimited(sheet, name, replace(options, delimiter=","), scratch)
    else:
        source = open_delimited(path, name, options, scratch)
    source.true_numbers = kind in ("workbook", "JSON")
    source.warnings += warnings
    return source


def check_options(name: str, kind: str, options: ReadOptions) -> None:
    """Refuse an option that this kind of input would ignore."""
    for option, kinds in _APPLIES_TO.items():
        if getattr(options, option) is not None and kind not in kinds:
            raise SpatialdbError(f"{name} is read as {kind} input, where --{option} has no meaning. Leave it out.")


def _kind_of_text(path: Path, name: str) -> str:
    if path.suffix.lower() == ".geojson" and path.stat().st_size:
        return "spatial"
    if not geojson.is_json(path):
        if line := geojson.line_before_json(path):
            raise SpatialdbError(f"{name} is not valid JSON: it starts with {line[:60]!r}. Remove what is not JSON.")
        return "text"
    return "spatial" if geojson.holds_features(path) else "JSON"


def _open_json(path: Path, name: str, engine: duckdb.DuckDBPyConnection) -> Source:
    """One object a line, or an array of objects. Values are taken as text, like those of a CSV file."""
    scan = f"read_json_objects({file_literal(path)}, format=auto, compression='uncompressed', hive_partitioning=false)"
    keys = f"select unnest(k) as key, generate_subscripts(k, 1) as place from (select json_keys(json) as k from {scan})"
    try:
        query = f"select key from ({keys}) group by key order by min(place), key limit {limits.COLUMNS + 1}"
        headers = [key for (key,) in engine.execute(query).fetchall()]
    except duckdb.InvalidInputException as error:
        cause = str(error).removeprefix("Invalid Input Error: ").split("\n")[0].replace(f' in file "{path}"', "")
        raise SpatialdbError(f"{name} is not valid JSON: {cause}") from None
    if not headers:
        raise NoPoints(f"{name} is empty.")
    if len(headers) > limits.COLUMNS:
        raise SpatialdbError(f"{name} has more than the limit of {limits.COLUMNS:,} columns.")
    pointers = ", ".join(literal("/" + key.replace("~", "~0").replace("/", "~1")) for key in headers)
    columns = ", ".join(f"replace(v[{index + 1}], chr(0), '') as c{index}" for index in range(len(headers)))
    values = f"select json_extract_string(json, [{pointers}]) as v from {scan}"
    return Source(name, headers, [Reading(f"(select {columns}, false as overflow from ({values}))")], digest(path))

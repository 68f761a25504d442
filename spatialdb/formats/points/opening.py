"""Tells what kind of file it is, and opens it as a `Source`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import duckdb

from spatialdb._errors import SpatialdbError
from spatialdb.formats import limits
from spatialdb.formats.archives import unpack
from spatialdb.formats.points.delimited import open_delimited
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.source import Reading, Source, file_literal, literal
from spatialdb.formats.points.text import as_utf8, digest
from spatialdb.formats.points.typed import from_batches, open_frame, open_parquet

_BINARY = {b"PAR1": "parquet", b"PK\x03\x04": "workbook", b"\xd0\xcf\x11\xe0": "workbook", b"SQLite format": "spatial"}
_SPATIAL_ENDINGS = {".gpkg", ".shp", ".fgb", ".kml", ".gpx", ".gml"}
_OPTIONS_OF = {
    "data frame": (),
    "parquet": (),
    "workbook": ("sheet", "decimal"),
    "spatial": ("layer", "encoding"),
    "JSON": ("encoding", "decimal"),
    "text": ("encoding", "delimiter", "decimal"),
}


def open_source(given: Any, options: ReadOptions, engine: duckdb.DuckDBPyConnection, scratch: Path) -> Source:
    """From a path, `-` for standard input, or a data frame."""
    if not isinstance(given, str | Path):
        _check_options("This", "data frame", options)
        return open_frame(given, scratch)
    name = "Standard input" if str(given) == "-" else Path(given).name
    path, picked = unpack(Path(given).expanduser(), scratch, options.layer)
    options = replace(options, layer=None) if picked else options
    notes: list[str] = []
    with path.open("rb") as file:
        start = file.read(16)
    kind = next((kind for magic, kind in _BINARY.items() if start.startswith(magic)), None)
    kind = kind or ("spatial" if path.suffix.lower() in _SPATIAL_ENDINGS else None)
    headers = _darwin_core_headers(path)
    if kind is None:
        path = as_utf8(path, name, options.encoding, scratch, notes)
        kind, options = _kind_of_text(path), replace(options, encoding=None)
    _check_options(name, kind, options)
    if kind == "parquet":
        source = open_parquet(path, name, scratch)
    elif kind == "spatial":
        source = _open_spatial(path, name, options, scratch)
    elif kind == "JSON":
        source = _open_json(path, name, engine)
    else:
        if kind == "workbook":
            from spatialdb.formats.points.workbook import sheet_as_csv

            path, options = sheet_as_csv(path, name, options, scratch), replace(options, delimiter=",")
        source = open_delimited(path, name, digest(path), options, headers, scratch)
    source.notes += notes
    return source


def _check_options(name: str, kind: str, options: ReadOptions) -> None:
    for option in ("sheet", "layer", "encoding", "delimiter", "decimal"):
        if getattr(options, option) is not None and option not in _OPTIONS_OF[kind]:
            raise SpatialdbError(f"{name} is read as {kind} input, where --{option} has no meaning. Leave it out.")


def _kind_of_text(path: Path) -> str:
    with path.open(encoding="utf-8") as file:
        start = file.read(1 << 16).lstrip("\x1e \t\n")
    if not re.match(r'\{\s*["}]|\[\s*[{\]]', start):
        return "spatial" if path.suffix.lower() == ".geojson" and start else "text"
    features = re.search(r'"type"\s*:\s*"Feature(Collection)?"', start)
    return "spatial" if features or path.suffix.lower() == ".geojson" else "JSON"


def _open_spatial(path: Path, name: str, options: ReadOptions, scratch: Path) -> Source:
    from spatialdb.formats.vectors import open_features

    with open_features(path, name, options.layer, options.encoding) as found:
        return from_batches(name, found.batches.schema, found.batches, found.geometry, found.crs, scratch)


def _open_json(path: Path, name: str, engine: duckdb.DuckDBPyConnection) -> Source:
    """One object a line, or an array of objects. Values are taken as text, like those of a CSV file."""
    scan = (
        f"read_json_objects({file_literal(path)}, format='auto', compression='uncompressed', hive_partitioning=false)"
    )
    keys = f"select unnest(k) as key, generate_subscripts(k, 1) as place from (select json_keys(json) as k from {scan})"
    try:
        query = f"select key from ({keys}) group by key order by min(place), key limit {limits.COLUMNS + 1}"
        headers = [key for (key,) in engine.execute(query).fetchall()]
    except duckdb.InvalidInputException as error:
        cause = str(error).removeprefix("Invalid Input Error: ").split("\n")[0].replace(f' in file "{path}"', "")
        raise SpatialdbError(f"{name} is not valid JSON: {cause}") from None
    if not headers:
        raise SpatialdbError(f"{name} is empty.")
    if len(headers) > limits.COLUMNS:
        raise SpatialdbError(f"{name} has more than the limit of {limits.COLUMNS:,} columns.")
    pointers = ", ".join(literal("/" + key.replace("~", "~0").replace("/", "~1")) for key in headers)
    columns = ", ".join(f"replace(v[{index + 1}], chr(0), '') as c{index}" for index in range(len(headers)))
    values = f"select json_extract_string(json, [{pointers}]) as v from {scan}"
    return Source(name, headers, [Reading(f"(select {columns}, false as overflow from ({values}))")], digest(path))


def _darwin_core_headers(path: Path) -> list[str] | None:
    """A Darwin Core archive may name its columns in meta.xml only."""
    try:
        core = ElementTree.parse(path.with_name("meta.xml")).find("{*}core")
    except (OSError, ElementTree.ParseError):
        return None
    if core is None or core.get("ignoreHeaderLines", "0") != "0" or core.findtext("{*}files/{*}location") != path.name:
        return None
    indexed = [entry for entry in core if entry.get("index", "").isdecimal()]
    terms = {int(entry.attrib["index"]): entry.get("term", "id").rsplit("/")[-1] for entry in indexed}
    return [terms.get(index, "") for index in range(min(max(terms, default=-1), limits.COLUMNS) + 1)]

"""Reads a layer from a file: polygons, lines or a raster."""

import json
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import shapely
from pyarrow import parquet

from spatialdb._errors import SpatialdbError, counted
from spatialdb._report import Reporter
from spatialdb.compute.folders import TemporaryFolder
from spatialdb.formats import geojson
from spatialdb.formats.archives import MAYBE_PROSE, Member, several, unpack
from spatialdb.formats.failures import reading
from spatialdb.formats.geometries import as_shapes
from spatialdb.formats.geoparquet import GeometryColumn, described_geometry, typed_geometry
from spatialdb.formats.text import XML_ENDINGS, as_utf8, xml_as_utf8
from spatialdb.formats.vectors import checked_text, open_features
from spatialdb.geo.antimeridian import join_jumps, wrapped
from spatialdb.geo.arrays import Box, Flags
from spatialdb.geo.crs import is_geographic, parse_crs

_RASTER_ENDINGS = {".tif", ".tiff", ".asc", ".img", ".nc", ".grd", ".jp2"}


@dataclass(frozen=True)
class LayerData:
    """A layer that is ready to store: `features` for polygons and lines, or `geotiff` for a raster."""

    kind: str  # polygons, lines or raster
    crs: str
    size: int  # features or cells
    features: pa.Table | None = None  # properties as JSON, geom as WKB
    geotiff: Path | None = None


@dataclass(frozen=True)
class LayerOptions:
    """What the user said about the file."""

    crs: str | None = None
    layer: str | None = None
    encoding: str | None = None
    where: Callable[[str, pa.Table], Flags] | None = None  # from a file's name and attributes, the rows to keep

    def refuse(self, name: str, what: str, *options: str) -> None:
        """Raise if any of these options was given, since they mean nothing for `what` the file is."""
        for option in options:
            if getattr(self, option) is not None:
                raise SpatialdbError(f"{name} is {what}, where --{option} has no meaning. Leave it out.")


@contextmanager
def read_layer(source: Any, options: LayerOptions, report: Reporter) -> Iterator[LayerData]:
    """Read a path, a Shapely geometry or a list of them. A raster's file lasts until the context ends."""
    if not isinstance(source, str | Path):
        shapes = np.atleast_1d(np.asarray(source, dtype=object))
        if not shapely.is_geometry(shapes).all():
            raise SpatialdbError("A layer comes from a file, a Shapely geometry or a list of them.")
        options.refuse("This", "a Shapely geometry", "layer", "encoding", "where")
        yield _vector_layer("the geometry", shapes, [{}] * len(shapes), options.crs, report)
        return
    name = "standard input" if str(source) == "-" else Path(source).name
    with TemporaryFolder() as scratch:
        member = _only_member(name, unpack(Path(source).expanduser(), scratch, options.layer), options.layer)
        options = replace(options, layer=None) if member.picked else options
        if member.path.suffix.lower() in _RASTER_ENDINGS:
            options.refuse(name, "a raster", "encoding", "where")
            yield _raster_layer(member.path, name, options.crs, options.layer, scratch)
        else:
            yield _from_features(member.path, name, options, scratch, report)


def _only_member(name: str, members: list[Member], wanted: str | None) -> Member:
    """Return the one file of an archive that can be a layer, passing over such files as a README."""

    def is_prose(path: Path) -> bool:
        return path.suffix.lower() in MAYBE_PROSE and not geojson.holds_features(path)

    members = [member for member in members if not is_prose(member.path)] or members
    if len(members) > 1:
        raise several(name, members, wanted)
    return members[0]


def _from_features(path: Path, name: str, options: LayerOptions, scratch: Path, report: Reporter) -> LayerData:
    notes: list[str] = []
    table, geometry = _read_features(path, name, options, scratch, notes)
    for note in notes:
        report.warn(note)
    if options.where and len(table):
        table = table.filter(options.where(name, table.drop_columns(geometry.name)))
    with reading(name, "a spatial file"):
        chunks = [as_shapes(chunk, geometry.encoding, name) for chunk in table[geometry.name].chunks]
        shapes = np.concatenate([np.empty(0, object), *chunks])
        properties = table.drop_columns(geometry.name).to_pylist() or [{}] * len(shapes)
        clockwise = path.suffix.lower() == ".shp"  # the way that its outer rings run
        return _vector_layer(name, shapes, properties, options.crs or geometry.crs, report, clockwise=clockwise)


def _read_features(
    path: Path, name: str, options: LayerOptions, scratch: Path, notes: list[str]
) -> tuple[pa.Table, GeometryColumn]:
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"PAR1":
        options.refuse(name, "a Parquet file", "layer", "encoding")
        with reading(name, "Parquet"), parquet.ParquetFile(path) as file:
            if geometry := described_geometry(file.schema_arrow) or typed_geometry(file):
                return file.read(), geometry
        raise SpatialdbError(f"{name} holds no geometries.")
    encoding = options.encoding
    if path.suffix.lower() in (".geojson", ".json") or geojson.is_json(path):
        path, encoding = geojson.mended(as_utf8(path, name, encoding, scratch, notes), scratch), None
    elif path.suffix.lower() in XML_ENDINGS:
        path, encoding = xml_as_utf8(path, name, encoding, scratch, notes), None
    with open_features(path, name, options.layer, encoding, notes, points=False) as features:
        return checked_text(features.batches.read_all(), name), features.geometry


def _checked_crs(name: str, crs: str | None, bounds: Box) -> str:
    """Return the CRS as it is stored. Raise if there is none, or if the bounds cannot be in it."""
    if crs is None:
        raise SpatialdbError(f"{name} does not say which CRS it is in. Give --crs, or --crs none for a plain plane.")
    crs = parse_crs(crs)
    west, south, east, north = bounds
    if is_geographic(crs) and (max(-west, east) > 361 or max(-south, north) > 91):
        raise SpatialdbError(
            f"{name} should hold longitudes and latitudes, but reaches from {west:,.0f}, {south:,.0f} to {east:,.0f}, "
            f"{north:,.0f}. Give its real CRS with --crs, or --crs none for a plain plane."
        )
    return crs


def _vector_layer(
    name: str, shapes: Any, properties: list[dict[str, Any]], crs: str | None, report: Reporter, clockwise: bool = False
) -> LayerData:
    """Keep the polygons among (n,) shapes, or the lines if there are none, and repair them with a warning."""
    shapes = shapely.force_2d(shapes)
    dimensions = np.where(shapely.is_empty(shapes), -1, shapely.get_dimensions(shapes))
    if not len(shapes) or dimensions.max() < 1:
        raise SpatialdbError(f"{name} holds no polygons or lines. Points belong in a dataset: use `spatialdb load`.")
    kind = "polygons" if dimensions.max() == 2 else "lines"
    kept = np.flatnonzero(dimensions == dimensions.max())
    if len(kept) < len(shapes):
        report.warn(f"Left out {counted(len(shapes) - len(kept), 'feature')} of {name} with no {kind}.")
    shapes = shapes[kept]
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise SpatialdbError(f"{name} has coordinates that are not numbers.")
    crs = _checked_crs(name, crs, tuple(shapely.total_bounds(shapes)))
    if is_geographic(crs):
        shapes = _across_the_antimeridian(name, shapes, clockwise, report)
    if kind == "polygons" and (invalid := ~shapely.is_valid(shapes)).any():
        reason = shapely.is_valid_reason(shapes[invalid][0])
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
        if not shapely.area(shapes).any():
            raise SpatialdbError(f"The polygons of {name} are invalid and enclose no area: {reason}.")
        report.warn(f"Repaired {counted(int(invalid.sum()), 'invalid polygon')} in {name}. The first: {reason}.")
    shapes = wrapped(shapes) if is_geographic(crs) else shapes
    features = pa.table({"properties": [_as_json(properties[i]) for i in kept], "geom": shapely.to_wkb(shapes)})
    return LayerData(kind, crs, len(kept), features)


def _across_the_antimeridian(name: str, shapes: np.ndarray, clockwise: bool, report: Reporter) -> np.ndarray:
    shapes, joined, left = join_jumps(shapes, clockwise=clockwise)
    if joined.any():
        report.warn(
            f"In {counted(int(joined.sum()), 'feature')} of {name}, an edge was taken the short way, across 180°. If "
            "it should go round the world, give it a vertex in the middle."
        )
    if left.any():
        report.warn(
            f"In {counted(int(left.sum()), 'feature')} of {name}, an edge was taken more than half way round the "
            "world. If it should cross 180°, write its longitudes from 0 to 360, such as 170 to 190."
        )
    return shapes


def _as_json(properties: dict[str, Any]) -> str:
    """Write JSON without the NaN and NUL that PostgreSQL refuses."""
    plain = json.loads(json.dumps(properties, default=str).replace("\\u0000", "\\ufffd"), parse_constant=lambda _: None)
    return json.dumps(plain)


def _raster_layer(path: Path, name: str, crs: str | None, band: str | None, scratch: Path) -> LayerData:
    """Rewrite one band as a compressed GeoTIFF of floats, with NaN for no data."""
    import rasterio

    try:
        with warnings.catch_warnings(), rasterio.Env(OSR_USE_NON_DEPRECATED="NO"):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path) as raster:
                if raster.transform.is_identity:
                    raise SpatialdbError(f"{name} is a picture with no position on a map. Georeference it first.")
                bands = [str(index) for index in raster.indexes]
                if (band or "1") not in bands or (band is None and len(bands) > 1):
                    raise SpatialdbError(f"{name} has {counted(len(bands), 'band')}. Pick one with --layer, from 1 up.")
                index, copy = int(band or 1), scratch / "layer.tif"
                crs = _checked_crs(name, crs or (raster.crs.to_wkt() if raster.crs else None), raster.bounds)
                layout = {"width": raster.width, "height": raster.height, "transform": raster.transform, "count": 1}
                packing = {"tiled": True, "compress": "deflate", "predictor": 3, "bigtiff": "if_safer"}
                with rasterio.open(copy, "w", "GTiff", dtype="float32", nodata=np.nan, **layout, **packing) as out:
                    for _, window in out.block_windows(1):
                        values = raster.read(index, window=window, masked=True).astype(float).filled(np.nan)
                        out.write(values * raster.scales[index - 1] + raster.offsets[index - 1], 1, window=window)
                return LayerData("raster", crs, raster.width * raster.height, geotiff=copy)
    except rasterio.errors.RasterioError as error:
        raise SpatialdbError(f"{name} cannot be read as a raster: {error.__cause__ or error}") from None

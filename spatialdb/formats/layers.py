"""Reads a layer from a file: polygons, lines or a raster."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from spatialdb._errors import SpatialdbError, counted
from spatialdb._report import Reporter
from spatialdb.formats.archives import unpack
from spatialdb.formats.points.typed import geoparquet_geometry
from spatialdb.formats.vectors import open_features
from spatialdb.geo.arrays import Box
from spatialdb.geo.crs import is_geographic, parse_crs

_RASTER_ENDINGS = {".tif", ".tiff", ".asc", ".img", ".nc", ".grd", ".jp2"}


@dataclass(frozen=True)
class LayerData:
    kind: str  # polygons, lines or raster
    crs: str
    size: int  # features or cells
    features: pa.Table | None = None  # properties as JSON, geom as WKB
    geotiff: Path | None = None


@contextmanager
def read_layer(source: Any, crs: str | None, layer: str | None, report: Reporter) -> Iterator[LayerData]:
    """From a path, a Shapely geometry, or a list of them."""
    if not isinstance(source, str | Path):
        shapes = np.atleast_1d(np.asarray(source, dtype=object))
        if not shapely.is_geometry(shapes).all():
            raise SpatialdbError("A layer comes from a file, a Shapely geometry or a list of them.")
        yield _vector_layer("The geometry", shapes, [{}] * len(shapes), crs, report)
        return
    name = Path(source).name
    with TemporaryDirectory(prefix="spatialdb-") as scratch:
        path, picked = unpack(Path(source).expanduser(), Path(scratch), layer)
        layer = None if picked else layer
        if path.suffix.lower() in _RASTER_ENDINGS:
            yield _raster_layer(path, name, crs, layer, Path(scratch))
            return
        table, geometry, own_crs = _read_features(path, name, layer)
        shapes = shapely.from_wkb(table[geometry].to_numpy(), on_invalid="fix")
        properties = table.drop_columns(geometry).to_pylist() or [{}] * len(shapes)
        yield _vector_layer(name, shapes, properties, crs or own_crs, report)


def _read_features(path: Path, name: str, layer: str | None) -> tuple[pa.Table, str, str | None]:
    if path.suffix.lower() in (".parquet", ".geoparquet") and layer is None:
        from pyarrow import parquet

        table = parquet.read_table(path)
        geometry, crs = geoparquet_geometry(table.schema)
        if geometry is None:
            raise SpatialdbError(f"{name} holds no geometries.")
        return table, geometry, crs
    with open_features(path, name, layer) as features:
        return features.batches.read_all(), features.geometry, features.crs


def _checked_crs(name: str, crs: str | None, bounds: Box) -> str:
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
    name: str, shapes: Any, properties: list[dict[str, Any]], crs: str | None, report: Reporter
) -> LayerData:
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
    if kind == "polygons" and (invalid := ~shapely.is_valid(shapes)).any():
        reason = shapely.is_valid_reason(shapes[invalid][0])
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
        if not shapely.area(shapes).any():
            raise SpatialdbError(f"The polygons of {name} are invalid and enclose no area: {reason}.")
        report.warn(f"Repaired {counted(int(invalid.sum()), 'invalid polygon')} in {name}. The first: {reason}.")
    features = pa.table({"properties": [_as_json(properties[i]) for i in kept], "geom": shapely.to_wkb(shapes)})
    return LayerData(kind, crs, len(kept), features)


def _as_json(properties: dict[str, Any]) -> str:
    """Without the NaN and NUL that PostgreSQL's JSON refuses."""
    plain = json.loads(json.dumps(properties, default=str).replace("\\u0000", "\\ufffd"), parse_constant=lambda _: None)
    return json.dumps(plain)


def _raster_layer(path: Path, name: str, crs: str | None, band: str | None, scratch: Path) -> LayerData:
    """One band, rewritten as a compressed GeoTIFF of floats with NaN for no data."""
    import rasterio

    copy = scratch / "layer.tif"
    try:
        with warnings.catch_warnings(), rasterio.Env(OSR_USE_NON_DEPRECATED="NO"):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path) as raster:
                if raster.transform.is_identity:
                    raise SpatialdbError(f"{name} is a picture with no position on a map. Georeference it first.")
                bands = [str(index) for index in raster.indexes]
                if (band or "1") not in bands or (band is None and len(bands) > 1):
                    raise SpatialdbError(f"{name} has {counted(len(bands), 'band')}. Pick one with --layer, from 1 up.")
                index = int(band or 1)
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

"""Reads and writes GeoJSON, GeoPackage, Shapefile and their kin through GDAL."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from spatialdb._errors import SpatialdbError, choices
from spatialdb.formats.output import replacing

ENDINGS = (".gpkg", ".geojson")

# GDAL would swap a deprecated EPSG code for its successor, which can be on another datum.
pyogrio.set_gdal_config_options({"OSR_USE_NON_DEPRECATED": "NO"})


@dataclass(frozen=True)
class Features:
    batches: pa.RecordBatchReader
    geometry: str  # the column of WKB
    crs: str | None


@contextmanager
def open_features(path: Path, name: str, layer: str | None = None, encoding: str | None = None) -> Iterator[Features]:
    """`name` is what messages call the file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about Z and M values and odd fields, which we do not use
            layers = [str(title) for title, kind in pyogrio.list_layers(path) if kind]
            if layer is None and len(layers) > 1:
                layers = [title for title in layers if pyogrio.read_info(path, title)["features"]] or layers
            if not layers:
                raise SpatialdbError(f"{name} holds no geometries.")
            if layer not in layers and (layer is not None or len(layers) > 1):
                problem = f"has no layer {layer}" if layer else "holds several layers"
                raise SpatialdbError(f"{name} {problem}. Pick one with --layer. {choices(layer or '', layers)}")
            # Times as text keep their local hour, which Arrow's would lose.
            with pyogrio.open_arrow(
                path, layer=layer or layers[0], encoding=encoding, use_pyarrow=True, datetime_as_string=True
            ) as (meta, batches):
                yield Features(batches, meta["geometry_name"] or "wkb_geometry", meta["crs"])
    except (DataSourceError, DataLayerError) as error:
        cause = str(error).replace(str(path), name).split(";")[0].split(" It might help")[0]
        raise SpatialdbError(f"{name} cannot be read as a spatial file: {cause}") from None


def write_features(path: Path, table: pa.Table, layer: str, kind: str, crs: str | None) -> None:
    """The column `geom` holds WKB of this kind of geometry."""
    if crs is None and path.suffix.lower() == ".geojson":
        raise SpatialdbError(
            "GeoJSON is in longitude and latitude, which a plain plane has not. Export a .gpkg instead."
        )
    with replacing(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        options = {"VERSION": "1.2"} if path.suffix.lower() == ".gpkg" else {}  # older QGIS warns about newer ones
        pyogrio.write_arrow(
            table, draft, layer=layer, geometry_name="geom", geometry_type=kind, crs=crs, dataset_options=options
        )

"""The pattern `cox` of `simulate`, with the layers that fitting it needs."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from spatialdb._errors import SpatialdbError
from spatialdb.formats.geotiff import write_geotiff
from spatialdb.formats.vectors import write_features
from spatialdb.geo.crs import LONLAT
from spatialdb.geo.frame import Frame
from spatialdb.geo.tiles import Tiles
from spatialdb.simulation.landscape import PIXEL, Landscape, landscape

FRAME = Frame("EPSG:32632")
_CORNER = np.array([450_000, 6_700_000])


def thinned_cox(random: np.random.Generator, points: int, zeta: float, layers: Path | None) -> pa.Table:
    """A table of lon and lat: what is left of `points` after thinning. The county is the same for every seed."""
    if not 0 <= zeta < 1e6:
        raise SpatialdbError("--zeta must be zero or more.")
    county = landscape(np.random.default_rng(0))
    x, y = county.thin(random, *county.cox(random, points), zeta)
    if layers is not None:
        _write_layers(county, layers)
    lon, lat = FRAME.lonlat(x + _CORNER[0], y + _CORNER[1])
    return pa.table({"lon": lon, "lat": lat})


def write_shapes(folder: Path, name: str, shapes: Any, kind: str, frame: Frame) -> None:
    """Write shapes that are in the frame to folder/name.gpkg, in degrees."""
    folder.mkdir(parents=True, exist_ok=True)
    shapes = shapely.transform(shapes, lambda xy: np.column_stack(frame.lonlat(*xy.T)))
    write_features(folder / f"{name}.gpkg", pa.table({"geom": shapely.to_wkb(shapes)}), name, kind, LONLAT)


def _write_layers(county: Landscape, folder: Path) -> None:
    region = shapely.transform(county.region.segmentize(5000), lambda xy: xy + _CORNER)
    write_shapes(folder, "region", [region], "Polygon", FRAME)
    write_shapes(folder, "roads", shapely.transform(county.lines, lambda xy: xy + _CORNER), "LineString", FRAME)
    row, column = np.indices(county.covariate.shape).reshape(2, -1) + (_CORNER[::-1, None] / PIXEL).astype(int)
    tiles = Tiles.of_cells(column, row, county.covariate.ravel())
    write_geotiff(folder / "covariate.tif", {("simulated covariate", ""): [tiles]}, tiles.extent, PIXEL, FRAME, {})

"""The routes that return GeoJSON. It is in longitude and latitude, or on a plain plane in its x and y."""

import json
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
import shapely
from fastapi import APIRouter, Query, Response

from spatialdb._errors import NotFound, SpatialdbError
from spatialdb.analyses.reports import rasters
from spatialdb.formats.tables import records
from spatialdb.geo.crs import LONLAT, PLANE, transform
from spatialdb.geo.region import densified
from spatialdb.server.context import TheRun, TheShelf
from spatialdb.server.maps.surfaces import all_surfaces
from spatialdb.store import layers, runs

routes = APIRouter(prefix="/api", tags=["Shapes"])
_MOST_VERTICES = 150_000


def _collection(shapes: np.ndarray, properties: list[dict[str, Any]]) -> Response:
    features = (
        f'{{"type":"Feature","properties":{json.dumps(facts)},"geometry":{geometry}}}'
        for geometry, facts in zip(shapely.to_geojson(shapes), properties, strict=True)
    )
    return Response(
        f'{{"type":"FeatureCollection","features":[{",".join(features)}]}}', media_type="application/geo+json"
    )


@routes.get("/layers/{name}.geojson", response_class=Response)
def outline_layer(shelf: TheShelf, name: str) -> Response:
    """A layer's polygons or lines for drawing: without attributes, and simplified if they are very detailed."""
    with shelf.session() as session:
        layer = layers.content(session, name, "polygons", "lines")
    shapes = layer.data
    if layer.crs not in (PLANE, LONLAT):
        shapes = shapely.transform(
            densified(shapes, layer.crs), lambda xy: np.column_stack(transform(xy[:, 0], xy[:, 1], layer.crs, LONLAT))
        )
    if shapely.get_num_coordinates(shapes).sum() > _MOST_VERTICES:
        lengths = shapely.length(shapes)
        longest = np.argsort(-lengths)[: _MOST_VERTICES // 5]
        shapes = shapely.simplify(shapes[longest], lengths[longest].sum() / _MOST_VERTICES / 10)
    return _collection(shapes, [{}] * len(shapes))


@dataclass(frozen=True)
class _Spots:
    shapes: np.ndarray
    table: pa.Table
    nbytes: int


@routes.get("/runs/{run_id}/hotspots.geojson", response_class=Response)
def outline_hot_spots(
    shelf: TheShelf,
    run: TheRun,
    level: int | None = None,
    bbox: Annotated[str | None, Query(description="west,south,east,north")] = None,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 1000,
) -> Response:
    """The run's hot spots, by level and rank."""
    if run.analysis != "hotspots":
        raise NotFound(f"Run {run.run_id} is of {run.analysis}, which finds no hot spots.")
    rasters.of_level(run, all_surfaces(shelf, run), level)

    def read(session: Any) -> _Spots:
        table = runs.view_rows(session, "hotspots", [run], level)
        return _Spots(shapely.from_wkb(table["geom"].to_numpy()), table.drop_columns("geom"), 3 * table.nbytes)

    spots = shelf.keep(run, ("hot spots", level), read)
    chosen = np.arange(len(spots.shapes))
    if bbox is not None:
        west, south, east, north = _box(bbox)
        own = shapely.bounds(spots.shapes).T
        chosen = chosen[(own[0] <= east) & (own[2] >= west) & (own[1] <= north) & (own[3] >= south)]
    return _collection(spots.shapes[chosen[:limit]], list(records(spots.table.take(chosen[:limit]))))


def _box(text: str) -> tuple[float, float, float, float]:
    try:
        west, south, east, north = map(float, text.split(","))
    except ValueError:
        raise SpatialdbError("bbox must be four numbers: west,south,east,north.") from None
    return west, south, east, north

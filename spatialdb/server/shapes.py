"""The routes that return GeoJSON. It is in longitude and latitude, or on a plain plane in its x and y."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
import shapely
from fastapi import APIRouter, Query, Response

from spatialdb._errors import NotFound, SpatialdbError
from spatialdb.analyses import ANALYSES
from spatialdb.formats.tables import records
from spatialdb.geo.crs import LONLAT, PLANE, transform
from spatialdb.geo.region import densified
from spatialdb.server.context import TheCache, TheRun
from spatialdb.store import layers
from spatialdb.store.results import runs

routes = APIRouter(prefix="/api", tags=["Shapes"])
_MOST_VERTICES = 150_000
_MOST_SHAPES = _MOST_VERTICES // 5  # a box has five


def _collection(shapes: np.ndarray, properties: list[dict[str, Any]]) -> Response:
    """Answer with a FeatureCollection of (n,) Shapely geometries and their n sets of properties."""
    features = (
        f'{{"type":"Feature","properties":{json.dumps(facts)},"geometry":{geometry}}}'
        for geometry, facts in zip(shapely.to_geojson(shapes), properties, strict=True)
    )
    text = f'{{"type":"FeatureCollection","features":[{",".join(features)}]}}'
    return Response(text, media_type="application/geo+json")


@routes.get("/layers/{name}.geojson", response_class=Response)
def outline_layer(cache: TheCache, name: str) -> Response:
    """A layer's polygons or lines for drawing: without attributes, and simplified if they are very detailed."""
    with cache.session() as session:
        layer = layers.content(session, name, "polygons", "lines")
    shapes = layer.data
    if layer.crs not in (PLANE, LONLAT):
        shapes = shapely.transform(
            densified(shapes, layer.crs), lambda xy: np.column_stack(transform(xy[:, 0], xy[:, 1], layer.crs, LONLAT))
        )
    if shapely.get_num_coordinates(shapes).sum() > _MOST_VERTICES:
        lengths = shapely.length(shapes)
        longest = np.argsort(-lengths)[:_MOST_SHAPES]
        spacing = lengths[longest].sum() / _MOST_VERTICES  # of the vertices, if they were spread evenly
        shapes = shapely.simplify(shapes[longest], tolerance=spacing / 10)
    return _collection(shapes, [{}] * len(shapes))


@dataclass(frozen=True)
class _Outlines:
    """A run's rows of a view, as the cache keeps them."""

    shapes: np.ndarray  # (n,) Shapely geometries
    table: pa.Table  # the other columns
    nbytes: int  # an estimate: as Shapely objects, the rows take about three times what Arrow does


def _outline_route(view: str, title: str) -> Callable[..., Response]:
    """Make the route for one analysis's view of polygons. `title` names them in messages."""

    def outline_results(
        cache: TheCache,
        run: TheRun,
        level: int | None = None,
        bbox: Annotated[str | None, Query(description="west,south,east,north")] = None,
        limit: Annotated[int, Query(ge=1, le=100_000)] = 1000,
    ) -> Response:
        """The run's rows of this view, with their polygons."""
        report = ANALYSES[run.analysis].report
        if report.outlines != view:
            raise NotFound(f"Run {run.run_id} is of {run.analysis}, which finds no {title.lower()}.")

        def read(session: Any) -> _Outlines:
            report.check_level(session, run, level)
            table = runs.view_rows(session, view, [run], level)
            return _Outlines(shapely.from_wkb(table["geom"].to_numpy()), table.drop_columns("geom"), 3 * table.nbytes)

        found = cache.keep(run, (view, level), read)
        chosen = np.arange(len(found.shapes))
        if bbox is not None:
            west, south, east, north = _box(bbox)
            left, bottom, right, top = shapely.bounds(found.shapes).T
            chosen = chosen[(left <= east) & (right >= west) & (bottom <= north) & (top >= south)]
        return _collection(found.shapes[chosen[:limit]], list(records(found.table.take(chosen[:limit]))))

    return outline_results


for _analysis in ANALYSES.values():
    if _view := _analysis.report.outlines:
        _route = _outline_route(_view, _analysis.options.title)
        routes.get(f"/runs/{{run_id}}/{_view}.geojson", response_class=Response)(_route)


def _box(text: str) -> tuple[float, float, float, float]:
    try:
        west, south, east, north = map(float, text.split(","))
    except ValueError:
        raise SpatialdbError("bbox must be four numbers: west,south,east,north.") from None
    return west, south, east, north

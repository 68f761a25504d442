"""The routes that return maps: XYZ tiles, their TileJSON, and the value at a place."""

import dataclasses
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Path, Query, Request, Response

from spatialdb._errors import NotFound, SpatialdbError
from spatialdb.drawing import web_map
from spatialdb.drawing.web_map import Map, Picture
from spatialdb.formats.tables import plain
from spatialdb.geo import mercator
from spatialdb.geo.crs import PLANE
from spatialdb.server.context import TheMap, TheRun

routes = APIRouter(tags=["Maps"])
Zoom = Annotated[int, Path(ge=0, le=mercator.MOST_ZOOM)]
Highest = Annotated[float | None, Query(gt=0, allow_inf_nan=False, description="The value that gets the last colour.")]
_CACHING = {"Cache-Control": "private, max-age=300"}


def _picture(drawn: Map, z: int, x: int, y: int) -> Picture:
    if not (0 <= x < 2**z and 0 <= y < 2**z):
        raise NotFound(f"At zoom {z}, x and y run from 0 to {2**z - 1}.")
    return drawn.picture(z, x, y)


@routes.get("/tiles/{run_id}/{z}/{x}/{y}.png", response_class=Response, responses={200: {"content": {"image/png": {}}}})
def draw_tile(drawn: TheMap, z: Zoom, x: int, y: int, highest: Highest = None) -> Response:
    """A tile of 256 x 256 pixels in Web Mercator, clear where there is nothing."""
    low, high = drawn.limits(z)
    if highest is not None:
        if drawn.measure.classes:
            raise SpatialdbError("highest has no meaning for a map of classes. Leave it out.")
        low = -highest if low == -high else low  # a scale that is centred on zero stays so
        high = highest
    return Response(web_map.as_png(_picture(drawn, z, x, y), drawn.measure, (low, high)), 200, _CACHING, "image/png")


@routes.get("/tiles/{run_id}/tilejson.json")
def describe_tiles(request: Request, run: TheRun, drawn: TheMap, highest: Highest = None) -> dict[str, Any]:
    """TileJSON 3.0. The query is passed on to the tiles' address."""
    west, south, east, north = _in_degrees(drawn)
    address = f"{request.base_url}tiles/{run.run_id}/{{z}}/{{x}}/{{y}}.png"
    degrees = max(east - west, north - south, 1e-9)
    zoom = np.clip(np.log2(360 / degrees), 0, 22)  # at which it fills one tile, within what map clients show
    return {
        "tilejson": "3.0.0",
        "name": f"{run.dataset} {run.period}: {drawn.measure.title}, {drawn.measure.unit}",
        "tiles": [address + (f"?{request.url.query}" if request.url.query else "")],
        "minzoom": 0,
        "maxzoom": 30,
        "center": [((west + east) / 2 + 180) % 360 - 180, (south + north) / 2, int(zoom)],
    }


def _in_degrees(drawn: Map) -> list[float]:
    """Return the west, south, east and north of the map's opening view."""
    box = np.array(drawn.home())
    return np.column_stack(mercator.to_degrees(box[::2], box[1::2])).ravel().tolist()


@routes.get("/api/runs/{run_id}/value")
def read_value(
    run: TheRun,
    drawn: TheMap,
    lon: Annotated[float, Query(allow_inf_nan=False, description="On a plain plane, x.")],
    lat: Annotated[float, Query(allow_inf_nan=False, description="On a plain plane, y.")],
    zoom: Annotated[float | None, Query(ge=0, le=mercator.MOST_ZOOM)] = None,
) -> dict[str, Any]:
    """What is stored for the cell at a place, or for the nearest point."""
    if run.crs == PLANE:
        return plain(drawn.at(lon, lat, zoom))
    if abs(lat) > 90:
        raise SpatialdbError("lat must lie between -90 and 90.")
    x, y = mercator.from_degrees(np.array((lon + 180) % 360 - 180), np.array(lat))
    return plain(drawn.at(float(x), float(y), zoom))


@routes.get("/private/{run_id}/{z}/{x}/{y}", include_in_schema=False)
def read_tile(drawn: TheMap, z: Zoom, x: int, y: int) -> Response:
    """A tile's values, which the viewer colours itself."""
    return Response(web_map.as_bytes(_picture(drawn, z, x, y)), 200, _CACHING, "application/octet-stream")


@routes.get("/private/{run_id}/map", include_in_schema=False)
def describe_map(drawn: TheMap) -> dict[str, Any]:
    """What the viewer needs for a map's legend, colours and opening view."""
    return dataclasses.asdict(drawn.measure) | {
        "colours": web_map.palette(drawn.measure).ravel().tolist(),
        "home": _in_degrees(drawn),
        "levels": drawn.levels(),
    }

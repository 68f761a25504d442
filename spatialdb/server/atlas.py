"""The route that gives the viewer its coasts, borders and towns."""

import json
from typing import Annotated

import shapely
from fastapi import APIRouter, Query, Response

from spatialdb._errors import SpatialdbError
from spatialdb.drawing import atlas

routes = APIRouter(include_in_schema=False)
Longitude = Annotated[float, Query(ge=-720, le=720)]
Latitude = Annotated[float, Query(ge=-90, le=90)]
_DECIMALS = 4  # of a degree, which is about 10 m
_MOST_TOWNS = 600


@routes.get("/private/atlas")
def read_atlas(west: Longitude, south: Latitude, east: Longitude, north: Latitude) -> Response:
    """Return JSON with the `shapes` of each layer in this box as GeoJSON, its largest `towns`, and the `credit`."""
    if west >= east or south >= north:
        raise SpatialdbError("The box is empty.")
    box = (west, south, east, north)
    layers = []
    for name in atlas.layers_for(east - west):
        rounded = shapely.transform(atlas.shapes_in(name, box), lambda xy: xy.round(_DECIMALS))
        layers.append(f'"{name}":{shapely.to_geojson(shapely.GeometryCollection(list(rounded)))}')
    towns, credit = json.dumps(atlas.largest_towns(box, _MOST_TOWNS)), json.dumps(atlas.CREDIT)
    text = f'{{"shapes":{{{",".join(layers)}}},"towns":{towns},"credit":{credit}}}'  # GeoJSON is text already
    return Response(text, media_type="application/json")

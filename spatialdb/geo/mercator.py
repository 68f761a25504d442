"""The square that XYZ tiles cut up: Web Mercator. A plain plane is laid on it as it is, metre for metre."""

import math

import numpy as np

from spatialdb.geo.arrays import Box, Floats
from spatialdb.geo.crs import LONLAT, PLANE, transform
from spatialdb.geo.frame import Frame

PIXELS = 256  # along a tile's side
MOST_ZOOM = 32
RADIUS = 6_378_137.0
HALF = math.pi * RADIUS  # of the square's side
_LAST_LATITUDE = 85.051129  # where the square ends


def from_degrees(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    lat = np.radians(np.clip(lat, -_LAST_LATITUDE, _LAST_LATITUDE))
    return RADIUS * np.radians(lon), RADIUS * np.arcsinh(np.tan(lat))


def to_degrees(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    return np.degrees(x / RADIUS), np.degrees(np.arctan(np.sinh(y / RADIUS)))


def to_frame(x: Floats, y: Floats, frame: Frame) -> tuple[Floats, Floats]:
    """Convert places in the square to the frame's metres."""
    return (x, y) if frame.crs == PLANE else frame.project(*to_degrees(x, y), LONLAT)


def from_crs(x: Floats, y: Floats, crs: str) -> tuple[Floats, Floats]:
    """Convert coordinates in a CRS's own units to places in the square."""
    return (x, y) if crs == PLANE else from_degrees(*transform(x, y, crs, LONLAT))


def pixel_size(zoom: float) -> float:
    """Return a pixel's side in the square's metres, which are true only at the equator."""
    return 2 * HALF / PIXELS / 2**zoom


def tile_box(zoom: int, column: int, row: int) -> Box:
    """Return what an XYZ tile covers. Its rows count from the north."""
    side = PIXELS * pixel_size(zoom)
    return column * side - HALF, HALF - (row + 1) * side, (column + 1) * side - HALF, HALF - row * side


def box_around(x: Floats, y: Floats, weights: Floats | None = None, spare: float = 0.0) -> Box:
    """Return the box of (n,) places, less the `spare` share of their weight on each side.

    If it is much narrower across the antimeridian, it is taken that way, and its east lies beyond the square.
    """

    def ends(values: Floats) -> Floats:
        return np.quantile(values, [spare, 1 - spare], weights=weights, method="inverted_cdf")

    (west, east), (south, north) = ends(x), ends(y)
    turned = ends(np.where(x < 0, x + 2 * HALF, x))
    if np.ptp(turned) < 0.5 * (east - west):
        west, east = turned
    return float(west), float(south), float(east), float(north)

"""Coasts, borders and towns that need no network. README.md beside this file has their sources."""

import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import shapely

from spatialdb.compute.jit import kernel
from spatialdb.geo import sphere
from spatialdb.geo.arrays import Box, Floats, Ints
from spatialdb.geo.lengths import format_length

CREDIT = "Coasts and borders: Natural Earth. Places: GeoNames, CC BY 4.0"
STEP = 0.001  # degrees; coordinates are stored as whole steps
_FOLDER = Path(__file__).parent
_PIXELS = 1500  # across the largest picture
_NEAR, _FAR = 2000.0, 300_000.0  # metres: a place is near a town within the first, and unnamed beyond the second
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


@dataclass(frozen=True)
class Towns:
    """All the towns, from south to north. Their names are joined in `text`, and each stops at its entry of `ends`."""

    lon: Floats
    lat: Floats
    population: Ints
    text: bytes
    ends: Ints

    def name(self, index: int) -> str:
        return self.text[self.ends[index - 1] if index else 0 : self.ends[index]].decode()


@cache
def towns() -> Towns:
    with np.load(_FOLDER / "towns.npz") as file:
        lon, lat = file["lon"] * STEP, np.cumsum(file["lat"]) * STEP
        return Towns(lon, lat, file["population"], file["text"].tobytes(), np.cumsum(file["lengths"], dtype=np.int64))


def largest_towns(box: Box, most: int) -> list[tuple[str, float, float]]:
    """Return the name, longitude and latitude of large towns spread over a box, whose east may be beyond 180."""
    west, south, east, north = box
    every = towns()
    lon = west + (every.lon - west) % 360
    inside = np.flatnonzero((lon <= east) & (every.lat >= south) & (every.lat <= north))
    inside = inside[np.argsort(-every.population[inside], kind="stable")]
    # One to a square, or a crowded corner would take them all.
    across = math.isqrt(most)
    column, row = (lon[inside] - west) / (east - west), (every.lat[inside] - south) / (north - south)
    first = np.unique(np.floor(column * across) * (across + 1) + np.floor(row * across), return_index=True)[1]
    return [(every.name(index), float(lon[index]), float(every.lat[index])) for index in inside[np.sort(first)]]


def name_places(lon: Floats, lat: Floats, scale: float = 0.0) -> list[str | None]:
    """Name each of (n,) places by the largest town within `scale` metres, or else the nearest.

    The name is None far from any town, and for NaN.
    """
    names: list[str | None] = [None] * len(lon)
    if not len(known := np.flatnonzero(np.isfinite(lon) & np.isfinite(lat))):
        return names
    every, reach = towns(), min(max(scale, _NEAR), _FAR)
    chosen, east, north = _choose(every.lon, every.lat, every.population, lon[known], lat[known], reach)
    for place, town, dx, dy in zip(known, chosen, east, north, strict=True):
        if town >= 0:
            distance, bearing = math.hypot(dx, dy), _COMPASS[round(math.degrees(math.atan2(dx, dy)) / 45) % 8]
            where = "near" if distance <= reach else f"{format_length(round(distance, -3))} {bearing} of"
            names[place] = f"{where} {every.name(town)}"
    return names


@kernel
def _choose(
    town_lon: Floats, town_lat: Floats, population: Ints, lon: Floats, lat: Floats, reach: float
) -> tuple[Ints, Floats, Floats]:
    """Return each place's town or -1, and the metres east and north from it."""
    chosen, east, north = np.full(len(lon), -1), np.zeros(len(lon)), np.zeros(len(lon))
    degree = sphere.RADIUS * math.pi / 180
    for p in range(len(lon)):
        start, shrink = np.searchsorted(town_lat, lat[p]), math.cos(math.radians(lat[p]))
        nearest, largest = _FAR, -1
        for step in (-1, 1):  # southwards and northwards, until latitude alone rules out a nearer town
            t = start + min(step, 0)
            while 0 <= t < len(town_lat) and abs(lat[p] - town_lat[t]) * degree <= nearest:
                dy = (lat[p] - town_lat[t]) * degree
                dx = ((lon[p] - town_lon[t] + 180) % 360 - 180) * shrink * degree
                distance = max(math.sqrt(dx * dx + dy * dy), reach)  # all within reach are equally near
                if distance < nearest or (distance == nearest and population[t] > largest):
                    nearest, largest, chosen[p], east[p], north[p] = distance, population[t], t, dx, dy
                t += step
    return chosen, east, north


@cache
def _shapes(name: str, tolerance: float) -> np.ndarray:
    if tolerance:
        shapes = shapely.simplify(_shapes(name, 0.0), tolerance, preserve_topology=False)
        return shapes[~shapely.is_empty(shapes)]
    with np.load(_FOLDER / f"{name}.npz") as file:
        offsets = tuple(file[key] for key in sorted(file) if key != "steps")
        kind = shapely.GeometryType.POLYGON if name == "land" else shapely.GeometryType.LINESTRING
        return shapely.from_ragged_array(kind, np.cumsum(file["steps"], axis=1).T.copy() * STEP, offsets)


def layers_for(width: float) -> list[str]:
    """Return the names of the layers that suit a view so many degrees wide."""
    if width < 0.1:  # lines that may be a kilometre off would mislead
        return []
    return ["land", "countries", "provinces"] if width < 150 else ["land", "countries"]


def shapes_in(name: str, box: Box) -> np.ndarray:
    """Return a layer cut to the box, whose east may be beyond 180, and no finer than a picture of it can show."""
    west, south, east, north = box
    pixel = max(east - west, north - south) / _PIXELS
    every = _shapes(name, next((tolerance for tolerance in (0.1, 0.02) if pixel >= tolerance), 0.0))
    bounds, parts = shapely.bounds(every).T, [np.empty(0, object)]
    for turn in 360 * np.arange(math.floor((west + 180) / 360), math.ceil((east + 180) / 360)):
        near = (bounds[0] < east - turn) & (bounds[2] > west - turn) & (bounds[1] < north) & (bounds[3] > south)
        cut = shapely.get_parts(shapely.clip_by_rect(every[near], west - turn, south, east - turn, north))
        parts.append(shapely.transform(cut, lambda xy, turn=turn: xy + np.array([turn, 0])))
    found = np.concatenate(parts)
    return found[(shapely.get_dimensions(found) == (2 if name == "land" else 1)) & (shapely.length(found) > 0)]

"""Maps of point density. Where dots overlap, the point with the highest count is on top."""

import datetime
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from spatialdb._records import Run
from spatialdb.analyses.point_density import tables
from spatialdb.analyses.point_density.report import fewest_for_a_date
from spatialdb.analyses.point_density.summary import PointDensitySummary
from spatialdb.compute.jit import kernel
from spatialdb.drawing.web_map import Map, MapChoice, Measure, Picture
from spatialdb.geo import mercator
from spatialdb.geo.arrays import Box, Floats, Ints
from spatialdb.geo.mercator import PIXELS
from spatialdb.pipeline.interfaces import Maps
from spatialdb.pipeline.strays import is_not_stray
from spatialdb.store.database import Session
from spatialdb.store.results.cache import ResultCache
from spatialdb.store.results.numbers import numbers

_RADIUS = 2  # of a dot, in pixels
_CLICK = 6  # how many pixels a click may miss by


class PointDensityMaps(Maps):
    measures: ClassVar = {
        "count": Measure("Count", "events within the radius", "counts"),
        "mean_date": Measure("Tendency", "mean date of those events", "tendency", "Too few events for a mean date"),
    }

    def open(self, cache: ResultCache, run: Run, measure: str, choice: MapChoice) -> Map:
        return DotMap(cache, run, self.measures[measure], by_date=measure == "mean_date")


@dataclass(frozen=True)
class _Points:
    """Arrays are (n,), in the web map's metres, and from south to north, so that a tile looks only at its band."""

    x: Floats
    y: Floats
    count: Floats
    days: Floats
    ids: Ints
    fewest: float  # the count from which a mean date is shown
    dates: tuple[float, float]  # the ends of the colour scale
    home: Box

    @property
    def nbytes(self) -> int:
        return 32 * len(self.x)

    def band(self, south: float, north: float) -> slice:
        return slice(*np.searchsorted(self.y, [south, north]).tolist())


def _read(session: Session, run: Run) -> _Points:
    found = numbers(session, tables.point_density, run, ("x", "y", "count", "mean_date", "point_id"))
    step = len(found["x"]) // 100_000 + 1
    shown = is_not_stray(run, found["x"][::step], found["y"][::step])
    x, y = mercator.from_crs(found.pop("x"), found.pop("y"), run.crs)
    home = mercator.box_around(x[::step][shown], y[::step][shown], spare=0.002)
    order = np.argsort(y)
    count, days = (found[name].astype(np.float32)[order] for name in ("count", "mean_date"))
    dated = days[np.isfinite(days)]
    first, last = np.quantile(dated, [0.01, 0.99]).tolist() if len(dated) else (0.0, 1.0)
    return _Points(
        x[order], y[order], count, days, found["point_id"][order], fewest_for_a_date(count), (first, last), home
    )


class DotMap(Map):
    def __init__(self, cache: ResultCache, run: Run, measure: Measure, *, by_date: bool) -> None:
        self._run, self.measure, self._by_date = run, measure, by_date
        self._points = cache.keep(run, "points", lambda session: _read(session, run))

    def limits(self, zoom: int) -> tuple[float, float]:
        return self._points.dates if self._by_date else (0.0, PointDensitySummary.of(self._run).highest_count)

    def picture(self, zoom: int, column: int, row: int) -> Picture:
        points, size = self._points, mercator.pixel_size(zoom)
        west, south, _, north = mercator.tile_box(zoom, column, row)
        band = points.band(south - _RADIUS * size, north + _RADIUS * size)
        top = _topmost(points.x, points.y, points.count, band.start, band.stop, west, north, size)
        values = np.where(top >= 0, (points.days if self._by_date else points.count)[top], np.nan)
        return Picture(values, points.count[top] >= points.fewest if self._by_date else None)

    def at(self, x: float, y: float, zoom: float | None) -> dict[str, Any]:
        """Of the nearest point: within a few pixels, if a zoom is given."""
        points, reach = self._points, np.inf if zoom is None else _CLICK * mercator.pixel_size(zoom)
        band = points.band(y - reach, y + reach)
        distances = np.hypot(points.x[band] - x, points.y[band] - y)
        if not (distances <= reach).any():
            return {"point_id": None, "count": None, "mean_date": None}
        nearest = band.start + int(distances.argmin())
        days = float(points.days[nearest])
        date = None if np.isnan(days) else datetime.date(1970, 1, 1) + datetime.timedelta(days // 1)
        return {"point_id": int(points.ids[nearest]), "count": float(points.count[nearest]), "mean_date": date}

    def home(self) -> Box:
        return self._points.home


@kernel
def _topmost(
    x: Floats, y: Floats, count: Floats, start: int, stop: int, west: float, north: float, size: float
) -> Ints:
    """(PIXELS, PIXELS): the index of the point that each pixel shows, or -1.

    The points from `start` to `stop` are first reduced to one a pixel, and only those grow to dots.
    """
    wide = PIXELS + 2 * _RADIUS
    centres, highest = np.full((wide, wide), -1, np.int64), np.full((wide, wide), -1, np.float32)
    for p in range(start, stop):
        a, b = (x[p] - west) / size + _RADIUS, (north - y[p]) / size + _RADIUS
        if 0 <= a < wide and 0 <= b < wide and count[p] > highest[int(b), int(a)]:
            centres[int(b), int(a)], highest[int(b), int(a)] = p, count[p]
    shown = np.full((PIXELS, PIXELS), -1, np.int64)
    for row in range(PIXELS):
        for column in range(PIXELS):
            best = np.float32(-1)
            for j in range(2 * _RADIUS + 1):
                for i in range(2 * _RADIUS + 1):
                    is_in_dot = (i - _RADIUS) ** 2 + (j - _RADIUS) ** 2 <= _RADIUS**2 + 1
                    if is_in_dot and highest[row + j, column + i] > best:
                        best = highest[row + j, column + i]
                        shown[row, column] = centres[row + j, column + i]
    return shown

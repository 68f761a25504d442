"""The circles of `scan` and `alerts` as a web map."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import shapely

from spatialdb._records import Run
from spatialdb.clusters.stored import COLOURS, circles_of, counts_of
from spatialdb.clusters.summary import SearchSummary
from spatialdb.drawing.web_map import EMPTY, Map, MapChoice, Measure, Picture
from spatialdb.geo import mercator
from spatialdb.geo.arrays import Box, Floats, Ints
from spatialdb.geo.crs import PLANE
from spatialdb.geo.frame import Frame
from spatialdb.geo.mercator import PIXELS
from spatialdb.pipeline.interfaces import Maps
from spatialdb.store.results.cache import ResultCache

_FACTS = ("rank", "start_date", "end_date", "observed", "expected", "ratio", "p_value", "is_significant")
_FILLS = {"high": "#f4b6ac", "low": "#b3d0ea", "not significant": "#e3e6ea"}


class SearchMaps(Maps):
    measures: ClassVar = {"verdict": Measure("Clusters", "click one for its counts", "classes", classes=_FILLS)}

    def open(self, cache: ResultCache, run: Run, measure: str, choice: MapChoice) -> Map:
        circles = cache.keep(run, "circles", lambda session: circles_of(session, run)).to_pylist()
        # The first that holds a place shows there: the significant ones, and of those the smallest.
        circles.sort(key=lambda circle: (not circle["is_significant"], circle["radius"]))
        shapes = shapely.from_wkb([circle["geom"] for circle in circles])
        if run.crs != PLANE:
            shapes = shapely.transform(shapes, lambda xy: np.column_stack(mercator.from_degrees(*xy.T)))
        return _CircleMap(cache, run, self.measures[measure], circles, shapes)


@dataclass(frozen=True)
class _CircleMap(Map):
    cache: ResultCache
    run: Run
    measure: Measure
    circles: list[dict[str, Any]]
    shapes: np.ndarray  # (circles,), in the square of `geo.mercator`

    def limits(self, zoom: int) -> tuple[float, float]:
        return 0.0, 255.0

    def _holding(self, x: Floats, y: Floats) -> Ints:
        """The index of the circle that shows at each of (n,) places, or -1."""
        found = np.full(len(x), -1)
        for index in reversed(range(len(self.shapes))):
            west, south, east, north = self.shapes[index].bounds
            near = np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))
            found[near[shapely.intersects_xy(self.shapes[index], x[near], y[near])]] = index
        return found

    def picture(self, zoom: int, column: int, row: int) -> Picture:
        west, _, _, north = mercator.tile_box(zoom, column, row)
        along = (np.arange(PIXELS) + 0.5) * mercator.pixel_size(zoom)
        circle = self._holding(np.tile(west + along, PIXELS), np.repeat(north - along, PIXELS))
        classes = np.array([*(list(COLOURS).index(each["verdict"]) for each in self.circles), np.nan])
        return Picture(classes[circle].reshape(PIXELS, PIXELS)) if (circle >= 0).any() else EMPTY

    def at(self, x: float, y: float, zoom: float | None) -> dict[str, Any]:
        if (index := self._holding(np.array([x]), np.array([y]))[0]) < 0:
            return dict.fromkeys([*_FACTS, "counts"])
        circle = self.circles[index]
        with self.cache.session() as session:
            rows = counts_of(session, self.run, circle["rank"])
        counts = [{"period": str(row.start_date), "count": row.observed, "expected": row.expected} for row in rows]
        return {name: circle[name] for name in _FACTS} | {"counts": counts}

    def home(self) -> Box:
        west, south, east, north = SearchSummary.of(self.run).extent
        x, y = np.array([west, west, east, east]), np.array([south, north, south, north])
        if self.run.crs != PLANE:
            x, y = mercator.from_degrees(*Frame(self.run.crs).lonlat(x, y))
        return mercator.box_around(x, y)

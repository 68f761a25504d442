"""Stored areas as a web map."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from spatialdb._records import Run
from spatialdb.drawing.web_map import Map, Measure, Picture
from spatialdb.geo import mercator
from spatialdb.geo.arrays import Box, Flags, Floats
from spatialdb.geo.crs import PLANE
from spatialdb.geo.mercator import PIXELS
from spatialdb.methods.areas.polygon_index import PolygonIndex
from spatialdb.zones.naming import is_of_polygons
from spatialdb.zones.rows import column, in_view, shapes_of


@dataclass(frozen=True)
class Indexed:
    """The rows of a view, and their polygons in the square of `geo.mercator`."""

    rows: pa.Table
    index: PolygonIndex
    home: Box

    @classmethod
    def of(cls, run: Run, rows: pa.Table, count: str) -> "Indexed":
        """`count` names the column that says which areas the map should open on."""
        if is_of_polygons(run):  # the first to hold a place shows there, and a ward must show within its city
            rows = rows.take(np.argsort(shapely.area(shapes_of(rows)), kind="stable"))
        shapes = shapes_of(rows)
        if run.crs != PLANE:
            shapes = shapely.transform(shapes, lambda xy: np.column_stack(mercator.from_degrees(xy[:, 0], xy[:, 1])))
        bounds = shapely.bounds(shapes[in_view(run, rows, count)])
        home = mercator.box_around(bounds[:, ::2].ravel(), bounds[:, 1::2].ravel())
        return cls(rows.drop_columns("geom"), PolygonIndex.of(shapes), home)

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes + self.index.nbytes

    def column(self, name: str) -> Floats:
        return column(self.rows, name)


@dataclass(frozen=True)
class PolygonMap(Map):
    areas: Indexed
    measure: Measure
    values: Floats  # (areas,)
    marked: Flags | None  # (areas,) those to outline
    facts: tuple[str, ...]  # the columns that a click shows
    over_time: Callable[[str], dict[str, float]]  # an area's counts, by period

    def limits(self, zoom: int) -> tuple[float, float]:
        if self.measure.classes:
            return 0.0, 255.0
        reach = float(np.abs(self.values).max(where=np.isfinite(self.values), initial=0))
        return (-reach, reach) if self.measure.ramp == "signed" else (0.0, reach)

    def picture(self, zoom: int, column: int, row: int) -> Picture:
        west, _, _, north = mercator.tile_box(zoom, column, row)
        along = (np.arange(PIXELS) + 0.5) * mercator.pixel_size(zoom)
        area = self.areas.index.locate(np.tile(west + along, PIXELS), np.repeat(north - along, PIXELS))
        area = area.reshape(PIXELS, PIXELS)
        marked = None if self.marked is None else self.marked[area] & (area >= 0)
        return Picture(np.where(area >= 0, self.values[area], np.nan), marked)

    def at(self, x: float, y: float, zoom: float | None) -> dict[str, Any]:
        if (area := int(self.areas.index.locate(np.array([x]), np.array([y]))[0])) < 0:
            return dict.fromkeys([*self.facts, "counts"])
        (row,) = self.areas.rows.select(self.facts).slice(area, 1).to_pylist()
        return row | {"counts": [{"period": name, "count": n} for name, n in self.over_time(row["area"]).items()]}

    def home(self) -> Box:
        return self.areas.home

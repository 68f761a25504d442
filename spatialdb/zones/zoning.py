"""The areas that points are counted in: a layer's polygons, or cells."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from spatialdb._errors import SpatialdbError, counted
from spatialdb.findings.summary import Place
from spatialdb.geo.adjacency import touching
from spatialdb.geo.areas import Areas
from spatialdb.geo.arrays import Box, Flags, Floats, Ints
from spatialdb.geo.cells import Hexagons, Squares, Tessellation
from spatialdb.geo.crs import LONLAT, PLANE
from spatialdb.geo.frame import SPHERE, Frame
from spatialdb.geo.region import densified, in_degrees, union_of
from spatialdb.methods.areas.neighbours import Neighbours
from spatialdb.pipeline.gazetteer import Gazetteer
from spatialdb.pipeline.study import Study
from spatialdb.zones.extent import Extent
from spatialdb.zones.overlay import Overlay

MOST_AREAS = 500_000


@dataclass(frozen=True)
class Budget:
    """How many areas a command can hold."""

    periods: int
    noun: str
    most: int  # areas times periods
    cure: str

    @property
    def areas(self) -> int:
        return min(self.most // self.periods, MOST_AREAS)

    def check(self, areas: float) -> None:
        if areas > MOST_AREAS:
            raise SpatialdbError(
                f"Too many areas: {areas:,.0f} or more, and the limit is {MOST_AREAS:,}. Take larger ones, or a "
                "smaller --region."
            )
        if areas > self.areas:
            raise SpatialdbError(
                f"Too many areas times periods: {areas:,.0f} or more areas by {counted(self.periods, self.noun)}, and "
                f"the limit is {self.most:,}. Take larger areas, a smaller --region, or {self.cure}."
            )


@dataclass(frozen=True)
class Zones:
    """In the order of their keys. Centres are in the study's frame, and shapes as `in_degrees` gives them."""

    keys: Ints
    names: np.ndarray
    x: Floats
    y: Floats
    km2: Floats
    shapes: np.ndarray
    neighbours: Neighbours
    exposure: Floats  # what a count is divided by for Gi*
    whole: Flags  # not a cell at the rim, which may stick out of the study area
    population: Floats | None = None
    view: Box | None = None  # see `Extent.view`

    def __len__(self) -> int:
        return len(self.keys)

    def places(self, frame: Frame) -> dict[str, np.ndarray]:
        """The columns that name and place them."""
        lon, lat = frame.lonlat(self.x, self.y)
        where = {"x": self.x / frame.unit, "y": self.y / frame.unit, "lon": lon, "lat": lat}
        return {"area": self.names, **where, "geom": shapely.to_wkb(self.shapes)}

    def place(self, study: Study, area: int) -> Place:
        """Where one of them is. A larger area is named by a town that may be further off."""
        half_width = 500 * self.km2[area] ** 0.5
        return Gazetteer(study.frame, study.place_names).place(self.x[area], self.y[area], half_width)


class Zoning(ABC):
    noun: str
    description: str
    overlaps: Mapping[int, Ints] = {}  # for each key that stands for several areas, their keys

    @property
    def settings(self) -> dict[str, Any]:
        """For a summary: the option that gives these areas again."""
        return {}

    @abstractmethod
    def keys(self, x: Floats, y: Floats) -> Ints:
        """Return the key of the area that each point lies in, or one of `overlaps`."""

    @abstractmethod
    def zones(self, occupied: Ints) -> Zones:
        """Those of these keys, and the empty ones of the study area."""


class CellZoning(Zoning):
    def __init__(self, cells: Tessellation, extent: Extent, budget: Budget, earlier: Sequence[str] = ()) -> None:
        """`earlier` names the cells of a run that these are to be like."""
        budget.check(round(extent.km2 / cells.usual_km2))
        self._cells, self._extent, self._budget, self._earlier = cells, extent, budget, np.sort(cells.named(earlier))
        self.noun, self.description = cells.noun, str(cells)

    @property
    def settings(self) -> dict[str, Any]:
        if isinstance(self._cells, Hexagons):
            return {"h3": self._cells.resolution}
        assert isinstance(self._cells, Squares)
        return {"squares": self._cells.size}

    def keys(self, x: Floats, y: Floats) -> Ints:
        return self._cells.keys(x, y)

    def zones(self, occupied: Ints) -> Zones:
        cells, extent = self._cells, self._extent
        keys = np.union1d(occupied, self._earlier)
        # An earlier run's study area stands until points fall beyond it.
        if extent.has_region or not np.isin(extent.without_strays(cells, occupied), self._earlier).all():
            keys = np.union1d(keys, extent.covering(cells, occupied))
        self._budget.check(len(keys))
        cell, near = cells.around(keys)
        other = np.minimum(np.searchsorted(keys, near), len(keys) - 1)
        present = keys[other] == near
        neighbours = Neighbours.of(len(keys), cell[present], other[present])
        whole = np.bincount(cell[~present], minlength=len(keys)) == 0
        described = cells.names(keys), *cells.centres(keys), cells.km2(keys), cells.shapes(keys)
        return Zones(keys, *described, neighbours, np.ones(len(keys)), whole, view=extent.view(cells, occupied))


class PolygonZoning(Zoning):
    noun = "area"

    def __init__(self, study: Study, areas: Areas, population: Floats | None, description: str) -> None:
        self._frame, self._areas, self._population, self.description = study.frame, areas, population, description
        self._overlay, self._report = Overlay(areas, study.frame), study.report
        self.overlaps = self._overlay.overlaps

    def keys(self, x: Floats, y: Floats) -> Ints:
        return self._overlay.keys(x, y)

    def zones(self, occupied: Ints) -> Zones:
        self._overlay.note_oddities(self._report)
        areas, own = self._areas, Frame(self._areas.crs)
        keys = np.flatnonzero(self._overlay.has_extent)
        by_area = areas.shapes[np.argsort(areas.area_of_shape, kind="stable")]
        groups = np.split(by_area, np.cumsum(np.bincount(areas.area_of_shape))[:-1])
        joined = np.array([each[0] if len(each) == 1 else union_of(each) for each in groups])[keys]
        middles = shapely.centroid(joined)
        middles = np.where(shapely.intersects(joined, middles), middles, shapely.point_on_surface(joined))
        x, y = self._frame.project(shapely.get_x(middles), shapely.get_y(middles), areas.crs)
        bendable = joined if areas.crs == PLANE else densified(joined, areas.crs)
        shapes = in_degrees(shapely.transform(bendable, lambda xy: xy * own.unit), own)
        km2 = area_km2(shapes, areas.crs)
        population = None if self._population is None else self._population[keys]
        exposure = km2 if population is None else np.where(population > 0, population, np.nan)
        neighbours, whole = Neighbours.of(len(joined), *touching(joined)), np.ones(len(joined), bool)
        names = np.array(areas.names, object)[keys]
        return Zones(keys, names, x, y, km2, shapes, neighbours, exposure, whole, population)


def area_km2(shapes: np.ndarray, crs: str) -> Floats:
    """Measure shapes that `in_degrees` has made from shapes in this CRS."""
    if crs != PLANE:
        shapes = SPHERE.project_shapes(shapes, LONLAT)
    return shapely.area(shapes) / 1e6

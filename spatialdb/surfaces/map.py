"""Web maps of density and of its change."""

import math
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.drawing.grids import Grid, Span
from spatialdb.drawing.web_map import PER_AREA, Map, MapChoice, Measure, Picture, picture_of
from spatialdb.geo import mercator
from spatialdb.geo.arrays import Box, Flags, Floats
from spatialdb.geo.crs import PLANE
from spatialdb.geo.frame import Frame
from spatialdb.geo.mercator import PIXELS
from spatialdb.geo.tiles import Tiles
from spatialdb.methods.density.change import threshold_of, z_scores
from spatialdb.pipeline.interfaces import Maps
from spatialdb.pipeline.strays import box_without_strays
from spatialdb.store.database import Session
from spatialdb.store.results.cache import ResultCache
from spatialdb.surfaces import stored as surfaces
from spatialdb.surfaces import tiles as stored_tiles
from spatialdb.surfaces.stored import Surface

_BANDWIDTH_PIXELS = 13  # on screen, at the zoom that suits a level best
_SQUARE = 8  # tiles a side that are read and kept together
_CHANGE = Measure("Change in intensity", PER_AREA, "signed", "Significant change in the share of points")


class SurfaceMaps(Maps):
    measures: ClassVar = {"intensity": Measure("Intensity", PER_AREA)}
    takes = ("level", "since")

    def open(self, cache: ResultCache, run: Run, measure: str, choice: MapChoice) -> Map:
        if choice.since is None:
            return DensityMap(cache, run, self.measures[measure], choice.level)
        return ChangeMap(cache, earlier_run(cache, run, choice.since), run, _CHANGE, choice.level)


def earlier_run(cache: ResultCache, run: Run, run_id: int) -> Run:
    """The run that a map of change starts from."""
    before = cache.run(run_id)
    if before.analysis != run.analysis or "all" in (before.period, run.period):
        raise SpatialdbError(f"Change needs two runs of {run.analysis}, each of a period and not of all.")
    return before


class StoredGrid(Grid):
    """A density surface and its overviews, read square by square."""

    def __init__(self, cache: ResultCache, run: Run, level: int, resolution: float, with_variance: bool) -> None:
        self._cache, self._run, self._level, self._with_variance = cache, run, level, with_variance
        spans = cache.keep(run, ("spans", level), lambda session: stored_tiles.extents(session, run.run_id, level))
        super().__init__(Frame(run.crs), resolution, spans)

    def tiles(self, shift: int, span: Span) -> list[Tiles]:
        west, south, east, north = (edge // _SQUARE for edge in span)
        return [
            self._square(shift, (i * _SQUARE, j * _SQUARE))
            for j in range(south, north + 1)
            for i in range(west, east + 1)
        ]

    def _square(self, shift: int, corner: tuple[int, int]) -> Tiles:
        which = (self._level, shift, corner, _SQUARE, self._with_variance)

        def read(session: Session) -> Tiles:
            return stored_tiles.read_square(session, self._run.run_id, *which)

        return self._cache.keep(self._run, which, read)


def _all_surfaces(cache: ResultCache, run: Run) -> list[Surface]:
    return cache.keep(run, "surfaces", lambda session: surfaces.surfaces_of(session, run, None))


class DensityMap(Map):
    """Of one level, or of whichever suits the zoom."""

    def __init__(self, cache: ResultCache, run: Run, measure: Measure, level: int | None) -> None:
        self._cache, self._run, self.measure = cache, run, measure
        self.surfaces = sorted(surfaces.of_level(run, _all_surfaces(cache, run), level), key=lambda s: -s.bandwidth)

    def first_zooms(self) -> list[int]:
        """For each surface, the zoom from which it is the nearest to looking right."""
        if len(self.surfaces) == 1:
            return [0]
        _, south, _, north = self.home()
        # The web map stretches lengths by the secant of the latitude.
        stretch = 1.0 if self._run.crs == PLANE else math.cosh((south + north) / 2 / mercator.RADIUS)
        best = [math.log2(_BANDWIDTH_PIXELS * mercator.pixel_size(0) / stretch / s.bandwidth) for s in self.surfaces]
        zooms = [0]
        for before, own in pairwise(best):
            zooms.append(max(math.ceil((before + own) / 2), zooms[-1] + 1))  # no level is passed over
        return zooms

    def levels(self) -> list[dict[str, Any]]:
        pairs = zip(self.surfaces, self.first_zooms(), strict=True)
        return [{"level": surface.level, "bandwidth": surface.bandwidth, "zoom": zoom} for surface, zoom in pairs]

    def _surface(self, zoom: float | None) -> Surface:
        reached = sum(first <= (zoom or 0) for first in self.first_zooms())
        return self.surfaces[reached - 1]

    def _grid(self, surface: Surface) -> Grid:
        return StoredGrid(self._cache, self._run, surface.level, surface.resolution, False)

    def limits(self, zoom: int) -> tuple[float, float]:
        return 0.0, self._surface(zoom).peak

    def picture(self, zoom: int, column: int, row: int) -> Picture:
        return picture_of(self._grid(self._surface(zoom)).sample(zoom, column, row))

    def at(self, x: float, y: float, zoom: float | None) -> dict[str, Any]:
        surface = self._surface(zoom)
        found = self._grid(surface).at(x, y)
        return {"level": surface.level, "intensity": 0.0 if found is None else found[0]}

    def home(self) -> Box:
        widest = self.surfaces[0]
        return self._cache.remember(
            self._run, ("home", widest.level), lambda: self._grid(widest).home(box_without_strays(self._run))
        )


class ChangeMap(DensityMap):
    """The later intensity less the earlier, marked where the share of the points changed significantly."""

    def __init__(self, cache: ResultCache, before: Run, after: Run, measure: Measure, level: int | None) -> None:
        super().__init__(cache, after, measure, level)
        self._before = before
        self._earlier = {surface.level: surface for surface in _all_surfaces(cache, before)}
        self.surfaces = [surface for surface in self.surfaces if surface.level in self._earlier]
        surfaces.check_alike(before, after, [(self._earlier[surface.level], surface) for surface in self.surfaces])

    def _compare(self, surface: Surface, read: Any, empty: Floats) -> tuple[Floats, Floats, Floats, Flags | None]:
        """Both intensities, z, and where the change is significant, if that is known.

        `read` takes a grid's intensity and variance as (2, ...), or gives None where `empty` must stand in.
        """
        sides = ((self._before, self._earlier[surface.level]), (self._run, surface))
        found = [read(StoredGrid(self._cache, run, each.level, each.resolution, True)) for run, each in sides]
        values, variances = np.stack([empty if each is None else each for each in found], axis=1).astype(float)
        periods = surfaces.periods_of(*zip(*sides, strict=True))
        z, threshold = z_scores(values, variances, periods), threshold_of(periods)
        return values[0], values[1], z, None if threshold is None else np.abs(z) >= threshold

    def limits(self, zoom: int) -> tuple[float, float]:
        surface = self._surface(zoom)
        most = max(surface.peak, self._earlier[surface.level].peak)
        return -most, most

    def picture(self, zoom: int, column: int, row: int) -> Picture:
        before, after, _, significant = self._compare(
            self._surface(zoom), lambda grid: grid.sample(zoom, column, row), np.zeros((2, PIXELS, PIXELS))
        )
        marked = np.zeros(before.shape, bool) if significant is None else significant
        return Picture(np.where(before + after > 0, after - before, np.nan), marked)

    def at(self, x: float, y: float, zoom: float | None) -> dict[str, Any]:
        surface = self._surface(zoom)
        *numbers, significant = self._compare(surface, lambda grid: grid.at(x, y), np.zeros(2))
        before, after, z = np.array(numbers).tolist()
        return {
            "level": surface.level,
            "intensity_from": before,
            "intensity_to": after,
            "difference": after - before,
            "z": z,
            "is_significant": None if significant is None else bool(significant),
        }

"""Maps of density, of its change, and of a model's cells."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from spatialdb._records import Run
from spatialdb.analyses.reports import lgcp, rasters
from spatialdb.analyses.reports.rasters import Surface
from spatialdb.geo import mercator
from spatialdb.geo.arrays import Box, Floats
from spatialdb.geo.crs import PLANE
from spatialdb.geo.frame import Frame
from spatialdb.geo.mercator import PIXELS
from spatialdb.methods.density.change import SIGNIFICANT, z_scores
from spatialdb.server.maps.grids import Grid, HeldGrid, StoredGrid
from spatialdb.server.maps.picture import EMPTY, Map, Measure, Picture
from spatialdb.server.shelf import Shelf

_BANDWIDTH_PIXELS = 13  # on screen, at the zoom that suits a level best


def _picture(values: Floats | None) -> Picture:
    return EMPTY if values is None else Picture(np.where(values[0] == 0, np.nan, values[0]))


def all_surfaces(shelf: Shelf, run: Run) -> list[Surface]:
    return shelf.keep(run, "surfaces", lambda session: rasters.surfaces_of(session, run, None))


class DensityMap(Map):
    """Of one level, or of whichever suits the zoom."""

    def __init__(self, shelf: Shelf, run: Run, measure: Measure, level: int | None) -> None:
        self._shelf, self._run, self.measure = shelf, run, measure
        self.surfaces = sorted(rasters.of_level(run, all_surfaces(shelf, run), level), key=lambda s: -s.bandwidth)

    def first_zooms(self) -> list[int]:
        """For each surface, the zoom from which it is the nearest to looking right."""
        if len(self.surfaces) == 1:
            return [0]
        _, south, _, north = self.home()
        stretch = 1.0 if self._run.crs == PLANE else math.cosh((south + north) / 2 / mercator.RADIUS)
        best = [math.log2(_BANDWIDTH_PIXELS * mercator.pixel_size(0) / stretch / s.bandwidth) for s in self.surfaces]
        zooms = [0]
        for before, own in pairwise(best):
            zooms.append(max(math.ceil((before + own) / 2), zooms[-1] + 1))  # no level is passed over
        return zooms

    def _surface(self, zoom: float | None) -> Surface:
        reached = sum(first <= (0 if zoom is None else zoom) for first in self.first_zooms())
        return self.surfaces[reached - 1]

    def _grid(self, surface: Surface) -> Grid:
        return StoredGrid(self._shelf, self._run, surface)

    def limits(self, zoom: int) -> tuple[float, float]:
        return 0.0, self._surface(zoom).peak

    def picture(self, zoom: int, column: int, row: int) -> Picture:
        return _picture(self._grid(self._surface(zoom)).sample(zoom, column, row))

    def at(self, x: float, y: float, zoom: float | None) -> dict[str, Any]:
        surface = self._surface(zoom)
        found = self._grid(surface).at(x, y)
        return {"level": surface.level, "intensity": 0.0 if found is None else found[0]}

    def home(self) -> Box:
        widest = self.surfaces[0]
        return self._shelf.remember(self._run, ("home", widest.level), lambda: self._grid(widest).home())


class ChangeMap(DensityMap):
    def __init__(self, shelf: Shelf, before: Run, after: Run, measure: Measure, level: int | None) -> None:
        super().__init__(shelf, after, measure, level)
        self._before = before
        self._earlier = {surface.level: surface for surface in all_surfaces(shelf, before)}
        self.surfaces = [surface for surface in self.surfaces if surface.level in self._earlier]
        rasters.check_alike(before, after, [(self._earlier[surface.level], surface) for surface in self.surfaces])

    def _compare(self, surface: Surface, read: Any, empty: Floats) -> tuple[Floats, Floats, Floats]:
        sides = ((self._before, self._earlier[surface.level]), (self._run, surface))
        found = [read(StoredGrid(self._shelf, run, each, with_variance=True)) for run, each in sides]
        values, variances = np.stack([empty if each is None else each for each in found], axis=1).astype(float)
        z = z_scores(values, variances, [run.n_points for run, _ in sides], [each.total_weight for _, each in sides])
        return values[0], values[1], z

    def limits(self, zoom: int) -> tuple[float, float]:
        surface = self._surface(zoom)
        most = max(surface.peak, self._earlier[surface.level].peak)
        return -most, most

    def picture(self, zoom: int, column: int, row: int) -> Picture:
        before, after, z = self._compare(
            self._surface(zoom), lambda grid: grid.sample(zoom, column, row), np.zeros((2, PIXELS, PIXELS))
        )
        return Picture(np.where(before + after > 0, after - before, np.nan), np.abs(z) > SIGNIFICANT)

    def at(self, x: float, y: float, zoom: float | None) -> dict[str, Any]:
        surface = self._surface(zoom)
        before, after, z = map(float, self._compare(surface, lambda grid: grid.at(x, y), np.zeros(2)))
        return {
            "level": surface.level,
            "intensity_from": before,
            "intensity_to": after,
            "difference": after - before,
            "z": z,
        }


class ModelMap(Map):
    def __init__(self, shelf: Shelf, run: Run, measure: Measure, column: str, model: str) -> None:
        self._shelf, self._run, self.measure, self._model = shelf, run, measure, model
        self._grid = self._grid_of(column)

    def _grid_of(self, column: str) -> HeldGrid:
        run, model = self._run, self._model
        return self._shelf.keep(
            run,
            (model, column),
            lambda session: HeldGrid(
                Frame(run.crs), run.summary["resolution"], lgcp.model_maps(session, run, column)[model]
            ),
        )

    def limits(self, zoom: int) -> tuple[float, float]:
        return 0.0, float(self._grid.tiles(0, self._grid.spans[0])[0].values.max())

    def picture(self, zoom: int, column: int, row: int) -> Picture:
        return _picture(self._grid.sample(zoom, column, row))

    def at(self, x: float, y: float, zoom: float | None) -> dict[str, Any]:
        found = {column: self._grid_of(column).at(x, y) for column in ("median", "sd", "effort")}
        nothing = None if found["median"] is None else 0.0
        return {"model": self._model} | {name: nothing if v is None else v[0] for name, v in found.items()}

    def home(self) -> Box:
        return self._grid_of("median").home()

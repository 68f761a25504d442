"""Layers as functions of place within a study's region: covariates, and the distance to a road."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from spatialdb._errors import SpatialdbError
from spatialdb.analyses.study import Study
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.formats.rasters import Raster
from spatialdb.geo.arrays import Floats
from spatialdb.geo.crs import transform
from spatialdb.geo.region import check_crs, densified
from spatialdb.geo.roads import Roads
from spatialdb.methods.lgcp.quadrature import Quadrature
from spatialdb.store.layers import Content

_MOST_MISSING = 0.1
_MOST_INFLATION = 1000  # of a coefficient's variance by the other covariates


class RasterMap:
    """A raster's cell values. A small gap takes the nearest value in the region."""

    def __init__(self, study: Study, layer: Content, grid: Quadrature) -> None:
        check_crs(layer.name, layer.crs, study.frame.crs)
        self.name, self._frame, self._raster, self._grid = layer.name, study.frame, Raster(layer.data, layer.crs), grid
        self._values, self.cells_hit = self._sample(grid.x, grid.y)
        self._known = np.isfinite(self._values)
        missing = 1 - self._known.mean()
        if missing > _MOST_MISSING:
            raise SpatialdbError(
                f"The layer {layer.name} has no value in {missing:.0%} of the region. Check its CRS, use a raster that "
                "covers the region, or a smaller --region."
            )
        if missing:
            study.report.note(
                f"{layer.name} has no value in {max(missing, 1e-4):.2%} of the region; the nearest was used there."
            )

    def _sample(self, x: Floats, y: Floats) -> tuple[Floats, int]:
        frame = self._frame
        return self._raster.sample(*transform(x / frame.unit, y / frame.unit, frame.crs, self._raster.crs))

    @cached_property
    def _nearest(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(np.column_stack([self._grid.x, self._grid.y])[self._known])

    def __call__(self, x: Floats, y: Floats) -> Floats:
        values, _ = self._sample(x, y)
        if (gaps := np.isnan(values)).any():
            values[gaps] = self._values[self._known][self._nearest.query(np.column_stack([x[gaps], y[gaps]]))[1]]
        return values


def distance_map(study: Study, unit: str | None, grid: Quadrature) -> Callable[[Floats, Floats], Floats]:
    """Metres to the nearest road of the study's layer `access`."""
    layer, frame = study.layers["access"], study.frame
    if layer.kind == "raster":
        raster = RasterMap(study, layer, grid)
        values, cell = raster(grid.x, grid.y), np.sqrt(grid.area_each * len(grid.x) / raster.cells_hit) * 1000
        if values.min() < 0 or not np.ptp(values):
            raise SpatialdbError(
                f"The layer {layer.name} is {'negative in places' if values.min() < 0 else 'constant'}, so it "
                "is no map of distances."
            )
        if unit is None and values.max() < cell / 2:
            raise SpatialdbError(
                f"The distances in {layer.name} reach only {values.max():.3g}, which looks like km. Give "
                "--access-unit km, or m."
            )
        return lambda x, y: raster(x, y) * (1000 if unit == "km" else 1)
    check_crs(layer.name, layer.crs, frame.crs)
    if unit:
        study.report.warn(f"--access-unit has no effect: {layer.name} holds lines, and distances to them are measured.")
    lines = layer.data if layer.crs == frame.crs else densified(layer.data, layer.crs)
    roads = Roads(shapely.transform(lines, lambda xy: np.column_stack(frame.project(xy[:, 0], xy[:, 1], layer.crs))))
    west, south, east, north = grid.x.min(), grid.y.min(), grid.x.max(), grid.y.max()
    if not roads.count or roads.distances(grid.x[::50], grid.y[::50]).min() > np.hypot(east - west, north - south):
        raise SpatialdbError(f"No line of {layer.name} is anywhere near the region. Check its CRS.")
    return lambda x, y: np.concatenate(
        list(in_parallel(lambda part: roads.distances(x[part], y[part]), slices(len(x), 20_000)))
    )


class Covariates:
    """Rasters as the columns of a design matrix, checked and perhaps standardised over the region."""

    def __init__(self, maps: Sequence[RasterMap], grid: Quadrature, *, standardize: bool) -> None:
        self._maps, self.names = maps, [each.name for each in maps]
        self.means, self.sds = np.zeros(len(maps)), np.ones(len(maps))
        values = self(grid.x, grid.y)
        means, sds = values.mean(axis=0), values.std(axis=0)
        for name, mean, sd in zip(self.names, means, sds, strict=True):
            if sd <= 1e-9 * abs(mean):
                raise SpatialdbError(
                    f"The covariate {name} is constant over the region, so it is the intercept again. Leave it out."
                )
        scaled = (values - means) / sds
        for column in range(1, len(maps)):
            slopes = np.linalg.lstsq(scaled[:, :column], scaled[:, column])[0]
            if (scaled[:, column] - scaled[:, :column] @ slopes).var() < 1 / _MOST_INFLATION:
                others = " and ".join(
                    name for name, slope in zip(self.names, slopes, strict=False) if abs(slope) > 0.01
                )
                raise SpatialdbError(
                    f"The covariate {self.names[column]} is collinear with {others}, so their effects cannot "
                    "be told apart. Leave one out."
                )
        if standardize:
            self.means, self.sds = means, sds

    def __call__(self, x: Floats, y: Floats) -> Floats:
        return (np.array([each(x, y) for each in self._maps]).reshape(-1, len(x)).T - self.means) / self.sds

"""A raster layer as a function of place within a study's region."""

from functools import cached_property
from typing import Any

import numpy as np

from spatialdb._errors import SpatialdbError
from spatialdb.formats.rasters import Raster
from spatialdb.geo.arrays import Floats
from spatialdb.geo.crs import transform
from spatialdb.geo.quadrature import Quadrature
from spatialdb.geo.region import check_crs
from spatialdb.pipeline.study import Study
from spatialdb.store.layers import Content

_MOST_MISSING = 0.1


class RasterMap:
    """A raster's cell values. A small gap takes the nearest value in the region."""

    def __init__(self, study: Study, layer: Content, grid: Quadrature) -> None:
        """`grid` has places all over the region, at which the raster's cover is checked."""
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
        """The values at (n,) places in the study's frame."""
        values, _ = self._sample(x, y)
        if (gaps := np.isnan(values)).any():
            values[gaps] = self._values[self._known][self._nearest.query(np.column_stack([x[gaps], y[gaps]]))[1]]
        return values

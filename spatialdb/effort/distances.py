"""The distance to the nearest road, from lines or from a raster."""

from collections.abc import Callable

import numpy as np
import shapely

from spatialdb._errors import SpatialdbError
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Floats
from spatialdb.geo.quadrature import Quadrature
from spatialdb.geo.region import check_crs, densified
from spatialdb.geo.roads import Roads
from spatialdb.pipeline.raster_map import RasterMap
from spatialdb.pipeline.study import Study
from spatialdb.store.layers import Content


def distance_map(
    study: Study, layer: Content, unit: str | None, grid: Quadrature
) -> Callable[[Floats, Floats], Floats]:
    """Metres to the nearest road of a layer."""
    frame = study.frame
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
    if unit and all(each.kind != "raster" for each in study.layers["access"]):
        study.report.warn(f"--access-unit has no effect: {layer.name} holds lines, and distances to them are measured.")
    lines = layer.data if layer.crs == frame.crs else densified(layer.data, layer.crs)
    roads = Roads(shapely.transform(lines, lambda xy: np.column_stack(frame.project(xy[:, 0], xy[:, 1], layer.crs))))
    west, south, east, north = grid.x.min(), grid.y.min(), grid.x.max(), grid.y.max()
    if not roads.count or roads.distances(grid.x[::50], grid.y[::50]).min() > np.hypot(east - west, north - south):
        raise SpatialdbError(f"No line of {layer.name} is anywhere near the region. Check its CRS.")
    return lambda x, y: np.concatenate(
        list(in_parallel(lambda part: roads.distances(x[part], y[part]), slices(len(x), 20_000)))
    )

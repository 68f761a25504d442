"""The distance to the nearest road, from lines or from a raster."""

from collections.abc import Callable

import numpy as np

from spatialdb._errors import SpatialdbError
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.effort.options import Effort
from spatialdb.geo.arrays import Floats
from spatialdb.geo.frame import Frame
from spatialdb.geo.quadrature import Quadrature
from spatialdb.geo.region import check_crs, densified
from spatialdb.geo.roads import Roads
from spatialdb.pipeline.raster_map import RasterMap
from spatialdb.pipeline.study import Study
from spatialdb.store.layers import Content

DistanceMap = Callable[[Floats, Floats], Floats]  # from x and y, each (n,) in the study's frame, to metres


def distance_maps(study: Study, options: Effort, grid: Quadrature) -> list[DistanceMap]:
    """One for each layer of --access. They are checked at the grid's places, which fill the region."""
    layers = [study.inputs[each] for each in options.roads]
    if options.access_unit and all(layer.kind != "raster" for layer in layers):
        study.report.warn(
            f"--access-unit has no effect: {layers[0].name} holds lines, and distances to them are measured."
        )
    maps = []
    for layer in layers:
        if layer.kind == "raster":
            maps.append(_from_raster(RasterMap(study, layer, grid), options.access_unit, grid))
        else:
            maps.append(_from_lines(layer, study.frame, grid))
    return maps


def _from_raster(raster: RasterMap, unit: str | None, grid: Quadrature) -> DistanceMap:
    values = raster(grid.x, grid.y)
    if values.min() < 0 or not np.ptp(values):
        problem = "negative in places" if values.min() < 0 else "constant"
        raise SpatialdbError(f"The layer {raster.name} is {problem}, so it is no map of distances.")
    cell_metres = np.sqrt(grid.area_each * len(grid.x) / raster.cells_hit) * 1000
    if unit is None and values.max() < cell_metres / 2:
        raise SpatialdbError(
            f"The distances in {raster.name} reach only {values.max():.3g}, which looks like km. Give "
            "--access-unit km, or m."
        )
    metres_per_unit = 1000 if unit == "km" else 1
    return lambda x, y: raster(x, y) * metres_per_unit


def _from_lines(layer: Content, frame: Frame, grid: Quadrature) -> DistanceMap:
    check_crs(layer.name, layer.crs, frame.crs)
    lines = layer.data if layer.crs == frame.crs else densified(layer.data, layer.crs)
    roads = Roads(frame.project_shapes(lines, layer.crs))
    west, south, east, north = grid.x.min(), grid.y.min(), grid.x.max(), grid.y.max()
    if not roads.count or roads.distances(grid.x[::50], grid.y[::50]).min() > np.hypot(east - west, north - south):
        raise SpatialdbError(f"No line of {layer.name} is anywhere near the region. Check its CRS.")
    return lambda x, y: np.concatenate(
        list(in_parallel(lambda part: roads.distances(x[part], y[part]), slices(len(x), 20_000)))
    )

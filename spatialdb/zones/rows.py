"""The rows of a view of areas, as arrays."""

import numpy as np
import pyarrow as pa
import shapely

from spatialdb._records import Run
from spatialdb.geo.arrays import Flags, Floats
from spatialdb.geo.crs import PLANE
from spatialdb.methods.strays.fence import Fence
from spatialdb.zones.summary import ZonedSummary


def shapes_of(rows: pa.Table) -> np.ndarray:
    """(rows,) Shapely geometries."""
    return shapely.from_wkb(rows["geom"].to_numpy())


def column(rows: pa.Table, name: str) -> Floats:
    """(rows,) numbers, with NaN for null."""
    return rows[name].cast(pa.float64()).to_numpy()


def in_view(run: Run, rows: pa.Table, count: str) -> Flags:
    """Those that a map opens on: all of a region, or else those with a `count` that is not of strays."""
    shown = np.ones(len(rows), bool) if run.parameters["region"] else column(rows, count) > 0
    if (view := ZonedSummary.of(run).view) is None:
        return shown
    if run.crs == PLANE:
        x, y = shapely.get_coordinates(shapely.centroid(shapes_of(rows))).T
    else:
        x, y = column(rows, "lon"), column(rows, "lat")
    near = shown & ~Fence(view, run.crs != PLANE).outside(x, y)
    return near if near.any() else shown

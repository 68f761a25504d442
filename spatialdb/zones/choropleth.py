"""Stored areas as a map in a figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.drawing import basemap
from spatialdb.findings import wording
from spatialdb.geo.crs import LONLAT, PLANE
from spatialdb.geo.frame import Frame
from spatialdb.geo.region import Region, union_of
from spatialdb.zones.rows import in_view, shapes_of

NO_VALUE = "#e3e6ea"


class Choropleth:
    """One frame and one view for all of a figure's maps."""

    def __init__(self, runs: Sequence[Run], tables: Sequence[pa.Table], count: str, region: Region | None) -> None:
        """`tables` has each run's areas. The view is on the region, or else on the cells `in_view`."""
        if len({run.crs == PLANE for run in runs}) > 1:
            raise SpatialdbError("Some of these runs are on a plain plane and some on Earth. Plot them apart.")
        self.frame, self._region = Frame(runs[0].crs), region
        self._cells = runs[0].parameters["per_feature"] is None
        shapes = np.concatenate(
            [shapes_of(rows)[in_view(run, rows, count)] for run, rows in zip(runs, tables, strict=True)]
        )
        if self.frame.crs == LONLAT:
            self.frame = wording.map_coordinates(LONLAT, *shapely.bounds(shapes)[:, :2].T)[0]
        bounds = shapely.bounds(self.flat(shapes))
        bounds = bounds[np.isfinite(bounds).all(axis=1)]
        self.box = basemap.padded((*bounds[:, :2].min(axis=0), *bounds[:, 2:].max(axis=0)), self.frame, 0.03)

    def flat(self, shapes: np.ndarray) -> np.ndarray:
        """Stored shapes in the metres of the figure's frame."""
        if self.frame.crs == PLANE:
            return shapes
        return self.frame.project_shapes(shapes, LONLAT)

    def draw(self, axis: Axes, shapes: np.ndarray, **look: Any) -> PathCollection:
        """`look` gives their colours, as a collection takes them."""
        borders: dict[str, Any] = (
            {"edgecolors": "face", "linewidths": 0.3} if self._cells else {"edgecolors": "#59636e", "linewidths": 0.4}
        )
        if not self._cells:  # the largest first, so that none hides one that lies inside it
            order = np.argsort(-shapely.area(shapes), kind="stable")
            shapes = shapes[order]
            look |= {name: np.asanyarray(look[name])[order] for name in ("array", "facecolors") if name in look}
        # Thousands of cells would make a vector file slow to open.
        drawn = PathCollection(_paths(self.flat(shapes)), **look, **borders, rasterized=len(shapes) > 3000)
        axis.add_collection(drawn, autolim=False)
        basemap.draw_outline(axis, self._region, self.frame, self.box)
        basemap.dress(axis, self.box, self.frame)
        return drawn

    def outline(self, axis: Axes, shapes: np.ndarray, colour: str, width: float = 1.3) -> None:
        """Draws one line round all of the shapes together."""
        if len(flat := self.flat(shapes)):
            flat = flat[np.isfinite(shapely.bounds(flat)).all(axis=1)]
            whole = union_of(shapely.buffer(flat, 1e-4 * (self.box[2] - self.box[0]), quad_segs=1))  # with no slivers
            for paint, thickness in (("white", width + 1.2), (colour, width)):
                basemap.draw_shapes(axis, whole, paint, thickness)


def _paths(shapes: np.ndarray) -> list[Path]:
    """One for each shape, with its holes."""
    polygons, owner = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.where(np.diff(ring, prepend=-1) > 0, Path.MOVETO, Path.LINETO).astype(np.uint8)
    cuts = np.searchsorted(owner[polygon[ring]], np.arange(1, len(shapes)))
    return [Path(*each) for each in zip(np.split(xy, cuts), np.split(codes, cuts), strict=True)]

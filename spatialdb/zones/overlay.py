"""Assigns points to a layer's named polygons, which may overlap or lie inside each other."""

import numpy as np
import shapely

from spatialdb._errors import counted
from spatialdb._report import Reporter
from spatialdb.geo.areas import Areas
from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.geo.crs import transform
from spatialdb.geo.frame import Frame
from spatialdb.methods.areas.polygon_index import Holders, PolygonIndex

_MOST_NAMED = 3


class Overlay:
    """The areas of a layer, for points in `frame`. An area is known by its position in `areas.names`."""

    def __init__(self, areas: Areas, frame: Frame) -> None:
        self._areas, self._frame = areas, frame
        self._index = PolygonIndex.of(areas.shapes, areas.area_of_shape)
        self._labels = np.random.default_rng(0).integers(-(2**63), 2**63, len(areas.names))
        self._overlapping = np.zeros(len(areas.names), bool)
        # Repair leaves nothing of a polygon that is only a line.
        self.has_extent: Flags = np.bincount(areas.area_of_shape, shapely.area(areas.shapes)) > 0
        self.overlaps: dict[int, Ints] = {}  # for each key of `keys` that is no single area's, its areas

    def holders(self, x: Floats, y: Floats) -> Holders:
        """Find the areas that hold each of the points, which all lie in the layer's region."""
        frame, areas = self._frame, self._areas
        x, y = transform(x / frame.unit, y / frame.unit, frame.crs, areas.crs)
        found = self._index.holders(x, y)
        # Rounding may move a point that is on the region's border out of every polygon.
        if len(lost := np.flatnonzero(found.first < 0)):
            nearest = shapely.STRtree(areas.shapes).nearest(shapely.points(x[lost], y[lost]))
            found.first[lost] = areas.area_of_shape[nearest]
        self._overlapping[np.r_[found.first[found.point], found.further]] = True
        return found

    def keys(self, x: Floats, y: Floats) -> Ints:
        """Return one key for each point: its area, or if several hold it, a key of `overlaps`.

        That key is a 64-bit hash of the set of areas, so that all threads find the same one without a word.
        """
        first, point, further = self.holders(x, y)
        keys = first.copy()
        np.add.at(keys, point, self._labels[further])
        for key, start in zip(*np.unique(keys[point], return_index=True), strict=True):
            if key not in self.overlaps:
                stop = np.searchsorted(point, point[start], "right")
                self.overlaps[int(key)] = np.r_[first[point[start]], further[start:stop]]
        return keys

    def note_oddities(self, report: Reporter) -> None:
        """Once the points are counted, say which areas were left out and which share points."""
        if not self.has_extent.all():
            report.note(f"Left out {self._named(~self.has_extent)} whose polygons enclose nothing.")
        if self._overlapping.any():
            report.note(
                f"{self._named(self._overlapping)} overlap. A point counts in each area that holds it, and once in "
                "the total."
            )

    def _named(self, chosen: Flags) -> str:
        names = [self._areas.names[area] for area in np.flatnonzero(chosen)]
        shown = names if len(names) <= _MOST_NAMED else [*names[:_MOST_NAMED], "..."]
        return f"{counted(len(names), 'area')} ({', '.join(shown)})"

"""The study area that cells fill: the region, or else the hull of the points that are no strays."""

import numpy as np
import shapely

from spatialdb.geo.arrays import Box, Floats, Ints
from spatialdb.geo.cells import Tessellation
from spatialdb.geo.crs import LONLAT, PLANE
from spatialdb.geo.frame import SPHERE, centre, choose_frame, probes
from spatialdb.methods.areas.tally import CHUNK
from spatialdb.methods.strays.fence import unwrapped
from spatialdb.pipeline.study import Samples, Study


class Extent:
    """`x` and `y` are the places that are no strays, in the study's frame. Its own `frame` is in metres."""

    def __init__(self, study: Study, samples: Samples) -> None:
        self.x, self.y = study.places
        self._strays = [np.concatenate([_taken(getattr(each, axis), each.strays) for each in samples]) for axis in "xy"]
        self._given, self.has_region, self.frame = study.frame, study.region is not None, study.frame
        if study.frame.crs == LONLAT:
            region = study.region
            lon, lat = probes(*region.outline(), region.crs) if region else probes(self.x, self.y, LONLAT)
            self.frame = choose_frame(LONLAT, lon, lat, centre(lon, lat)) or SPHERE
        self._shape = study.region.projected(self.frame) if study.region else self._hull(self.x, self.y)
        self.km2 = float(self._shape.area) / 1e6

    def cells_over(self, cells: Tessellation) -> float:
        """About how many. A thin shape has next to no area, but cells all along it."""
        return self.km2 / cells.usual_km2 + self._shape.length / 2000 / cells.usual_km2**0.5

    def without_strays(self, cells: Tessellation, occupied: Ints) -> Ints:
        return np.setdiff1d(occupied, np.setdiff1d(cells.keys(*self._strays), cells.keys(self.x, self.y)))

    def covering(self, cells: Tessellation, occupied: Ints) -> Ints:
        """The hull is that of the cells with points, since the places may be only a sample."""
        if self.has_region:
            return cells.covering(self._shape, self.frame)
        hull = self._hull(*cells.centres(self.without_strays(cells, occupied)))
        return occupied if hull.is_empty else cells.covering(hull.buffer(cells.usual_km2**0.5, quad_segs=1), self.frame)

    def view(self, cells: Tessellation, occupied: Ints) -> Box | None:
        """Round the centres of the cells that are not strays', in degrees or a plane's metres. None if all are."""
        if len(kept := self.without_strays(cells, occupied)) == len(occupied):
            return None
        x, y = cells.centres(kept)
        if self._given.crs != PLANE:
            x, y = self._given.lonlat(x, y)
            x = unwrapped(x)
        return float(x.min() - 1e-6), float(y.min() - 1e-6), float(x.max() + 1e-6), float(y.max() + 1e-6)

    def _hull(self, x: Floats, y: Floats) -> shapely.Geometry:
        xy = np.column_stack((x, y) if self.frame == self._given else self.frame.project(x, y, LONLAT))
        xy = xy[np.isfinite(xy).all(axis=1)]
        return shapely.convex_hull(shapely.LineString(np.vstack([xy, xy[:1]])))


def _taken(values: Floats, indices: Ints) -> Floats:
    """The values may be on disk, where only slices can be read."""
    chunk, place = np.divmod(indices, CHUNK)
    return np.concatenate(
        [np.empty(0), *(values[n * CHUNK : (n + 1) * CHUNK][place[chunk == n]] for n in np.unique(chunk))]
    )

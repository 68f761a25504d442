"""Places in words: by the region's feature that they are in, and by a town."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialdb._records import Run
from spatialdb.drawing.atlas import name_places
from spatialdb.findings.summary import Place
from spatialdb.geo.areas import Areas
from spatialdb.geo.arrays import Floats
from spatialdb.geo.crs import PLANE, transform
from spatialdb.geo.frame import Frame
from spatialdb.methods.areas.polygon_index import PolygonIndex
from spatialdb.store import features
from spatialdb.store.database import Session


@dataclass(frozen=True)
class Gazetteer:
    """Names places in a frame, with the help of a region's named polygons if there are any."""

    frame: Frame
    features: Areas | None = None

    @staticmethod
    def of_run(session: Session, run: Run) -> "Gazetteer":
        found = features.named(session, run.parameters.get("region"))
        return Gazetteer(Frame(run.crs), found if found and (found.crs == PLANE) == (run.crs == PLANE) else None)

    @cached_property
    def _index(self) -> PolygonIndex:
        assert self.features
        return PolygonIndex.of(self.features.shapes, self.features.area_of_shape)

    def names(self, x: Floats, y: Floats, scale: float = 0.0) -> list[str | None]:
        """`x` and `y` are (n,) in the frame's metres, and known to within `scale`. A place may have no name."""
        frame = self.frame
        towns = name_places(*frame.lonlat(x, y), scale)
        if not self.features:
            return towns
        titles = [*self.features.names, None]
        within = self._index.locate(*transform(x / frame.unit, y / frame.unit, frame.crs, self.features.crs))
        return [", ".join(filter(None, [titles[area], town])) or None for area, town in zip(within, towns, strict=True)]

    def place(self, x: float, y: float, scale: float) -> Place:
        """One place in numbers and in words, for a summary."""
        (name,) = self.names(np.array([x]), np.array([y]), scale)
        if self.frame.crs == PLANE:
            return Place(x=x, y=y, name=name)
        lon, lat = self.frame.lonlat(np.array([x]), np.array([y]))
        return Place(lon=round(lon.item(), 6), lat=round(lat.item(), 6), name=name)

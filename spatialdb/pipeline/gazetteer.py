"""Places in words: by the region's feature that they are in, and by a town."""

import re
from dataclasses import dataclass, replace

from spatialdb._records import Run
from spatialdb.drawing.atlas import name_places
from spatialdb.geo.areas import Areas
from spatialdb.geo.arrays import Floats
from spatialdb.geo.crs import PLANE
from spatialdb.geo.frame import Frame
from spatialdb.store import features, layers
from spatialdb.store.database import Session

_NAME = re.compile(r"(?i)name|navn|nom|title|label")


def named_features(session: Session, region: str | None) -> Areas | None:
    """The region's polygons, if it has several and an attribute tells them apart."""
    if region is None or len(rows := features.attributes(session, region)) < 2:
        return None
    values = {key: {str(row[key]) for row in rows if isinstance(row.get(key), str | int)} for key in rows[0]}
    telling = [key for key, distinct in values.items() if len(distinct) > max(1, len(rows) / 2)]
    if not telling:
        return None
    key = next(filter(_NAME.search, telling), telling[0])
    areas = layers.areas(session, region, key)
    return areas if _NAME.search(key) else replace(areas, names=[f"{key} {name}" for name in areas.names])


@dataclass(frozen=True)
class Gazetteer:
    frame: Frame
    features: Areas | None = None

    @staticmethod
    def of_run(session: Session, run: Run) -> "Gazetteer":
        found = named_features(session, run.parameters.get("region"))
        return Gazetteer(Frame(run.crs), found if found and (found.crs == PLANE) == (run.crs == PLANE) else None)

    def names(self, x: Floats, y: Floats, scale: float = 0.0) -> list[str | None]:
        """Of places in the frame's metres, which are known to within `scale`."""
        frame = self.frame
        towns = name_places(*frame.lonlat(x, y), scale)
        if not self.features:
            return towns
        titles = [*self.features.names, None]
        within = self.features.locate(x / frame.unit, y / frame.unit, frame.crs)
        return [", ".join(filter(None, [titles[area], town])) or None for area, town in zip(within, towns, strict=True)]

"""Exports areas as polygons."""

from pathlib import Path
from typing import ClassVar

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.formats import vectors
from spatialdb.geo.crs import LONLAT, PLANE
from spatialdb.pipeline.interfaces import Export
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored


class PolygonExport(Export):
    """For an analysis whose views all have polygons."""

    endings = vectors.ENDINGS
    usual_view: ClassVar[str]

    def write(self, session: Session, runs: list[Run], path: Path, view: str | None, level: int | None) -> bool:
        if path.suffix.lower() not in self.endings:
            return False
        if len(planes := {run.crs == PLANE for run in runs}) > 1:
            raise SpatialdbError("Some of these runs are on a plain plane and some on Earth. Export them apart.")
        rows = stored.view_rows(session, view := view or self.usual_view, runs, level)
        vectors.write_features(path, rows, view, "MultiPolygon", None if any(planes) else LONLAT)
        return True

"""Exports areas, outlines or circles as polygons."""

from pathlib import Path
from typing import ClassVar

from spatialdb._records import Run
from spatialdb.formats import vectors
from spatialdb.pipeline.interfaces import Export
from spatialdb.pipeline.reading.exports import write_polygons
from spatialdb.store.database import Session


class PolygonExport(Export):
    """For an analysis whose views all have polygons."""

    endings = vectors.ENDINGS
    usual_view: ClassVar[str]

    def write(self, session: Session, runs: list[Run], path: Path, view: str | None, level: int | None) -> bool:
        if path.suffix.lower() not in self.endings:
            return False
        write_polygons(session, runs, path, view or self.usual_view, level)
        return True

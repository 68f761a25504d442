"""Areas as polygons, and their changes in a snapshot."""

from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar

import pyarrow as pa

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.analyses.areas.report import changes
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


class AreasExport(PolygonExport):
    usual_view = "area_counts"

    def snapshot(self, session: Session, view: str, current: list[Run]) -> Iterator[pa.Table] | None:
        """Each period only with the one before, since all pairs grow with the square of their number."""
        if view != "area_change":
            return None
        query = (
            "select distinct on (run_to) run_from, run_to from sdb_store.area_pairs order by run_to, period_from desc"
        )
        by_id = {run.run_id: run for run in current}
        return (changes(session, by_id[before], by_id[after]) for before, after in list(session.sql(query)))

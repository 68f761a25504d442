"""Areas as polygons, and their changes in a snapshot."""

from collections.abc import Iterator

import pyarrow as pa

from spatialdb._records import Run
from spatialdb.analyses.areas.report import changes
from spatialdb.pipeline.reading.exports import successive
from spatialdb.pipeline.reading.polygon_export import PolygonExport
from spatialdb.store.database import Session


class AreasExport(PolygonExport):
    usual_view = "area_counts"

    def snapshot(self, session: Session, view: str, current: list[Run]) -> Iterator[pa.Table] | None:
        if view != "area_change":
            return None
        return (changes(session, *pair) for pair in successive(session, "area_pairs", current))

"""Areas as polygons, and their changes in a snapshot."""

from collections.abc import Iterator

import pyarrow as pa

from spatialdb._records import Run
from spatialdb.analyses.areas.report import changes
from spatialdb.store.database import Session
from spatialdb.zones.export import PolygonExport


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

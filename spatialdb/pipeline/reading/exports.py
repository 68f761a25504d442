"""Steps that the exports of several analyses share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.formats import vectors
from spatialdb.geo.crs import PLANE
from spatialdb.pipeline.reading.results import crs_of_outlines
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored


def write_polygons(session: Session, runs: Sequence[Run], path: Path, view: str, level: int | None) -> None:
    """The runs' rows of a view whose `geom` has polygons, as GeoPackage or GeoJSON."""
    if len({run.crs == PLANE for run in runs}) > 1:
        raise SpatialdbError("Some of these runs are on a plain plane and some on Earth. Export them apart.")
    rows = stored.view_rows(session, view, runs, level)
    vectors.write_features(path, rows, view, "MultiPolygon", crs_of_outlines(runs))


def successive(session: Session, pairs: str, current: Sequence[Run], *keys: str) -> list[tuple[Any, ...]]:
    """Each run after the latest earlier one that it pairs with, and then the `keys` that tell such pairs apart.

    `pairs` names a private view of all pairs. Those grow with the square of the periods, too many for a snapshot.
    """
    later = ", ".join(["run_to", *keys])
    earlier = "(select run_id as run_from, period_start, cycle_position from sdb_store.runs) as earlier"
    latest_first = "period_start desc nulls last, cycle_position desc, period_from desc"
    query = (
        f"select distinct on ({later}) run_from, {later} from sdb_store.{pairs} join {earlier} using (run_from) "
        f"order by {later}, {latest_first}"
    )
    by_id = {run.run_id: run for run in current}
    return [(by_id[before], by_id[after], *rest) for before, after, *rest in session.sql(query)]

"""Web maps of `areas`."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

import pyarrow.compute as pc
import sqlalchemy as sa

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.analyses.areas import tables
from spatialdb.analyses.areas.report import UNITS, changes
from spatialdb.analyses.areas.summary import AreasSummary
from spatialdb.drawing.web_map import Map, MapChoice, Measure
from spatialdb.methods.time.periods import Period
from spatialdb.pipeline.interfaces import Maps
from spatialdb.pipeline.reading.pairing import check_pair
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored
from spatialdb.store.results.cache import ResultCache
from spatialdb.zones.polygon_map import Indexed, PolygonMap

_FACTS = ("area", "count", "intensity", "population", "rate", "gi_z", "status")
_CHANGE_FACTS = ("area", "count_from", "count_to", "log_ratio", "z", "is_significant")
_CHANGE = Measure("Change in share", "standard score", "signed", "Significant change")


class AreasMaps(Maps):
    measures: ClassVar = {
        "density": Measure("Density", UNITS["intensity"]),
        "count": Measure("Count", UNITS["count"]),
        "gi_z": Measure("Gi*", "standard score", "signed", "Hot or cold spot"),
    }
    takes = ("since",)

    def open(self, cache: ResultCache, run: Run, measure: str, choice: MapChoice) -> Map:
        """The density is the rate, if there is one. A change is that of the share, whatever the measure."""
        over_time = partial(_over_time, cache, run)
        if choice.since is not None:
            before = cache.run(choice.since)
            areas = cache.keep(run, ("since", before.run_id), partial(_changed, before, run))
            marked = areas.rows["is_significant"].to_numpy()
            return PolygonMap(areas, _CHANGE, areas.column("z"), marked, _CHANGE_FACTS, over_time)
        areas = cache.keep(
            run, "areas", lambda session: Indexed.of(run, stored.view_rows(session, "area_counts", [run]), "count")
        )
        look = self.measures[measure]
        if measure == "density":
            measure = "rate" if AreasSummary.of(run).measure == "rate" else "intensity"
            look = replace(look, unit=UNITS[measure])
        spots = pc.not_equal(areas.rows["status"], "none").to_numpy() if look.marks else None
        return PolygonMap(areas, look, areas.column(measure), spots, _FACTS, over_time)


def _changed(before: Run, after: Run, session: Session) -> Indexed:
    if before.analysis != after.analysis or not Period.of(before).precedes(Period.of(after)):
        raise SpatialdbError(f"since must be a run of areas for an earlier period like {after.period}.")
    check_pair(session, before, after)
    return Indexed.of(after, changes(session, before, after), "count_to")


def _over_time(cache: ResultCache, run: Run, area: str) -> dict[str, float]:
    """An area's counts by period, in the current runs of the series that counted in the same areas."""
    with cache.session() as session:
        current = stored.listing(session, run.dataset, run.analysis, current=True)
        series, layout = (run.name, Period.of(run).family, run.crs), AreasSummary.of(run).layout
        alike = {
            Period.of(each): each.run_id
            for each in (*current, run)
            if (each.name, Period.of(each).family, each.crs) == series and AreasSummary.of(each).layout == layout
        }
        c = tables.area_counts.c
        rows = session.rows(sa.select(c.run_id, c["count"]).where(c.run_id.in_(alike.values()), c.area == area))
    counts = {row[0]: row[1] for row in rows}
    return {period.name: counts.get(alike[period], 0.0) for period in sorted(alike)}

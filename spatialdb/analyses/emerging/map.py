"""Web maps of `emerging`."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

import pyarrow as pa
import pyarrow.compute as pc

from spatialdb._records import Run
from spatialdb.analyses.emerging import series
from spatialdb.analyses.emerging.colours import OF_DIRECTION, OF_PATTERN
from spatialdb.analyses.emerging.summary import EmergingSummary
from spatialdb.drawing.web_map import Map, MapChoice, Measure
from spatialdb.findings.wording import interval_name
from spatialdb.pipeline.interfaces import Maps
from spatialdb.store.results import runs as stored
from spatialdb.store.results.cache import ResultCache
from spatialdb.zones.polygon_map import Indexed, PolygonMap

_FACTS = ("area", "n_points", "pattern", "change_per_year", "z", "is_significant")


class EmergingMaps(Maps):
    measures: ClassVar = {
        "pattern": Measure("Pattern", "as a hot or cold spot", "classes", directions=OF_DIRECTION),
        "z": Measure("Trend", "standard score of the share's trend", "signed", directions=OF_DIRECTION),
        "n_points": Measure("Count", "points", directions=OF_DIRECTION),
    }

    def open(self, cache: ResultCache, run: Run, measure: str, choice: MapChoice) -> Map:
        areas = cache.keep(
            run, "areas", lambda session: Indexed.of(run, stored.view_rows(session, "emerging", [run]), "n_points")
        )
        look = self.measures[measure]
        if measure == "pattern":
            patterns = EmergingSummary.of(run).patterns
            present = {name: colour for name, colour in OF_PATTERN.items() if name in patterns}
            look = replace(look, classes=present)
            values = pc.index_in(areas.rows[measure], pa.array(present)).to_numpy()
        else:
            values = areas.column(measure)
        return PolygonMap(areas, look, values, None, _FACTS, partial(_over_time, cache, run))


def _over_time(cache: ResultCache, run: Run, area: str) -> dict[str, float]:
    with cache.session() as session:
        starts, counts = series.history(session, run).starts, series.area_counts(session, run, area)
    interval = EmergingSummary.of(run).interval
    return {interval_name(str(start), interval): float(count) for start, count in zip(starts, counts, strict=True)}

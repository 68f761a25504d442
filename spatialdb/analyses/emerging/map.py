"""Web maps of `emerging`."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

import pyarrow as pa
import pyarrow.compute as pc

from spatialdb._records import Run
from spatialdb.analyses.emerging import series
from spatialdb.analyses.emerging.colours import OF_DIRECTION, OF_PATTERN
from spatialdb.analyses.emerging.report import interval_name
from spatialdb.drawing.web_map import Map, MapChoice, Measure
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
            present = {name: colour for name, colour in OF_PATTERN.items() if name in run.summary["patterns"]}
            look, values = (
                replace(look, classes=present),
                pc.index_in(areas.rows[measure], pa.array(present)).to_numpy(),
            )
        else:
            values = areas.column(measure)
        return PolygonMap(areas, look, values, None, _FACTS, partial(_over_time, cache, run))


def _over_time(cache: ResultCache, run: Run, area: str) -> dict[str, float]:
    with cache.session() as session:
        starts, counts = series.history(session, run).starts, series.area_counts(session, run, area)
    return {interval_name(run, str(start)): count for start, count in zip(starts, counts.tolist(), strict=True)}

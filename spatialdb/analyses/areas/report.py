"""Runs of `areas` in words."""

import pyarrow as pa
import pyarrow.compute as pc

from spatialdb._errors import counted
from spatialdb._records import Comparison, Run
from spatialdb.findings import wording
from spatialdb.geo.crs import LONLAT, PLANE
from spatialdb.pipeline.gazetteer import Gazetteer
from spatialdb.pipeline.interfaces import Report
from spatialdb.pipeline.reading.pairing import cannot_pair
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored
from spatialdb.surfaces.stored import caveat
from spatialdb.zones.naming import is_of_polygons, where

UNITS = {"count": "points", "intensity": "points per km²", "rate": "points per 1,000 of the population"}
_LISTED = 5  # rises, and as many falls


class AreasReport(Report):
    views = ("area_counts",)
    change_views = ("area_change",)
    large_views = ("area_counts",)

    def headline(self, run: Run) -> dict[str, str]:
        summary = run.summary
        return {
            f"{summary['noun']}s": f"{summary['areas']:,}",
            "hot": f"{summary['hot']:,}",
            "cold": f"{summary['cold']:,}",
            "highest": wording.number(summary["highest"]),
            "at": summary["highest_area"][:30] if is_of_polygons(run) else wording.place(summary, "highest"),
        }

    def words(self, run: Run) -> str:
        summary, noun = run.summary, run.summary["noun"]
        if not summary["tested"]:
            found = f"no {noun} can be a hot or a cold spot, since none has both neighbours and others to differ from."
        else:
            hot, cold = (
                f"{n:,} {'is' if n == 1 else 'are'}" if n else "none is" for n in (summary["hot"], summary["cold"])
            )
            tested = counted(summary["tested"], noun)
            found = f"of {tested} tested, {hot} hot and {cold} cold, at a false discovery rate of 5%."
        unit = UNITS[summary["measure"]]
        highest = f"{wording.number(summary['highest'])} {unit.replace('points', 'point', summary['highest'] == 1)}"
        place = where(run, summary, "highest", summary["highest_area"])
        return f"{wording.period(run, [run])}: {found} The highest has {highest}: {place}."

    def compare(self, session: Session, before: Run, after: Run, level: int | None) -> Comparison:
        rows, noun = changes(session, before, after), after.summary["noun"]
        significant, tested = rows.filter(rows["is_significant"]), len(rows) - rows["z"].null_count
        rose, fell = (significant.filter(test(significant["z"], 0)) for test in (pc.greater, pc.less))
        summary = {"tested": tested, "rose": len(rose), "fell": len(fell), "is_significant": len(significant) > 0}
        searched = f"the {counted(tested, noun)} with enough points to test"
        if len(significant):
            moves = [f"{verb} in {len(some):,}" for verb, some in (("rose", rose), ("fell", fell)) if len(some)]
            finding = f"The pattern changed. The share of the points {' and '.join(moves)}, of {searched}."
        else:
            finding = (
                f"No share of the points changed by more than chance would explain, in {searched}."
                if tested
                else f"No {noun} has enough points to test for a change; larger ones would pool more."
            )
            rose, fell = (
                rows.filter(test(rows["difference"], 0)).sort_by([("difference", order)])
                for test, order in ((pc.greater, "descending"), (pc.less, "ascending"))
            )
        place = [] if after.crs == PLANE or is_of_polygons(after) else ["lon", "lat"]
        columns = ["area", *place, "count_from", "count_to", "difference", "log_ratio", "z", "is_significant"]
        table = pa.concat_tables([rose[:_LISTED], fell[:_LISTED]]).select(columns)
        for name in place:
            table = table.set_column(columns.index(name), name, pc.round(table[name], 5))
        if place and len(table):
            gazetteer = Gazetteer.of_run(session, after)
            x, y = gazetteer.frame.project(table["lon"].to_numpy(), table["lat"].to_numpy(), LONLAT)
            for name, values in wording.names(gazetteer.names(x, y)).items():
                table = table.append_column(name, pa.array(values, pa.string()))
        lines = [finding + caveat(before, after), wording.totals(before, after)]
        lines += [f"The {'clearest' if len(significant) else 'largest'} rises and falls:"] * bool(len(table))
        return Comparison(before, after, "\n".join(lines), summary, table)


def changes(session: Session, before: Run, after: Run) -> pa.Table:
    """The rows of the change view, the strongest evidence first."""
    if before.summary["layout"] != after.summary["layout"]:
        raise cannot_pair(before, after, "choice of areas", before.summary["layout"], after.summary["layout"])
    return stored.change_rows(session, "area_change", before, after, "abs(z) desc nulls last, area")

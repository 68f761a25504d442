"""What runs of `areas` found."""

import math

import pyarrow as pa
import pyarrow.compute as pc

from spatialdb._errors import counted
from spatialdb._records import Run
from spatialdb.analyses.areas import tables
from spatialdb.analyses.areas.summary import AreasSummary
from spatialdb.findings import wording
from spatialdb.findings.changes import AreaChange, BurstCaveat, TotalChange, TryScan
from spatialdb.findings.finding import Finding, OfRun
from spatialdb.findings.report import Changes, Report
from spatialdb.geo.crs import LONLAT, PLANE
from spatialdb.methods.inference.thresholds import ALPHA, detectable
from spatialdb.pipeline.gazetteer import Gazetteer
from spatialdb.pipeline.reading.pairing import cannot_pair
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored
from spatialdb.zones.naming import is_of_polygons

UNITS = {"count": "points", "intensity": "points per km²", "rate": "points per 1,000 of the population"}
_LISTED = 5  # rises, and as many falls
_MEASURES = ("count_from", "count_to", "difference", "log_ratio", "z", "is_significant")
_RATIO = ("ratio", "ratio_lower", "ratio_upper")


class AreasReport(Report):
    views = ("area_counts",)
    change_views = ("area_change",)
    large_views = ("area_counts",)

    def headline(self, run: Run) -> dict[str, str]:
        summary = AreasSummary.of(run)
        return {
            f"{summary.noun}s": f"{summary.areas:,}",
            "hot": f"{summary.hot:,}",
            "cold": f"{summary.cold:,}",
            "highest": wording.number(summary.highest),
            "at": summary.highest_area[:30] if is_of_polygons(run) else wording.position(summary.place),
        }

    def findings(self, run: Run) -> list[Finding]:
        return [HotAndCold(run, AreasSummary.of(run))]

    def changes(self, session: Session, before: Run, after: Run, level: int | None) -> Changes:
        rows = changes(session, before, after)
        significant, tested = rows.filter(rows["is_significant"]), len(rows) - rows["z"].null_count
        rises, falls = significant.filter(pc.field("z") > 0), significant.filter(pc.field("z") < 0)
        thin = len(rows.filter(pc.field("z").is_null() & (pc.field("count_from") + pc.field("count_to") > 0)))
        noun, factor = AreasSummary.of(after).noun, _detectable(session, before, after)
        extent = f"in a typical {noun}" + ("" if is_of_polygons(after) else " and two rings round it")
        counts = tested, len(rises), len(falls)
        change = AreaChange(before, after, *counts, noun=noun, thin=thin, detectable=factor, extent=extent)
        if not change.is_significant:
            rises = rows.filter(pc.field("difference") > 0).sort_by([("difference", "descending")])
            falls = rows.filter(pc.field("difference") < 0).sort_by("difference")
        table = _with_places(session, after, pa.concat_tables([rises[:_LISTED], falls[:_LISTED]]))
        findings = [change, BurstCaveat(before, after), TotalChange(before, after)]
        findings += [] if change.is_significant else [TryScan(before, after)]
        summary = {"tested": tested, "rose": change.rose, "fell": change.fell, "is_significant": len(significant) > 0}
        summary["too_thin"] = thin
        caption = f"The {'clearest' if change.is_significant else 'largest'} rises and falls:"
        return Changes(findings, summary, table, caption if len(table) else "")


class HotAndCold(OfRun[AreasSummary]):
    """How many areas are hot or cold spots by Gi*, and which is the highest."""

    @property
    def is_significant(self) -> bool | None:
        return bool(self.summary.hot or self.summary.cold) if self.summary.tested else None

    def words(self) -> str:
        summary, attribute = self.summary, self.run.parameters["per_feature"]
        found = (
            f"no {summary.noun} can be a hot or a cold spot, since none has both neighbours and others to differ from"
        )
        if summary.tested:
            hot, cold = (
                {0: "none is", 1: "1 is"}.get(count, f"{count:,} are") for count in (summary.hot, summary.cold)
            )
            tested = counted(summary.tested, summary.noun)
            found = f"of {tested} tested, {hot} hot and {cold} cold, at a false discovery rate of {ALPHA:.0%}"
        unit = UNITS[summary.measure].replace("points", "point" if summary.highest == 1 else "points")
        place = f"{attribute} {summary.highest_area}" if attribute else wording.position(summary.place)
        highest = f"The highest has {wording.number(summary.highest)} {unit}: {place}."
        return f"{wording.period(self.run, [self.run])}: {found}. {highest}"


def _detectable(session: Session, *runs: Run) -> float | None:
    first, second = (AreasSummary.of(run).error for run in runs)
    if first is None or second is None:
        return None
    threshold = max(stored.results(session, tables.area_totals, run)[0].z_threshold for run in runs)
    return detectable(math.hypot(first, second), threshold)


def _with_places(session: Session, run: Run, rows: pa.Table) -> pa.Table:
    """The columns that a comparison shows. A polygon has a name, but a cell on Earth needs its place."""
    if run.crs == PLANE or is_of_polygons(run):
        return rows.select(["area", *_MEASURES, *_RATIO])
    lon, lat = pc.round(rows["lon"], 5), pc.round(rows["lat"], 5)
    table = pa.table({"area": rows["area"], "lon": lon, "lat": lat} | {name: rows[name] for name in _MEASURES})
    gazetteer = Gazetteer.of_run(session, run)
    names = gazetteer.names(*gazetteer.frame.project(lon.to_numpy(), lat.to_numpy(), LONLAT))
    return table.append_column("place", pa.array(names)) if any(names) else table


def changes(session: Session, before: Run, after: Run) -> pa.Table:
    """The rows of the change view, the strongest evidence first."""
    first, second = (AreasSummary.of(run).layout for run in (before, after))
    if first != second:
        raise cannot_pair(before, after, "choice of areas", first, second)
    return stored.change_rows(session, "area_change", before, after, "abs(z) desc nulls last, area")

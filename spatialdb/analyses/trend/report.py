"""What runs of `trend` found."""

import math
from typing import Any

import pyarrow as pa

from spatialdb._errors import counted
from spatialdb._records import Run
from spatialdb.analyses.trend import tables
from spatialdb.analyses.trend.summary import TrendSummary
from spatialdb.findings import wording
from spatialdb.findings.changes import TotalChange
from spatialdb.findings.finding import Finding, OfRun
from spatialdb.findings.report import Changes, Report
from spatialdb.findings.trends import TotalTrend
from spatialdb.methods.time.periods import CYCLES, Period
from spatialdb.pipeline.reading.pairing import cannot_pair
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored

_LISTED = 12


class TrendReport(Report):
    views = ("trends", "trend_counts")

    def headline(self, run: Run) -> dict[str, str]:
        summary = TrendSummary.of(run)
        return {
            f"{run.parameters['interval']}s": f"{summary.n_intervals:,}",
            "mean count": wording.number(summary.mean_count),
            "slope /day": wording.number(summary.slope_per_day),
            "p": wording.number(summary.p_value, 2),
        }

    def findings(self, run: Run) -> list[Finding]:
        summary = TrendSummary.of(run)
        span = wording.Span(run.parameters["interval"], summary.first, summary.last)
        figures = summary.mean_count, summary.slope_per_day, summary.p_value, summary.is_significant
        during = wording.during(run) if Period.of(run).kind in CYCLES else ""
        total = TotalTrend(span, *figures, during, summary.turn, summary.detectable)
        return [total, Untested(run, summary) if total.is_significant is None else AreaTrends(run, summary)]

    def changes(self, session: Session, before: Run, after: Run, level: int | None) -> Changes:
        if before.parameters["interval"] != after.parameters["interval"]:
            raise cannot_pair(before, after, "--interval", before.parameters["interval"], after.parameters["interval"])
        earlier = {line.area: line for line in stored.results(session, tables.trends, before)}
        later = stored.results(session, tables.trends, after, "area")
        rows = [_slope_change(earlier[line.area], line) for line in later if line.area in earlier]
        rows.sort(key=lambda row: (row["area"] != "all", -abs(row["z"] or 0)))
        findings = [TotalChange(before, after), *self.findings(before), *self.findings(after)]
        table = pa.Table.from_pylist(rows[:_LISTED])
        return Changes(findings, rows[0], table, "Slopes a day, the clearest changes first:")


def _slope_change(first: Any, second: Any) -> dict[str, Any]:
    """From an area's row of each run. The two fits are independent, so the variances of their slopes add."""
    difference, error = second.slope_per_day - first.slope_per_day, math.hypot(second.std_error, first.std_error)
    slopes = {"slope_from": first.slope_per_day, "slope_to": second.slope_per_day}
    return {"area": first.area, **slopes, "difference": difference, "z": difference / error if error else None}


class AreaTrends(OfRun[TrendSummary]):
    runs_on = True

    def words(self) -> str:
        if not self.summary.areas:
            return ""
        moves = f"{self.summary.rising:,} rose and {self.summary.falling:,} fell"
        return f"Of {counted(self.summary.areas, 'area')}, {moves} significantly, allowing for their number."


class Untested(OfRun[TrendSummary]):
    """Why nothing is called significant."""

    runs_on = True

    def words(self) -> str:
        if not self.summary.has("is_significant"):
            return f"An earlier release took seasons for trends. To test it: spatialdb rerun {self.run.run_id}"
        if self.run.parameters["plain"]:
            return "With --plain, seasons and slow swings pass for trends, so nothing is called significant."
        return "In under three years, a season or an odd year passes for a trend, so nothing is called significant."

"""What runs of `access` found."""

import numpy as np
import pyarrow as pa

from spatialdb._records import Run
from spatialdb.analyses.access.summary import AccessSummary
from spatialdb.findings import wording
from spatialdb.findings.changes import TotalChange
from spatialdb.findings.finding import Finding, OfRun
from spatialdb.findings.report import Changes, Report
from spatialdb.geo.lengths import format_length
from spatialdb.methods.access.nearness import LEAST_P
from spatialdb.methods.inference.thresholds import ALPHA
from spatialdb.store.database import Session


class AccessReport(Report):
    views = ("accessibility", "accessibility_curves")

    def headline(self, run: Run) -> dict[str, str]:
        summary = AccessSummary.of(run)
        return {
            "median, points": format_length(summary.median_points),
            "median, region": format_length(summary.median_region),
            "KS": wording.number(summary.ks_statistic),
            "p": f"<{LEAST_P}" if summary.p_value <= LEAST_P else wording.number(summary.p_value, 2),
        }

    def findings(self, run: Run) -> list[Finding]:
        return [Nearness(run, AccessSummary.of(run))]

    def changes(self, session: Session, before: Run, after: Run, level: int | None) -> Changes:
        first, second = ([each.median_points, each.ks_statistic] for each in map(AccessSummary.of, (before, after)))
        columns = {"from": first, "to": second, "difference": np.subtract(second, first)}
        table = pa.table({"measure": ["median_points", "ks_statistic"]} | columns)
        return Changes([DistanceChange(before, after)], {"median_from": first[0], "median_to": second[0]}, table)


class Nearness(OfRun[AccessSummary]):
    """Whether the points lie nearer to the roads than the region does, or farther."""

    @property
    def is_significant(self) -> bool | None:
        return None if self.summary.mean_rank is None else self.summary.p_value < ALPHA

    def words(self) -> str:
        subject, roads = wording.the_points(self.run), self.run.parameters["access"]
        if self.summary.mean_rank is None:
            return (
                f"An earlier release's p-value takes clusters for bias. To test it: spatialdb rerun {self.run.run_id}"
            )
        if not self.is_significant:
            return f"{subject} lie no nearer to {roads} than the region does, as far as their clusters let one tell."
        if self.summary.mean_rank > 0.5:
            return f"{subject} lie farther from {roads} than the region does, which varying effort would not explain."
        return (
            f"{subject} lie nearer to {roads} than the region does. If that is where people look, "
            "`spatialdb lgcp` with --access corrects for it."
        )


class DistanceChange(TotalChange):
    def words(self) -> str:
        first, second = (format_length(AccessSummary.of(run).median_points) for run in (self.before, self.after))
        return f"{super().words()} Their median distance went from {first} to {second}."

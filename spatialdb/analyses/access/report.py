"""Runs of `access` in words."""

import pyarrow as pa

from spatialdb._records import Comparison, Run
from spatialdb.effort import tables
from spatialdb.findings import wording
from spatialdb.geo.lengths import format_length
from spatialdb.methods.access.nearness import LEAST_P
from spatialdb.methods.inference.thresholds import ALPHA
from spatialdb.pipeline.interfaces import Report
from spatialdb.store.backend import Columns
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored


class AccessReport(Report):
    views = ("accessibility", "accessibility_curves")

    def headline(self, run: Run) -> dict[str, str]:
        summary = run.summary
        return {
            "median, points": format_length(summary["median_points"]),
            "median, region": format_length(summary["median_region"]),
            "KS": wording.number(summary["ks_statistic"]),
            "p": f"<{LEAST_P}" if summary["p_value"] <= LEAST_P else wording.number(summary["p_value"], 2),
        }

    def words(self, run: Run) -> str:
        summary, roads = run.summary, run.parameters["access"]
        subject = "The points" if run.period == "all" else f"In {run.period} the points"
        if "mean_rank" not in summary:
            return f"An earlier release's p-value takes clusters for bias. To test it: spatialdb rerun {run.run_id}"
        if summary["p_value"] >= ALPHA:
            return f"{subject} lie no nearer to {roads} than the region does, as far as their clusters let one tell."
        if summary["mean_rank"] > 0.5:
            return f"{subject} lie farther from {roads} than the region does, which varying effort would not explain."
        return (
            f"{subject} lie nearer to {roads} than the region does. If that is where people look, "
            "`spatialdb lgcp` with --access corrects for it."
        )

    def compare(self, session: Session, before: Run, after: Run, level: int | None) -> Comparison:
        measures = ("median_points", "ks_statistic")
        first, second = ([run.summary[name] for name in measures] for run in (before, after))
        table = pa.table(
            {
                "measure": measures,
                "from": first,
                "to": second,
                "difference": [b - a for a, b in zip(first, second, strict=True)],
            }
        )
        text = (
            f"{wording.totals(before, after)} Their median distance went from {format_length(first[0])} to "
            f"{format_length(second[0])}."
        )
        return Comparison(before, after, text, {"median_from": first[0], "median_to": second[0]}, table)


def curves(session: Session, run: Run) -> Columns:
    return stored.numbers(
        session, tables.accessibility_curves, run, ("distance", "share_points", "share_region"), order="distance"
    )

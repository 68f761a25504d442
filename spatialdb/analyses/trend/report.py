"""Runs of `trend` in words."""

import numpy as np
import pyarrow as pa

from spatialdb._errors import counted
from spatialdb._records import Comparison, Run
from spatialdb.analyses.trend import tables
from spatialdb.findings import wording
from spatialdb.pipeline.interfaces import Report
from spatialdb.pipeline.reading.pairing import cannot_pair
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored

_LISTED = 12


class TrendReport(Report):
    views = ("trends", "trend_counts")

    def headline(self, run: Run) -> dict[str, str]:
        summary, interval = run.summary, run.parameters["interval"]
        return {
            f"{interval}s": f"{summary['n_intervals']:,}",
            "mean count": wording.number(summary["mean_count"]),
            "slope /day": wording.number(summary["slope_per_day"]),
            "p": wording.number(summary["p_value"], 2),
        }

    def words(self, run: Run) -> str:
        summary, interval = run.summary, run.parameters["interval"]
        slope, p_value, significant = summary["slope_per_day"], summary["p_value"], summary.get("is_significant")
        subject = f"From {summary['first']} to {summary['last']}, the count per {interval}"
        move = f"{'rose' if slope > 0 else 'fell'} by {wording.number(abs(slope))} a day" if slope else "was level"
        if significant is None:
            return f"{subject} {move} on average. {_untested(run)}"
        text = f"{subject} {move if significant else 'shows no clear trend'}, allowing for seasons"
        text += "." if p_value is None else f" (p = {p_value:.2g})."
        if summary["areas"]:
            text += (
                f" Of {counted(summary['areas'], 'area')}, {summary['rising']:,} rose and {summary['falling']:,} fell "
                "significantly, allowing for their number."
            )
        return text

    def compare(self, session: Session, before: Run, after: Run, level: int | None) -> Comparison:
        if before.parameters["interval"] != after.parameters["interval"]:
            raise cannot_pair(before, after, "--interval", before.parameters["interval"], after.parameters["interval"])
        first, second = (
            {line.area: line for line in stored.results(session, tables.trends, run, "area")} for run in (before, after)
        )
        rows = [
            {
                "area": area, "slope_from": first[area].slope_per_day, "slope_to": line.slope_per_day,
                "difference": (difference := line.slope_per_day - first[area].slope_per_day),
                "z": difference / error if (error := float(np.hypot(line.std_error, first[area].std_error))) else None,
            }
            for area, line in second.items() if area in first
        ]  # fmt: skip
        rows.sort(key=lambda row: (row["area"] != "all", -abs(row["z"] or 0)))
        text = (
            f"{wording.totals(before, after)}\n{self.words(before)}\n{self.words(after)}"
            "\nSlopes a day, the clearest changes first:"
        )
        return Comparison(before, after, text, rows[0], pa.Table.from_pylist(rows[:_LISTED]))


def _untested(run: Run) -> str:
    if "is_significant" not in run.summary:
        return f"An earlier release took seasons for trends. To test it: spatialdb rerun {run.run_id}"
    if run.parameters["plain"]:
        return "With --plain, seasons and slow swings pass for trends, so nothing is called significant."
    return "In under two years a season cannot be told from a trend, so nothing is called significant."

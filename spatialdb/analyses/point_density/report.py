"""Runs of `point-density` in words."""

import numpy as np
import pyarrow as pa

from spatialdb._records import Comparison, Run
from spatialdb.analyses.point_density import tables
from spatialdb.findings import wording
from spatialdb.geo.lengths import format_length
from spatialdb.pipeline.interfaces import Report
from spatialdb.pipeline.reading.pairing import cannot_pair
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored


class PointDensityReport(Report):
    views = ("point_density",)
    large_views = ("point_density",)

    def headline(self, run: Run) -> dict[str, str]:
        summary = run.summary
        return {
            "radius": format_length(summary["radius"]),
            "grid": format_length(summary["grid"]) if summary["grid"] else "exact",
            "median count": wording.number(summary["median_count"]),
            "highest": wording.number(summary["highest_count"]),
            "at": wording.place(summary, "peak"),
        }

    def compare(self, session: Session, before: Run, after: Run, level: int | None) -> Comparison:
        if before.summary["radius"] != after.summary["radius"]:
            raise cannot_pair(
                before, after, "--radius", *(format_length(run.summary["radius"]) for run in (before, after))
            )
        shares = [10, 25, 50, 75, 90, 100]
        first, second = (
            np.percentile(stored.numbers(session, tables.point_density, run, ("count",))["count"], shares)
            for run in (before, after)
        )
        table = pa.table({"percentile": shares, "count_from": first, "count_to": second, "difference": second - first})
        text = (
            f"{wording.totals(before, after)} The median point had {wording.number(first[2])} events within "
            f"{format_length(after.summary['radius'])}, and then {wording.number(second[2])}."
        )
        return Comparison(before, after, text, {"median_from": first[2].item(), "median_to": second[2].item()}, table)


def fewest_for_a_date(counts: np.ndarray) -> float:
    """The mean of a few dates is mostly noise."""
    return float(np.ceil(min(30.0, np.median(counts))))

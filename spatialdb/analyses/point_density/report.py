"""What runs of `point-density` found."""

import numpy as np
import pyarrow as pa

from spatialdb._records import Run
from spatialdb.analyses.point_density import tables
from spatialdb.analyses.point_density.summary import PointDensitySummary
from spatialdb.findings import wording
from spatialdb.findings.changes import TotalChange
from spatialdb.findings.report import Changes, Report
from spatialdb.geo.lengths import format_length
from spatialdb.pipeline.reading.pairing import cannot_pair
from spatialdb.store.database import Session
from spatialdb.store.results.numbers import numbers

_PERCENTILES = [10, 25, 50, 75, 90, 100]
_MEDIAN = _PERCENTILES.index(50)
_ENOUGH_DATES = 30.0


class PointDensityReport(Report):
    views = ("point_density",)
    large_views = ("point_density",)

    def headline(self, run: Run) -> dict[str, str]:
        summary = PointDensitySummary.of(run)
        return {
            "radius": format_length(summary.radius),
            "grid": format_length(summary.grid) if summary.grid else "exact",
            "median count": wording.number(summary.median_count),
            "highest": wording.number(summary.highest_count),
            "at": wording.position(summary.place),
        }

    def changes(self, session: Session, before: Run, after: Run, level: int | None) -> Changes:
        earlier, later = PointDensitySummary.of(before), PointDensitySummary.of(after)
        if earlier.radius != later.radius:
            raise cannot_pair(before, after, "--radius", format_length(earlier.radius), format_length(later.radius))
        first, second = (
            np.percentile(numbers(session, tables.point_density, run, ("count",))["count"], _PERCENTILES)
            for run in (before, after)
        )
        columns = {"percentile": _PERCENTILES, "count_from": first, "count_to": second, "difference": second - first}
        summary = {"median_from": first[_MEDIAN].item(), "median_to": second[_MEDIAN].item()}
        return Changes([CountChange(before, after)], summary, pa.table(columns))


class CountChange(TotalChange):
    def words(self) -> str:
        earlier, later = PointDensitySummary.of(self.before), PointDensitySummary.of(self.after)
        return (
            f"{super().words()} The median point had {wording.number(earlier.median_count)} events within "
            f"{format_length(later.radius)}, and then {wording.number(later.median_count)}."
        )


def fewest_for_a_date(counts: np.ndarray) -> float:
    """The count below which maps hide a point's mean date, since the mean of a few dates is mostly noise."""
    return float(np.ceil(min(_ENOUGH_DATES, np.median(counts))))

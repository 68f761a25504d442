"""The steps that `scan` and `alerts` both take before and after their search."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from spatialdb._errors import TooFewPoints, counted
from spatialdb.clusters import tables
from spatialdb.clusters.summary import Circle, SearchSummary
from spatialdb.geo.arrays import Floats
from spatialdb.geo.lengths import format_length
from spatialdb.geo.region import in_degrees
from spatialdb.methods.scan.cylinders import Cluster
from spatialdb.methods.scan.places import MOST_PLACES, DatedPoints, places_of
from spatialdb.methods.time.calendar import as_date
from spatialdb.pipeline.gazetteer import Gazetteer
from spatialdb.pipeline.interfaces import Settings
from spatialdb.pipeline.study import Sample, Study
from spatialdb.store.results.drafts import Draft

_LEADING = 5  # clusters that the summary describes
_LEAST_DRAWN = 0.02  # a circle round one place is drawn with this share of the widest radius


class SearchSettings(Settings):
    max_radius: float


def dated_points(study: Study, sample: Sample) -> DatedPoints:
    """Those of the sample that have a day and a weight above zero."""
    assert sample.days is not None
    has_day = ~np.isnan(sample.days)
    if not has_day.any():
        if study.calendar.dates is None:
            raise TooFewPoints("the points have no dates; load them with --time")
        raise TooFewPoints("its dates are known only to the month or the year, and the search needs days")
    if vague := int(np.count_nonzero(~has_day)):
        study.report.note(f"Left out {counted(vague, 'point')} whose day is not known.")
    kept = has_day if sample.weights is None else has_day & (sample.weights > 0)
    if not kept.any():
        raise TooFewPoints("every weight is zero; --unweighted would count the points")
    which = slice(None) if kept.all() else kept
    x, y, weights = sample.x[which], sample.y[which], None if sample.weights is None else sample.weights[which]
    return with_places(study, x, y, np.floor(sample.days[which]), weights)


def with_places(study: Study, x: Floats, y: Floats, days: Floats, weights: Floats | None) -> DatedPoints:
    """Each array is (n,). A note says if the places had to be joined."""
    places = places_of(x, y)
    if places.cell:
        cells = format_length(places.cell)
        study.report.note(f"There are over {MOST_PLACES:,} places, so the search joins them into squares of {cells}.")
    return DatedPoints(x, y, days, weights, places)


def record(study: Study, run: Draft, clusters: Sequence[Cluster], alpha: float, **facts: Any) -> None:
    """Add the clusters, which are in order of rank, to the run. `facts` are the other fields of its summary."""
    frame, gazetteer, circles = study.frame, Gazetteer(study.frame, study.place_names), []
    for rank, cluster in enumerate(clusters, 1):
        start, end = map(as_date, cluster.days) if cluster.days else (None, None)
        place = gazetteer.place(cluster.x, cluster.y, cluster.radius)
        figures: dict[str, Any] = {
            name: getattr(cluster, name) for name in ("radius", "observed", "expected", "p_value")
        }
        figures |= {"rank": rank, "is_significant": cluster.p_value <= alpha}
        circles.append(Circle(**figures, start=start, end=end, place=place))
        outline = shapely.Point(cluster.x, cluster.y).buffer(max(cluster.radius, _LEAST_DRAWN * facts["max_radius"]))
        lon, lat = frame.lonlat(np.array([cluster.x]), np.array([cluster.y]))
        run.add(
            tables.clusters, **figures, direction="high" if cluster.observed > cluster.expected else "low",
            x=cluster.x / frame.unit, y=cluster.y / frame.unit, lon=lon, lat=lat, start_date=start, end_date=end,
            statistic=cluster.statistic, place=place.name, geom=in_degrees(np.array([outline]), frame)[0].wkb,
        )  # fmt: skip
        if history := cluster.history:
            first, last = (days.astype("datetime64[D]") for days in (history.first, history.last))
            counts = {"observed": history.observed, "expected": history.expected}
            run.add(tables.cluster_counts, rank=rank, start_date=first, end_date=last, **counts)
    significant = sum(circle.is_significant for circle in circles)
    x, y = study.places
    facts["extent"] = x.min(), y.min(), x.max(), y.max()
    run.summary.update(SearchSummary(**facts, significant=significant, leading=circles[:_LEADING]).as_stored())

"""What to say first when a period that is compared is incomplete."""

from dataclasses import replace

from spatialdb._errors import DatabaseAway, DatabaseBusy, SpatialdbError
from spatialdb._records import Run
from spatialdb._report import Recorder
from spatialdb.findings.changes import PartialPeriods, SameDays
from spatialdb.methods.time.periods import CALENDARS, LAST, Period
from spatialdb.pipeline.freshness import options_of, value_of
from spatialdb.pipeline.options import TIME_OPTIONS
from spatialdb.pipeline.registry import Registry
from spatialdb.store.database import Session
from spatialdb.store.points import datasets
from spatialdb.store.points.dates import recorded_dates


def partial_periods(session: Session, analyses: Registry, before: Run, after: Run) -> list[PartialPeriods]:
    """One finding if either run is incomplete, and else none. Its totals are of today's points."""
    if before.is_complete and after.is_complete:
        return []
    from spatialdb.pipeline.selection import select  # these import the kernels
    from spatialdb.pipeline.series import each_series

    finding = PartialPeriods(before, after)
    first, second = Period.of(before), Period.of(after)
    quiet = replace(session, report=Recorder(session.report))
    try:
        dates = recorded_dates(session, datasets.require(session, after.dataset))
        if not dates or [dates.covers(first), dates.covers(second)] != [before.is_complete, after.is_complete]:
            return [replace(finding, is_outdated=True)]
        finding = replace(finding, record=(dates.first, dates.last))
        if first.kind not in (*CALENDARS, LAST) or not (parts := dates.common_parts(first, second)):
            return [finding]
        windows = ", ".join(f"{name}={start}..{end}" for name, (start, end) in zip("ab", parts, strict=True))
        timeless: dict[str, object] = {"year": []} | dict.fromkeys(TIME_OPTIONS)
        options = options_of(analyses, after).model_copy(update=timeless | {"periods": windows})
        value = value_of(after)
        selection = select(quiet, after.dataset, options, None if value is None else [value])
        counts = {"a": 0, "b": 0}
        for series in each_series(selection, quiet.report, [value]):
            counts |= {period.name: len(points["x"]) for period, points in series.periods.items()}
    except (DatabaseAway, DatabaseBusy):
        raise
    except SpatialdbError:  # the points or the region are gone
        return [finding]
    same_days = [SameDays(start, end, count) for (start, end), count in zip(parts, counts.values(), strict=True)]
    return [replace(finding, same_days=same_days)]

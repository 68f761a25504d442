"""From the options about time to the periods of a dataset, and what the user should know of those."""

import datetime
from collections.abc import Collection

from spatialdb._errors import SpatialdbError, listed
from spatialdb._report import Reporter
from spatialdb.methods.time.coverage import RecordedDates
from spatialdb.methods.time.periods import ALL, LAST, NAMED, Period
from spatialdb.methods.time.windows import last_windows, named_periods, window_length
from spatialdb.pipeline.options import Options
from spatialdb.store.database import Session
from spatialdb.store.points import extraction
from spatialdb.store.points.datasets import Dataset
from spatialdb.store.points.dates import midnight_is_a_time, recorded_dates
from spatialdb.store.points.time_columns import Calendar


def calendar_for(session: Session, dataset: Dataset, options: Options) -> Calendar:
    """Refuses periods that the dataset's dates cannot tell."""
    name, kind = dataset.name, options.by or ("year" if options.by_year else "all")
    is_windowed = bool(options.periods or options.last)
    dates = None
    if extraction.is_dated(session, dataset):
        if kind == "all" and not is_windowed and not {"days", "moments"} & set(options.needs):
            return Calendar()
        dates = recorded_dates(session, dataset)
    if dates is None:
        _check_needs_no_dates(name, options)
        return Calendar()
    if days := options.days_read(dates.last):
        return Calendar(NAMED, (Period("the baseline", NAMED, *days),), dates, pooled=Period.of_day(days[1]))
    pooled = ALL if options.pools_windows else None
    if options.periods:
        return Calendar(NAMED, tuple(named_periods(options.periods)), dates, pooled=pooled)
    if dates.are_months:
        _check_months_will_do(name, options)
    if options.last:
        return Calendar(LAST, _last_windows(options, dates, name, session.report), dates, pooled=pooled)
    return Calendar(kind, (), dates, kind != "hour" or midnight_is_a_time(session, dataset))


def _check_needs_no_dates(name: str, options: Options) -> None:
    given = {"year": options.year and options.year[0], "by": options.by != "all" and options.by}
    for option, value in (given | {"periods": options.periods, "last": options.last}).items():
        if value:
            raise SpatialdbError(f"{name} has no dates, so --{option} {value} cannot apply. Load it with --time.")
    if "moments" in options.needs or options.keeps_log:
        raise SpatialdbError(f"{name} has no dates, which {options.command} needs. Load it with --time.")


def _check_months_will_do(name: str, options: Options) -> None:
    reason = f"The dates of {name} are all the first of a month, so they are taken as months"
    if options.by in ("week", "weekday", "hour"):
        raise SpatialdbError(f"{reason}, and have no {options.by}. Use --by month.")
    if options.last and window_length(options.last)[1] == "d":
        raise SpatialdbError(f"{reason}. Give --last in months, like 3m.")


def _last_windows(options: Options, dates: RecordedDates, name: str, report: Reporter) -> tuple[Period, ...]:
    assert options.last
    until = datetime.date.fromisoformat(options.until) if options.until else dates.last
    if not options.until and until > datetime.date.today() + datetime.timedelta(days=1):
        report.warn(f"--last ends on {until}, the last day of {name}, which is still to come. --until sets another.")
    try:
        return tuple(last_windows(options.last, until, options.against))
    except ValueError as error:
        raise SpatialdbError(f"--last: {error}.") from None


def no_points_in(windows: Collection[Period], calendar: Calendar, name: str, noun: str) -> SpatialdbError:
    """The refusal of windows that are empty."""
    assert calendar.dates
    empty = listed([f"{each} ({each.start} to {each.end})" for each in windows])
    return SpatialdbError(
        f"{name} has no such {noun} in {empty}. Its dates run from {calendar.dates.first} to {calendar.dates.last}."
    )


def note_incomplete(periods: Collection[Period], calendar: Calendar, name: str, report: Reporter) -> None:
    """Says which of a command's periods the dates cover only in part, if there are others to mistake them for."""
    dates = calendar.dates
    partial = sorted(period for period in periods if dates and not dates.covers(period))
    if not (dates and partial and len(periods) > 1):
        return
    ends_early = calendar.kind == "year" and partial[-1].year == dates.last.year
    cure = " --last ytd sets the year so far against the same days of the year before." if ends_early else ""
    report.note(
        f"The dates of {name} run from {dates.first} to {dates.last}, so they cover only part of "
        f"{listed([period.name for period in partial])}.{cure}"
    )

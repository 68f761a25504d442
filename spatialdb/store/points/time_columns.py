"""SQL for when a point happened, and for the period that it falls in. It means the same on both databases."""

import datetime
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from spatialdb.methods.time.coverage import RecordedDates
from spatialdb.methods.time.periods import WINDOWS, Period

OBSERVED_AT, YEAR = sa.column("observed_at", sa.DateTime), sa.column("year", sa.Integer)
_NAN = sa.literal_column("cast('NaN' as float8)", sa.Double)
_DAY = datetime.timedelta(days=1)


@dataclass(frozen=True)
class Calendar:
    """How a command cuts time into periods, and what must be known of the dataset's dates to do so."""

    kind: str = "all"  # that of the periods
    windows: tuple[Period, ...] = ()  # for the kinds of `WINDOWS`, in the order of time
    dates: RecordedDates | None = None  # None if there are none, or if they do not matter
    midnight_is_a_time: bool = True
    pooled: Period | None = None  # the one period that the points of all the windows are in, if they are pooled

    def period(self, key: int) -> Period:
        """From a number that `Times.period_key` gave."""
        if self.pooled:
            return self.pooled
        return self.windows[key] if self.kind in WINDOWS else Period.from_key(key, self.kind)

    def covers(self, period: Period) -> bool:
        """The `is_complete` of its run."""
        return self.dates is None or self.dates.covers(period)


class Times:
    """The expressions for one table of points. `has_precision` says whether it has the column date_precision."""

    def __init__(self, calendar: Calendar, has_precision: bool) -> None:
        self._calendar = calendar
        self._is_month: Any = sa.false()
        self.exact: Any = OBSERVED_AT  # null where only the month is known
        if calendar.dates and calendar.dates.are_months:
            self._is_month, self.exact = sa.true(), sa.cast(sa.null(), sa.DateTime)
        elif has_precision:
            self._is_month = sa.column("date_precision").is_not(None)
            self.exact = sa.case((sa.not_(self._is_month), OBSERVED_AT))

    def moments(self) -> Any:
        """See `methods.time.precision`."""
        new_year = sa.func.make_date(sa.cast(YEAR, sa.Integer), *[sa.literal_column("1")] * 2)
        day = sa.func.floor(as_days(sa.func.coalesce(OBSERVED_AT, sa.cast(new_year, sa.DateTime))), type_=sa.Double)
        return 3 * day + sa.case((OBSERVED_AT.is_(None), 2), (self.exact.is_(None), 1), else_=0)

    def period_key(self) -> Any:
        """A whole number for each period, and null for a point whose date is too vague to have one."""
        kind, month = self._calendar.kind, part_of("month", OBSERVED_AT)
        if kind in WINDOWS:
            windows = [(0 if self._calendar.pooled else n, each) for n, each in enumerate(self._calendar.windows)]
            return sa.case(*((self._lies_in(each, wholly=True), sa.literal_column(str(n))) for n, each in windows))
        clock = self.exact
        if not self._calendar.midnight_is_a_time:
            clock = sa.case((truncated("day") != OBSERVED_AT, self.exact))
        keys = {
            "year": YEAR,
            "quarter": part_of("year", OBSERVED_AT) * 100 + part_of("quarter", OBSERVED_AT),
            "month": part_of("year", OBSERVED_AT) * 100 + month,
            "week": part_of("isoyear", self.exact) * 100 + part_of("week", self.exact),
            "season": sa.case((month == 12, 0), else_=sa.func.floor(month.op("/")(3.0))),
            "month-of-year": month - 1,
            "weekday": part_of("isodow", self.exact) - 1,
            "hour": part_of("hour", clock),
        }
        return sa.cast(keys[kind], sa.Integer)

    def in_any_window(self) -> Any:
        """Also true of a month or year that only overlaps one, so that such points can be counted."""
        windows, dates = self._calendar.windows, self._calendar.dates
        test = sa.or_(*(self._lies_in(each, wholly=False) for each in windows))
        if dates and dates.has_years:
            return test
        # A plain range lets the database skip blocks of rows, or use an index.
        return sa.and_(_between(windows[0].ends[0].replace(day=1), windows[-1].ends[1]), test)

    def _lies_in(self, window: Period, *, wholly: bool) -> Any:
        """Whether a point's day, month or year is `wholly` in the window, or else touches it."""
        (start, end), dates = window.ends, self._calendar.dates
        test = _between(start, end)
        if dates and dates.has_months:
            # A month is stored as its first day.
            months = start.replace(day=1), end
            if wholly:
                months = start, (end + _DAY).replace(day=1) - _DAY
            test = sa.or_(sa.and_(sa.not_(self._is_month), test), sa.and_(self._is_month, _between(*months)))
        if dates and dates.has_years:
            years = start.year, end.year
            if wholly:
                years = start.year + ((start.month, start.day) != (1, 1)), (end + _DAY).year - 1
            test = sa.or_(test, sa.and_(OBSERVED_AT.is_(None), YEAR.between(*years)))
        return test


def _between(first: datetime.date, last: datetime.date) -> Any:
    start, stop = (sa.literal_column(f"timestamp '{day}'", sa.DateTime) for day in (first, last + _DAY))
    return sa.and_(start <= OBSERVED_AT, stop > OBSERVED_AT)


def part_of(name: str, time: Any) -> Any:
    return sa.func.date_part(sa.literal_column(f"'{name}'"), time, type_=sa.Double)


def truncated(unit: str) -> Any:
    """The start of the hour, day or month of a point."""
    return sa.func.date_trunc(sa.literal_column(f"'{unit}'"), OBSERVED_AT, type_=sa.DateTime)


def or_nan(number: Any) -> Any:
    return sa.func.coalesce(number, _NAN, type_=sa.Double)


def as_days(time: Any) -> Any:
    """A timestamp as days since 1970, with NaN for null."""
    return or_nan(sa.cast(part_of("epoch", time), sa.Double).op("/")(86_400.0))

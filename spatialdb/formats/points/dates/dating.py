"""Which columns say when a point happened, judged by their titles and by what they hold."""

import datetime
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

from spatialdb.formats.points.columns.titles import key, named, required, usual
from spatialdb.formats.points.dates import titles as naming
from spatialdb.formats.points.dates.clocks import CLOCK, NO_DAY, Clock, find_clock, unread_clock
from spatialdb.formats.points.dates.days import MONTHS, ORDERS, readable_days
from spatialdb.formats.points.dates.titles import HAPPENED, USUAL
from spatialdb.formats.points.head import Head, mostly
from spatialdb.formats.points.options import ReadOptions

SINCE_1970 = {"unix": "seconds", "unix-ms": "milliseconds"}  # date formats, and what they count
_YEAR = r"(?:1[6-9]|20)\d\d"
_MONTH_NAME = "(?:" + "|".join(month[:3] for month in MONTHS) + r")[a-z]*\.?"
# What can only be a date, under any title: a weekday perhaps, a day in one of these spellings, and a clock perhaps.
_DAY = (
    rf"(?i)(?:[a-z]+,? )?(?:{_YEAR}[-/.年]\d\d?[-/.月]\d\d?\b|{_YEAR}-\d\d-\d\dT|{_YEAR}\d{{4}}T\d{{4}}|"
    rf"\d\d?[-/.]\d\d?[-/.]{_YEAR}\b|\d\d?/\d\d?/\d\d\b|{_YEAR}年\d\d?月\d\d?日|{_YEAR}[-/ ]{_MONTH_NAME}[-/ ]\d\d?\b|"
    rf"\d\d?(?:st|nd|rd|th)?[-/ .]*{_MONTH_NAME}[-/ ,]*(?:{_YEAR}|\d\d)|{_MONTH_NAME} +\d\d?\w*,? .*{_YEAR})"
    r"(?:[-+\d\s:.,/TZ]|[AP]M|UTC|GMT|at|(?-i:[A-Z]{3,4})|\([^)]*\))*"
)
_MONTH = rf"(?i){_YEAR}[-/](?:0[1-9]|1[0-2])|\d\d?/{_YEAR}|{_MONTH_NAME}[- ]{_YEAR}"
# What is a date only under a title that says so.
_TERSE_DAY = rf"{_YEAR}[01]\d[0-3]\d|\d\d?[-. ]\d\d?[-. ]\d\d\b.*|{_YEAR}-?W\d\d-?\d"
_EXCEL_SERIAL = r"[1-7]\d{4}([.,]\d+)?"
_RUN_TOGETHER = {rf"{_YEAR}[01]\d[0-3]\d[0-2]\d[0-5]\d": "%Y%m%d%H%M", rf"{_YEAR}\d{{10}}": "%Y%m%d%H%M%S"}


@dataclass(frozen=True)
class Dating:
    """Indices of columns. `year`, `month` and `day` stand in where `time` is blank, or complete it if it is `year`."""

    time: int | None = None
    year: int | None = None
    month: int | None = None
    day: int | None = None
    clock: Clock | None = None
    date_format: str | None = None  # as given, or as the values show
    others: tuple[int, ...] = ()  # that could have been taken
    unread_clock: int | None = None  # named like the date's clock time, but not readable as one


def find_dating(
    headers: Sequence[str], options: ReadOptions, name: str, head: Head, *, taken: Collection[int | None]
) -> Dating:
    """Choose the columns that date the points of the source `name`. Those in `taken` have other roles."""
    if options.time == "none":
        return Dating()
    columns = _Columns(headers, head, options.date_format, taken)
    titles, dates = columns.titles, list(columns.dates)
    time = required(headers, options.time, "time", name)
    if options.by_name_only:
        time = naming.by_name_alone(headers) if time is None else time
        if time is not None and key(headers[time]) == "year":
            return Dating(time, time, usual(headers, ["month"]), usual(headers, ["day"]), None, options.date_format)
        return Dating(time, date_format=options.date_format, others=tuple(dates) if time is None else ())
    before = named(headers, options.earlier.get("found_time", ""))
    # An earlier file's choice holds, unless a year stood in there for an empty date column, which this file may fill.
    if time is None and before is not None and head.later_values(before) and titles[before].part != "year":
        time = before
    alternatives = dates if time is None else []
    time = columns.best() if time is None else time
    if time is None:
        hinted = (i for i in columns.free if (titles[i].says_date or titles[i].part == "year") and head.values(i))
        return Dating(others=tuple(dict.fromkeys([*dates, *hinted])))
    year, month, day = columns.year_month_day(time)
    clock = find_clock(titles, time, dates, head)
    used = {time, year, month, day, *(clock.columns if clock else ())}
    others = tuple(index for index in alternatives if index not in used and titles[index].part != "year")
    date_format = options.date_format or _numeric_format(head.later_values(time))
    unread = None if clock or date_format not in (None, *ORDERS) else unread_clock(titles, time, head)
    return Dating(time, year, month, day, clock, date_format, others, unread)


class _Columns:
    """Judges a source's columns as dates. `dates` has the precision of each `free` one whose first rows hold dates."""

    def __init__(self, headers: Sequence[str], head: Head, date_format: str | None, taken: Collection[object]) -> None:
        self._headers, self._head, self._format = headers, head, date_format
        self.titles = [naming.read_title(title) for title in headers]
        self.free = [index for index in range(len(headers)) if index not in taken]
        self.dates = {i: precision for i in self.free if (precision := self._precision(i, head.values(i)))}

    def _precision(self, index: int, values: list[str]) -> str | None:
        """Day, month or year if the values are dates. Less evidence will do where the title has `promised` dates."""
        title = self.titles[index]
        names_an_event = title.moment == HAPPENED and "_" not in title.snake  # such as Occurred
        names_a_time = title.says_date or title.says_time or title.part in ("day", "month")
        promised = (names_a_time or names_an_event) and not title.says_number
        share = 0.5 if promised else 0.9
        if not values or mostly(values, NO_DAY + ".*"):
            return None
        if mostly(values, rf"{_DAY}|{_YEAR}(-\d\d)?" if promised else _DAY, share) and _has_days(values):
            return "day"
        if mostly(values, _MONTH, share) and (promised or not all(map(_is_season, values))):
            return "month"
        if title.part == "year" and mostly(values, _YEAR, 0.5):
            _, month, day = self.year_month_day(index)
            if month is None:
                return None if title.stem and title.moment == naming.UNSAID else "year"  # not year_built
            return "month" if day is None else "day"
        if title.says_date and promised and mostly(values, _YEAR):
            return "year"
        terse = f"{_TERSE_DAY}|{_EXCEL_SERIAL}" if title.says_date else _TERSE_DAY
        if promised and (mostly(values, terse) or _numeric_format(values)):
            return "day"
        return "day" if self._format and _in_format(values, self._format, promised) else None

    def best(self) -> int | None:
        """When it happened comes before when it was reported. When the record was made or changed is never taken."""
        titles, precisions = self.titles, dict(self.dates)
        for index in self.free:
            title = titles[index]
            # These may start empty. A usual name is taken even if unreadable, so that the load stops and says so.
            may_fill_later = not self._head.values(index) and (title.says_date or title.key == "year")
            if may_fill_later or title.is_surely_a_date:
                precisions.setdefault(index, "year" if title.key == "year" else "day")
        allowed = (index for index in precisions if titles[index].moment != naming.PAPERWORK)
        for index in sorted(allowed, key=lambda index: (*_preference(titles[index], precisions[index]), index)):
            later = self._head.later_values(index)
            if index in self.dates or (later and titles[index].is_surely_a_date) or self._precision(index, later):
                return index
        by_name = naming.by_name_alone(self._headers)
        if by_name is None or titles[by_name].key in naming.GEODETIC:
            return None
        return by_name if self._format or titles[by_name].key in USUAL else None

    def year_month_day(self, time: int) -> tuple[int | None, int | None, int | None]:
        """The columns of the year, month and day that belong to this column."""

        def holds(index: int, pattern: str) -> bool:
            return not self._head.values(index) or mostly(self._head.values(index), pattern, 0.5)

        titles, title = self.titles, self.titles[time]
        if title.part == "year" and holds(time, r"\d{1,4}"):
            year: int | None = time
        else:
            year = naming.sibling(titles, time, "year", lambda index: holds(index, _YEAR))
        if year is None and (title.moment == HAPPENED or title.key in USUAL):
            year = next((i for i, other in enumerate(titles) if other.key == "year" and holds(i, _YEAR)), None)
        if year is None:
            return None, None, None
        month = naming.sibling(titles, year, "month", lambda index: holds(index, rf"(?i)0?\d|1[0-2]|{_MONTH_NAME}"))
        day = naming.sibling(titles, year, "day", lambda index: holds(index, r"[0-3]?\d"))
        return year, month, None if month is None else day


def _preference(title: naming.Title, precision: str) -> tuple[int, ...]:
    """A key that sorts the likeliest column first. Each entry is a drawback, and the gravest come first."""
    return (
        title.moment == naming.REPORTED,
        ("day", "month", "year").index(precision),
        title.is_end,
        not title.is_of_the_event,
        title.key not in USUAL,
        title.part == "year",
        USUAL.index(title.key) if title.key in USUAL else title.moment,
        title.is_start if title.moment == HAPPENED else not title.is_start,
    )


def _has_days(values: list[str]) -> bool:
    days = [value for value in values if not re.fullmatch(rf"{_YEAR}(-\d\d)?", value)][:10]
    return bool(readable_days((re.sub(rf"{CLOCK}|(?<=\d{{8}})T.*", " ", day) for day in days), ORDERS))


def _is_season(value: str) -> bool:
    """2010-11 is a winter as often as a November."""
    return value[:4].isdecimal() and value[5:] == f"{(int(value[:4]) + 1) % 100:02}"


def _numeric_format(values: list[str]) -> str | None:
    """The date format of long numbers: the digits of a date and time, or seconds or milliseconds since 1970."""
    for digits, date_format in _RUN_TOGETHER.items():
        if mostly(values, digits) and _in_format(values, date_format, promised=True):
            return date_format
    if not mostly(values, r"-?\d+(\.\d+)?"):
        return None
    numbers = [float(value) for value in values if re.fullmatch(r"-?\d+(\.\d+)?", value)]
    next_year = datetime.datetime.now().timestamp() + 366 * 86_400
    # Seconds count only from 1990, and milliseconds three years from 1970, so that neither is taken for the other.
    if sum(6.3e8 < number < next_year for number in numbers) > len(numbers) / 2:
        return "unix"
    milliseconds = sum(abs(number) > 1e11 and -1e13 < number < next_year * 1000 for number in numbers)
    return "unix-ms" if milliseconds > len(numbers) / 2 else None


def _in_format(values: list[str], date_format: str, promised: bool) -> bool:
    if date_format in SINCE_1970:
        return promised and mostly(values, r"-?\d{5,}(\.\d+)?")
    read = 0
    for value in values[:10]:
        with suppress(ValueError, re.error):
            datetime.datetime.strptime(value, date_format)
            read += 1
    return 2 * read > len(values[:10])

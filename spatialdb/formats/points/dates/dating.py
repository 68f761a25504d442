"""Which columns say when a point happened, judged by their titles and by what they hold."""

import datetime
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

from spatialdb.formats.points import expressions as sql
from spatialdb.formats.points.columns.titles import key, named, required, usual
from spatialdb.formats.points.dates.clocks import NO_DAY, Clock, find_clock, unread_clock
from spatialdb.formats.points.dates.days import MONTHS, ORDERS, readable_days
from spatialdb.formats.points.dates.titles import USUAL, Title, by_name_alone, is_of_the_event, read_title, sibling
from spatialdb.formats.points.head import Head, mostly
from spatialdb.formats.points.options import ReadOptions

_YEAR = r"(?:1[6-9]|20)\d\d"
_MONTH_NAME = "(?:" + "|".join(month[:3] for month in MONTHS) + r")[a-z]*\.?"
# What can only be a date, under any title.
_DAY = (
    rf"(?i)(?:[a-z]+,? )?(?:{_YEAR}[-/.年]\d\d?[-/.月]\d\d?\b|{_YEAR}-\d\d-\d\dT|{_YEAR}\d{{4}}T\d{{4}}|"
    rf"\d\d?[-/.]\d\d?[-/.]{_YEAR}\b|\d\d?/\d\d?/\d\d\b|{_YEAR}年\d\d?月\d\d?日|{_YEAR}[-/ ]{_MONTH_NAME}[-/ ]\d\d?\b|"
    rf"\d\d?(?:st|nd|rd|th)?[-/ .]*{_MONTH_NAME}[-/ ,]*(?:{_YEAR}|\d\d)|{_MONTH_NAME} +\d\d?\w*,? .*{_YEAR})"
    r"(?:[-+\d\s:.,/TZ]|[AP]M|UTC|GMT|at|(?-i:[A-Z]{3,4})|\([^)]*\))*"
)
_MONTH = rf"(?i){_YEAR}[-/](?:0[1-9]|1[0-2])|\d\d?/{_YEAR}|{_MONTH_NAME}[- ]{_YEAR}"
# What is a date under a title that says so.
_TERSE_DAY = rf"{_YEAR}[01]\d[0-3]\d|\d\d?[-. ]\d\d?[-. ]\d\d\b.*|{_YEAR}-?W\d\d-?\d"
_SERIAL = r"[1-7]\d{4}([.,]\d+)?"
_DIGITS = {rf"{_YEAR}[01]\d[0-3]\d[0-2]\d[0-5]\d": "%Y%m%d%H%M", rf"{_YEAR}\d{{10}}": "%Y%m%d%H%M%S"}
_NUMBERED = re.compile(r"(^|_)(id|no|nr|num|number|key|code|count)($|_)")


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
    unread_clock: int | None = None


def find_dating(
    headers: Sequence[str], options: ReadOptions, name: str, head: Head, *, taken: Collection[int | None]
) -> Dating:
    """`taken` columns have other roles."""
    if options.time == "none":
        return Dating()
    columns, values, later = _Columns(headers, head, options.date_format), head.values, head.later_values
    dates = [index for index in range(len(headers)) if index not in taken and columns.precision(index, values(index))]
    time = required(headers, options.time, "time", name)
    if options.by_name_only:
        time = by_name_alone(headers) if time is None else time
        years = time is not None and key(headers[time]) == "year"
        month, day = (usual(headers, [part]) if years else None for part in ("month", "day"))
        others = tuple(dates) if time is None else ()
        return Dating(time, time if years else None, month, day, date_format=options.date_format, others=others)
    if time is None and (before := named(headers, options.earlier.get("found_time", ""))) is not None:
        # A year stood in for an empty date column, which this file may fill.
        time = before if later(before) and columns.titles[before].part != "year" else None
    chosen = time is None
    if time is None:
        time = columns.best(dates, taken)
    if time is None:
        hinted = (i for i, title in enumerate(columns.titles) if title.says_date or title.part == "year")
        return Dating(others=tuple(dict.fromkeys([*dates, *(i for i in hinted if values(i) and i not in taken)])))
    year, month, day = columns.parts(time)
    clock = find_clock(columns.titles, time, dates, head)
    used = {time, year, month, day, *(clock.columns if clock else ())}
    others = tuple(index for index in dates if chosen and index not in used and columns.titles[index].part != "year")
    date_format = options.date_format or _numeric_format(later(time))
    unread = None if clock or date_format not in (None, *ORDERS) else unread_clock(columns.titles, time, head)
    return Dating(time, year, month, day, clock, date_format, others, unread)


class _Columns:
    def __init__(self, headers: Sequence[str], head: Head, date_format: str | None) -> None:
        self._headers, self._values, self._later, self._format = headers, head.values, head.later_values, date_format
        self.titles = [read_title(title) for title in headers]

    def precision(self, index: int, values: list[str]) -> str | None:
        """Day, month or year, if the values are dates."""
        title = self.titles[index]
        said = title.says_date or title.says_time or title.part in ("day", "month")
        said = (said or (title.rank == 0 and "_" not in title.snake)) and not _NUMBERED.search(title.snake)
        share = 0.5 if said else 0.9
        if not values or mostly(values, NO_DAY + ".*"):
            return None
        if mostly(values, rf"{_DAY}|{_YEAR}(-\d\d)?" if said else _DAY, share) and _has_days(values):
            return "day"
        if mostly(values, _MONTH, share) and (said or not all(map(_is_season, values))):
            return "month"
        if title.part == "year" and mostly(values, _YEAR, 0.5):
            _, month, day = self.parts(index)
            if month is None:
                return "year" if not title.stem or title.rank != 1 else None  # not year_built
            return "month" if day is None else "day"
        if title.says_date and said and mostly(values, _YEAR):
            return "year"
        terse = f"{_TERSE_DAY}|{_SERIAL}" if title.says_date else _TERSE_DAY
        if said and (mostly(values, terse) or _numeric_format(values)):
            return "day"
        return "day" if self._format and _in_format(values, self._format, said) else None

    def best(self, dates: list[int], taken: Collection[int | None]) -> int | None:
        """When it happened comes before when it was reported. When the record was made or changed is never taken."""
        known = {index: self.precision(index, self._values(index)) for index in dates}
        for index, title in enumerate(self.titles):
            # These may start empty. A usual name is taken even if unreadable, so that the load stops and says so.
            hopeful = not self._values(index) and (title.says_date or title.key == "year")
            if index not in taken and index not in known and (hopeful or _surely_a_date(title)):
                known[index] = "year" if title.key == "year" else "day"
        ranked = sorted((i for i in known if self.titles[i].rank < 3), key=lambda i: self._order(i, known[i]))
        for index in ranked:
            if index in dates or (self._later(index) and _surely_a_date(self.titles[index])):
                return index
            if self.precision(index, self._later(index)):
                return index
        last = by_name_alone(self._headers)
        if last is None or self.titles[last].key == "datum":  # more often the geodetic one
            return None
        return last if self._format or self.titles[last].key in USUAL else None

    def _order(self, index: int, precision: str | None) -> tuple[object, ...]:
        title = self.titles[index]
        usual_name = title.key in USUAL
        return (
            title.rank == 2,
            ("day", "month", "year").index(precision or "day"),
            title.is_end,
            not is_of_the_event(title),
            not usual_name,
            title.part == "year",
            USUAL.index(title.key) if usual_name else title.rank,
            not title.is_start if title.rank else title.is_start,
            index,
        )

    def parts(self, time: int) -> tuple[int | None, int | None, int | None]:
        """The year, month and day that belong to this column."""

        def holds(index: int, pattern: str) -> bool:
            return not self._values(index) or mostly(self._values(index), pattern, 0.5)

        title = self.titles[time]
        if title.part == "year" and holds(time, rf"{_YEAR}|\d{{1,4}}"):
            year: int | None = time
        else:
            year = sibling(self.titles, time, "year", lambda index: holds(index, _YEAR))
            if year is None and (title.rank == 0 or title.key in USUAL):
                year = next((i for i, other in enumerate(self.titles) if other.key == "year" and holds(i, _YEAR)), None)
        if year is None:
            return None, None, None
        month = sibling(self.titles, year, "month", lambda index: holds(index, rf"(?i)0?\d|1[0-2]|{_MONTH_NAME}"))
        day = sibling(self.titles, year, "day", lambda index: holds(index, r"[0-3]?\d"))
        return year, month, None if month is None else day


def _surely_a_date(title: Title) -> bool:
    return title.key in USUAL and title.key not in ("time", "eventtime", "datum", "year")


def _has_days(values: list[str]) -> bool:
    days = [value for value in values if not re.fullmatch(rf"{_YEAR}(-\d\d)?", value)][:10]
    return bool(readable_days((re.sub(rf"{sql.CLOCK}|(?<=\d{{8}})T.*", " ", day) for day in days), ORDERS))


def _is_season(value: str) -> bool:
    """2010-11 is a winter as often as a November."""
    return value[:4].isdecimal() and value[5:] == f"{(int(value[:4]) + 1) % 100:02}"


def _numeric_format(values: list[str]) -> str | None:
    """For long numbers: the digits of a date and time, or seconds or milliseconds since 1970."""
    for digits, date_format in _DIGITS.items():
        if mostly(values, digits) and _in_format(values, date_format, said=True):
            return date_format
    if not mostly(values, r"-?\d+(\.\d+)?"):
        return None
    numbers = [float(value) for value in values if re.fullmatch(r"-?\d+(\.\d+)?", value)]
    latest = datetime.datetime.now().timestamp() + 366 * 86_400
    # Seconds count only from 1990, and milliseconds three years from 1970, so that neither is taken for the other.
    for date_format, fits in (
        ("unix", lambda number: 6.3e8 < number < latest),
        ("unix-ms", lambda number: abs(number) > 1e11 and -1e13 < number < latest * 1000),
    ):
        if sum(map(fits, numbers)) > len(numbers) / 2:
            return date_format
    return None


def _in_format(values: list[str], date_format: str, said: bool) -> bool:
    if date_format in ("unix", "unix-ms"):
        return said and mostly(values, r"-?\d{5,}(\.\d+)?")
    read = 0
    for value in values[:10]:
        with suppress(ValueError, re.error):
            datetime.datetime.strptime(value, date_format)
            read += 1
    return 2 * read > len(values[:10])

"""Finds a time of day that stands in a column, or several, beside the date."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from spatialdb.formats.points.dates.titles import HAPPENED, IN_A_TITLE, UNSAID, Title, sibling
from spatialdb.formats.points.head import Head, mostly
from spatialdb.formats.vocabulary import any_of, vocabulary

ZONE = r"(?:\s*(?:Z|(?-i:[A-Z]{3,4})\b))?(?:\s*[-+]\d\d(?::?\d\d)?\b)?(?:\s*\([^)]*\))?"
# A clock time after a date. Its groups are the hour, minute, second, and A or P.
CLOCK = rf"(?i)(?:T|,?\s+)(?:at\s+)?([01]?\d|2[0-4]):([0-5]\d)(?::(\d\d(?:\.\d+)?))?(?:\s*([AP])\.?M\b\.?)?{ZONE}"
NO_DAY = r"(?:1899-12-3[01]|1900-01-01|1970-01-01)[T ]"  # what spreadsheets and GIS put before a bare clock time
_ANY_CLOCK = r"[T ]\d\d?:\d\d"
_HOUR = r"(?:[01]?\d|2[0-4])"
_WRITTEN = rf"(?i)(?:{NO_DAY})?{_HOUR}(?::[0-5]\d.{{0,28}}|h[0-5]\d|\s*[ap]\.?m\.?)"
_HHMM = r"(([01]?\d|2[0-3])?[0-5])?\d|2400"
_HHMMSS = r"((([01]?\d|2[0-3])?[0-5])?\d[0-5])?\d"
_UNKNOWN = re.compile(any_of(vocabulary("values")["unknown_clock"]))


@dataclass(frozen=True)
class Clock:
    """The indices of the columns that hold a time of day."""

    column: int
    form: str  # written (21:30), hhmm, hhmmss, hour, or dated: after the date again
    minute: int | None = None
    second: int | None = None
    half: int | None = None  # AM or PM
    overrides: bool = False  # the date's own clock time is only midnight in another time zone

    @property
    def columns(self) -> list[int]:
        return [index for index in (self.column, self.minute, self.second, self.half) if index is not None]


def find_clock(titles: Sequence[Title], date: int, dates: Sequence[int], head: Head) -> Clock | None:
    """The clock that belongs to the column `date`, and not to another of the `dates`."""
    own, values = titles[date], head.values
    other_stems = {titles[index].stem for index in dates} - {own.stem, ""}
    candidates = []  # each with what ranks it first, and the least is the best
    for index, title in enumerate(titles):
        related = _is_time_of(title, own)
        foreign = title.stem in other_stems or title.moment > max(own.moment, UNSAID) or title.is_end > own.is_end
        if index == date or (not related and (foreign or IN_A_TITLE["not_a_clock"].search(title.snake))):
            continue
        if form := _form(title, values(index), trusted=related or not title.stem or title.moment == HAPPENED):
            candidates.append((not related, form == "hour", title.moment, not title.says_time, index, form))
    if not candidates:
        again = (index for index in range(len(titles)) if index != date and _repeats(titles, index, date, head))
        return next((Clock(index, "dated") for index in again), None)
    *_, index, form = min(candidates)

    def beside(part: str, pattern: str) -> int | None:
        return sibling(titles, index, part, lambda other: mostly(values(other), pattern))

    minute = beside("minute", r"[0-5]?\d|99") if form == "hour" else None
    second = None if minute is None else beside("second", r"[0-6]?\d(\.\d+)?")
    overrides = len(values(index)) > 2 and _is_shifted_midnight(values(date))
    return Clock(index, form, minute, second, beside("half", r"(?i)[ap]\.?m?\.?"), overrides)


def unread_clock(titles: Sequence[Title], date: int, head: Head) -> int | None:
    """A column that is named as this date's time, where the date has none of its own."""
    if _has_clock(head.values(date)):
        return None
    named = (index for index, title in enumerate(titles) if index != date and _is_time_of(title, titles[date]))
    return next((index for index in named if head.values(index) and not titles[index].says_date), None)


def _has_clock(dates: list[str]) -> bool:
    return any(re.search(_ANY_CLOCK, date) for date in dates)


def _is_time_of(title: Title, date: Title) -> bool:
    return title.stem == date.stem and (title.says_time or title.part == "hour")


def _form(title: Title, values: list[str], trusted: bool) -> str | None:
    """The form of a column's clock times, if it has any. Bare numbers count only under a `trusted` title."""
    if mostly(values, _WRITTEN, 0.5):
        return "written"
    if not (trusted and (title.says_time or title.part == "hour")):
        return None
    values = [value for value in values if not _UNKNOWN.fullmatch(value)]
    if title.part == "hour" and mostly(values, _HOUR):
        return "hour"
    if mostly(values, rf"{_HOUR}\.[0-5]\d"):
        return "written"
    longest = max(map(len, values), default=0)
    if longest in (3, 4) and mostly(values, _HHMM):
        return "hhmm"
    return "hhmmss" if longest == 6 and mostly(values, _HHMMSS) else None


def _repeats(titles: Sequence[Title], index: int, date: int, head: Head) -> bool:
    """Whether this column has the date again, with the local clock time that the date's own column lacks."""
    title, own, values = titles[index], titles[date], head.values(index)
    as_typed = title.snake != own.snake and IN_A_TITLE["as_typed"].sub("", title.snake) == own.snake
    related = as_typed or (title.stem == own.stem and not title.is_end)
    if not (related and mostly(values, f".+{_ANY_CLOCK}.*", 0.5) and head.values(date)) or _has_clock(
        head.values(date)
    ):
        return False
    if as_typed:
        return True
    if own.stem and mostly(values, r".*(Z|UTC)"):  # such as iNaturalist's, whose date is local
        return False
    pairs = ((row[date], row[index]) for row in head.rows if row[date] and row[index])
    return all(_numbers(day) <= _numbers(re.sub(CLOCK, " ", str(moment))) for day, moment in pairs)


def _numbers(value: object) -> set[str]:
    return set(re.findall(r"[1-9]\d*", str(value)))


def _is_shifted_midnight(dates: list[str]) -> bool:
    """Whether several days are all at one full or half hour, or at two because of summer time."""
    if mostly(dates, r"\d{9,13}", 1):  # seconds since 1970, or with more than 10 digits, milliseconds
        seconds = {int(date) // (1000 if len(date) > 10 else 1) % 86_400 for date in dates}
        return len(seconds) <= 2 < len(dates) and all(second % 1800 == 0 for second in seconds)
    clocks = {match.groups() if (match := re.search(CLOCK, date)) else None for date in dates}
    return len(clocks) <= 2 < len(dates) and all(clock and clock[1] in ("00", "30") for clock in clocks)

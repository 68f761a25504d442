"""A time of day that stands in a column, or several, beside the date."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from spatialdb.formats.points import expressions as sql
from spatialdb.formats.points.dates.titles import Title, sibling
from spatialdb.formats.points.head import Head, mostly

NO_DAY = r"(?:1899-12-3[01]|1900-01-01|1970-01-01)[T ]"  # what spreadsheets and GIS put before a bare clock time
_WRITTEN = rf"(?i)(?:{NO_DAY})?(?:[01]?\d|2[0-4])(?::[0-5]\d.{{0,28}}|h[0-5]\d|\s*[ap]\.?m\.?)"
_ANY_CLOCK = r"[T ]\d\d?:\d\d"
_AS_TYPED = r"^verbatim_|_(string|text|verbatim)$"
_DOTTED = r"([01]?\d|2[0-4])\.[0-5]\d"
_HOUR = r"[01]?\d|2[0-4]"
_HHMM = r"(([01]?\d|2[0-3])?[0-5])?\d|2400"
_HHMMSS = r"((([01]?\d|2[0-3])?[0-5])?\d[0-5])?\d"
_NO_CLOCK = re.compile(
    r"durat|elaps|respon|length|total|spent|travel|wait|delay|effort|pace|sun(rise|set)|dawn|dusk|tide|zone|offset|open"
)


@dataclass(frozen=True)
class Clock:
    column: int
    form: str  # written, hhmm, hhmmss, hour, or dated: after the date again
    minute: int | None = None
    second: int | None = None
    half: int | None = None  # AM or PM
    overrides: bool = False  # the date's own clock time is only midnight in another time zone

    @property
    def columns(self) -> list[int]:
        return [index for index in (self.column, self.minute, self.second, self.half) if index is not None]

    def seconds(self, as_text: Callable[[int], str]) -> str:
        """SQL for the seconds since midnight, null where they cannot be read."""

        def whole(index: int, most: int) -> str:
            number = f"try_cast({as_text(index)} as double)"
            return f"(case when {number} between 0 and {most} then {number} end)"

        if self.form == "written":
            value = as_text(self.column)
            tidied = rf"regexp_replace(trim({value}), '^(\d\d?)[.h]?(\d\d)\b', '\1:\2')"
            tidied = rf"regexp_replace({tidied}, '(?i)^(\d\d?)\s*([ap])', '\1:00 \2')"
            plain = (
                f"case when {value} like '__:__' or {value} like '__:__:__' then epoch(try_cast({value} as time)) end"
            )
            seconds = sql.first_of(plain, sql.clock_seconds(f"' ' || {tidied}"))
        elif self.form == "dated":
            seconds = sql.clock_seconds(as_text(self.column))
        elif self.form == "hour":
            smaller = ((self.minute, 60), (self.second, 1))
            parts = [f"coalesce({whole(index, 60)}, 0) * {size}" for index, size in smaller if index is not None]
            seconds = " + ".join([f"{whole(self.column, 24)} * 3600", *parts])
        else:
            digits = f"({whole(self.column, 2400)} * 100)" if self.form == "hhmm" else whole(self.column, 240_000)
            minutes = f"floor({digits} / 100) % 100"
            seconds = (
                f"case when {minutes} < 60 then floor({digits} / 1e4) * 3600 + {minutes} * 60 + {digits} % 100 end"
            )
        if self.half is not None:
            half = f"upper(left(trim({as_text(self.half)}), 1))"
            seconds = f"({seconds}) % (case when {half} in ('A', 'P') then 43200 else 1e9 end)"
            seconds += f" + (case when {half} = 'P' then 43200 else 0 end)"
        return f"(case when ({seconds}) is not null then least({seconds}, 86399.999999) end)"


def find_clock(titles: Sequence[Title], date: int, dates: Sequence[int], head: Head) -> Clock | None:
    """The clock that belongs to this date, and not to another of the `dates`."""
    own, values = titles[date], head.values
    taken = {titles[index].stem for index in dates} - {own.stem}
    found = []
    for index, title in enumerate(titles):
        related = _is_time_of(title, own)
        foreign = title.stem in taken - {""} or title.rank > max(own.rank, 1) or (title.is_end and not own.is_end)
        if index == date or (not related and (foreign or _NO_CLOCK.search(title.snake))):
            continue
        if form := _form(title, values(index), related or not title.stem or title.rank == 0):
            found.append((not related, form == "hour", title.rank, not title.says_time, index, form))
    if not found:
        again = (index for index in range(len(titles)) if index != date and _repeats(titles, index, date, head))
        return next((Clock(index, "dated") for index in again), None)
    *_, index, form = min(found)

    def beside(part: str, pattern: str) -> int | None:
        return sibling(titles, index, part, lambda other: mostly(values(other), pattern))

    minute = beside("minute", r"[0-5]?\d|99") if form == "hour" else None
    second = None if minute is None else beside("second", r"[0-6]?\d(\.\d+)?")
    overrides = len(values(index)) > 2 and _is_shifted_midnight(values(date))
    return Clock(index, form, minute, second, beside("half", r"(?i)[ap]\.?m?\.?"), overrides)


def unread_clock(titles: Sequence[Title], date: int, head: Head) -> int | None:
    """A column that is named as this date's time, where the date has none of its own."""
    if any(re.search(_ANY_CLOCK, value) for value in head.values(date)):
        return None
    named = (index for index, title in enumerate(titles) if index != date and _is_time_of(title, titles[date]))
    return next((index for index in named if head.values(index) and not titles[index].says_date), None)


def _is_time_of(title: Title, date: Title) -> bool:
    return title.stem == date.stem and (title.says_time or title.part == "hour")


def _form(title: Title, values: list[str], trusted: bool) -> str | None:
    """Bare numbers are a clock only under a `trusted` name."""
    if mostly(values, _WRITTEN, 0.5):
        return "written"
    if not (trusted and values and (title.says_time or title.part == "hour")):
        return None
    values = [value for value in values if not re.fullmatch(r"99|999|9999|-\d+", value)]  # codes for unknown
    if title.part == "hour" and mostly(values, _HOUR):
        return "hour"
    if mostly(values, _DOTTED):
        return "written"
    longest = max(map(len, values), default=0)
    if longest in (3, 4) and mostly(values, _HHMM):
        return "hhmm"
    return "hhmmss" if longest == 6 and mostly(values, _HHMMSS) else None


def _repeats(titles: Sequence[Title], index: int, date: int, head: Head) -> bool:
    """Whether this column has the date again, with the local clock time that the date's own column lacks."""
    title, own, values = titles[index], titles[date], head.values(index)
    as_typed = re.sub(_AS_TYPED, "", title.snake) == own.snake != title.snake
    if not (as_typed or (title.stem == own.stem and not title.is_end)) or not mostly(values, f".+{_ANY_CLOCK}.*", 0.5):
        return False
    if any(re.search(_ANY_CLOCK, value) for value in head.values(date)) or not head.values(date):
        return False
    if as_typed:
        return True
    if own.stem and mostly(values, r".*(Z|UTC)"):  # such as iNaturalist's, whose date is local
        return False
    pairs = ((row[date], row[index]) for row in head.rows if row[date] and row[index])
    return all(_numbers(day) <= _numbers(re.sub(sql.CLOCK, " ", str(moment))) for day, moment in pairs)


def _numbers(value: object) -> set[str]:
    return set(re.findall(r"[1-9]\d*", str(value)))


def _is_shifted_midnight(dates: list[str]) -> bool:
    """Several days, all at one full or half hour, or at two because of summer time."""
    if mostly(dates, r"\d{9,13}", 1):  # since 1970
        seconds = {int(date) // (1000 if len(date) > 10 else 1) % 86_400 for date in dates}
        return len(seconds) <= 2 < len(dates) and all(second % 1800 == 0 for second in seconds)
    clocks = {match.groups() if (match := re.search(sql.CLOCK, date)) else None for date in dates}
    return len(clocks) <= 2 < len(dates) and all(clock and clock[1] in ("00", "30") for clock in clocks)

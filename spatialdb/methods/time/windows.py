"""Periods of the user's own: those that --periods names, and the two of --last.

A mistake raises ValueError, which the options turn into a message. Nothing numerical is imported.
"""

import re
from collections.abc import Mapping
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

from spatialdb.methods.time.periods import CYCLES, LAST, NAMED, Period, end_of_month

MOST_PERIODS = 50
_DAY = timedelta(days=1)
_EXAMPLE = "early=2008..2012, late=2017-07..2019-12-15"
_LONGEST_NAME = 40
_TAKEN_NAMES = r"(?i)all|-?\d+(-[WQ]?\d+)*|" + "|".join(CYCLES["season"] + CYCLES["weekday"])


def days_of(text: str) -> tuple[date, date]:
    """The first and the last day of a year, month or day, written like 2019, 2019-07 or 2019-07-31."""
    try:
        if not re.fullmatch(r"\d{4}(-\d\d?){0,2}", text):
            raise ValueError
        year, *rest = map(int, text.split("-"))
        if year == date.max.year:  # the day after it could not be written
            raise ValueError
        if not rest:
            return date(year, 1, 1), date(year, 12, 31)
        first = date(year, rest[0], rest[1] if rest[1:] else 1)
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a year, month or day, like 2019, 2019-07 or 2019-07-31") from None
    return first, first if rest[1:] else end_of_month(first)


def as_text(periods: Any) -> str:
    """The value of --periods, from itself, from a list of its parts, or from a mapping of names to ranges or pairs."""
    if isinstance(periods, Mapping):
        ranges = (own if isinstance(own, str | int | date) else "..".join(map(str, own)) for own in periods.values())
        return ", ".join(f"{name}={own}" for name, own in zip(periods, ranges, strict=True))
    return ", ".join(map(str, periods)) if isinstance(periods, list | tuple) else str(periods)


def named_periods(text: str) -> list[Period]:
    """Read NAME=FIRST..LAST, with commas between several. They come back in the order of time."""
    parts = [part.strip() for part in text.split(",") if part.strip()]
    if not parts:
        raise ValueError(f'it names no period. Write it like "{_EXAMPLE}"')
    if len(parts) > MOST_PERIODS:
        raise ValueError(f"{len(parts):,} periods are over the limit of {MOST_PERIODS}. For a calendar, use --by")
    periods = sorted(map(_named_period, parts))
    names = [period.name.lower() for period in periods]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise ValueError(f"two periods are called {twice}")
    for first, second in pairwise(periods):
        if not first.precedes(second):
            raise ValueError(
                f"{first} ends on {first.end} and {second} starts on {second.start}, so they overlap. "
                "Both ends of a period are included"
            )
    return periods


def _named_period(text: str) -> Period:
    name, _, dates = (part.strip() for part in text.rpartition("="))
    first, dots, last = (part.strip() for part in dates.partition(".."))
    if not first or (dots and not last):
        raise ValueError(f'{text[:60]!r} lacks a date. Write it like "{_EXAMPLE}"')
    start, end = days_of(first)[0], days_of(last or first)[1]
    name = name or f"{first}..{last or first}"
    if not re.fullmatch(rf"\w[\w .+()'-]{{0,{_LONGEST_NAME - 1}}}", name):
        raise ValueError(f"a period's name is up to {_LONGEST_NAME} letters, digits and spaces, not {name[:60]!r}")
    if re.fullmatch(_TAKEN_NAMES, name):
        raise ValueError(f"{name} is the name of a period of --by, whose runs it would replace. Choose another")
    if end < start:
        raise ValueError(f"{name} is reversed: it starts on {start}, after its end on {end}")
    return Period(name, NAMED, start, end)


def window_length(text: str) -> tuple[int, str]:
    """The value of --last as a number and a unit: d for days, m for months, or ytd."""
    if text == "ytd":
        return 1, text
    if not (match := re.fullmatch(r"([1-9]\d{0,4}) ?([dwmy])", text)):
        raise ValueError(f"give days, weeks, months or years, like 28d, 4w, 3m or 1y, or else ytd, not {text[:40]!r}")
    factor, unit = {"d": (1, "d"), "w": (7, "d"), "m": (1, "m"), "y": (12, "m")}[match[2]]
    return int(match[1]) * factor, unit


def last_windows(last: str, until: date, against: str | None) -> list[Period]:
    """`before` and `recent`, of which the latter ends on the day `until`."""
    number, unit = window_length(last)

    def ending_on(end: date) -> tuple[date, date]:
        if unit == "ytd":
            return date(end.year, 1, 1), end
        return end - (number - 1) * _DAY if unit == "d" else months_later(end, -number) + _DAY, end

    try:
        start, _ = ending_on(until)
        if against == "last-year" or (against is None and unit == "ytd"):
            before = ending_on(months_later(until, -12))
        elif unit == "ytd":
            before = start - _DAY - (until - start), start - _DAY
        else:
            before = ending_on(start - _DAY)
    except (ValueError, OverflowError):
        raise ValueError(f"{last} twice over reaches back beyond the calendar") from None
    if before[1] >= start:
        raise ValueError(f"{last} is longer than a year, so it would overlap last year's. Use --against previous")
    return [Period("before", LAST, *before, until=until), Period("recent", LAST, start, until, until=until)]


def months_later(day: date, months: int) -> date:
    """The same day of another month. The last day of a month goes to the last day of that one."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    last = end_of_month(date(year, month + 1, 1))
    return last if day == end_of_month(day) else last.replace(day=min(day.day, last.day))

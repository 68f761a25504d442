"""Reads dates that are written in any way but plain ISO. It sees each distinct day once, not each row."""

import datetime
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from spatialdb._errors import SpatialdbError
from spatialdb.formats.vocabulary import any_of, vocabulary

ORDERS = ("dmy", "mdy", "ymd")
MONTHS = {name: number for names in vocabulary("dates")["months"].values() for number, name in enumerate(names, 1)}
_FILLERS = re.compile(any_of(vocabulary("dates")["fillers"]))
_RANGE = re.compile(r"(\d{4}(?:-\d\d){0,2}) ?/ ?((?:\d{4}|\d\d)(?:-\d\d){0,2})")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_EXCEL_SERIALS = range(10_000, 80_000)  # the years 1927 to 2119


@dataclass(frozen=True)
class Day:
    """`start` is the first day of the span that the text names; `precision` is day, month or year."""

    start: datetime.date
    precision: str = "day"


def read_days(texts: Collection[str], order: str | None, column: str, earlier: str | None = None) -> dict[str, Day]:
    """Map each text that can be read to its day. Day and month are told apart by the whole column, never by one value.

    `order` is one of ORDERS, if the user gave it. `earlier` is the order that the dataset was once told, and decides
    only where the texts do not. `column` is for messages.
    """
    if order:
        return {text: day for text in texts if (day := _read(text, order, told=True))}
    readings = {one: {text: day for text in texts if (day := _read(text, one, told=False))} for one in ORDERS}
    if earlier in readings and all(other.keys() <= readings[earlier].keys() for other in readings.values()):
        return read_days(texts, earlier, column)
    best = max(readings.values(), key=len)
    for other in readings.values():
        if only_other := [text for text in other if text not in best]:
            only_best = next(text for text in best if text not in other)
            raise SpatialdbError(
                f"The dates in {column} mix day-first and month-first, as in {only_best} and {only_other[0]}. Correct "
                "them, or say which is right with --date-format dmy or mdy; the others are then left undated."
            )
        if len(other) == len(best) and (unclear := [text for text in best if best[text] != other[text]]):
            first, second = (f"{day.start.day} {day.start:%B %Y}" for day in (best[unclear[0]], other[unclear[0]]))
            raise SpatialdbError(
                f"The dates in {column} are ambiguous: {unclear[0]} could be {first} or {second}. "
                "Say which with --date-format dmy or --date-format mdy."
            )
    return best


def readable_days(texts: Iterable[str], orders: Collection[str]) -> set[str]:
    """The texts that are dates in any of these orders."""
    return {text for text in texts if any(_read(text, order, told=len(orders) == 1) for order in orders)}


def is_range(text: str) -> bool:
    """Whether the text is an ISO range, like 2019-06-01/30."""
    match = _RANGE.fullmatch(text.strip())
    return match is not None and ("-" in text or len(match[2]) == 4)  # 2019/06 is a month


def _read(text: str, order: str, *, told: bool) -> Day | None:
    text = text.strip().lower()
    if told and order == "ymd" and not is_range(text):  # unasked, the year is taken to come first only with dashes
        text = re.sub(r"^(\d\d)[/. ](\d\d?)[/. ]", r"\1-\2-", text)
    try:
        return _read_range(text) if is_range(text) else _read_single(text, order)
    except (ValueError, OverflowError):  # no such day
        return None


def _read_range(text: str) -> Day | None:
    """An ISO range belongs to the smallest of day, month and year that holds all of it."""
    first, last = ([int(number) for number in end.split("-")] for end in text.replace(" ", "").split("/"))
    if last[0] < 100:  # the end may leave out what it shares with the start
        last = first[: len(first) - len(last)] + last
    shared = [number for place, number in enumerate(first, 1) if first[:place] == last[:place]]
    return _span(*shared) if shared else None


def _span(year: int, month: int | None = None, day: int | None = None) -> Day:
    if not 1000 <= year < 3000:  # 0000 and 9999 stand for unknown
        raise ValueError(year)
    if month is None:
        return Day(datetime.date(year, 1, 1), "year")
    return Day(datetime.date(year, month, 1), "month") if day is None else Day(datetime.date(year, month, day))


def _read_single(text: str, order: str) -> Day | None:
    text = re.sub(r"^(\d{4})\.0$", r"\1", re.sub("[年月日]", " ", text))  # pandas writes years as 2019.0
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        serial = int(text[:5])
        return Day(_EXCEL_EPOCH + datetime.timedelta(serial)) if serial in _EXCEL_SERIALS else None
    if re.fullmatch(r"\d{8}", text):
        return _span(int(text[:4]), int(text[4:6]), int(text[6:])) if 1500 <= int(text[:4]) < 2200 else None
    if week := re.fullmatch(r"(\d{4})-?w(\d\d)-?([1-7])", text):
        return Day(datetime.date.fromisocalendar(*map(int, week.groups())))
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d]+", text) if not _FILLERS.fullmatch(word)]
    if words:
        months = {number for name, number in MONTHS.items() if len(words[0]) >= 3 and name.startswith(words[0])}
        return _with_month_name(numbers, months.pop()) if len(months) == len(words) == 1 else None
    return _from_numbers(numbers, order, dashes="-" in text)


def _with_month_name(numbers: list[str], month: int) -> Day | None:
    if [len(number) for number in numbers] == [4]:
        return _span(int(numbers[0]), month)
    if len(numbers) != 2:
        return None
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return _span(_full_year(year), month, int(day))


def _from_numbers(numbers: list[str], order: str, *, dashes: bool) -> Day | None:
    if not 1 <= len(numbers) <= 3:
        return None
    if len(numbers[0]) == 4:
        return _span(*map(int, numbers))
    if len(numbers) == 2:
        return _span(int(numbers[1]), int(numbers[0])) if len(numbers[1]) == 4 else None
    if len(numbers) == 1 or (order == "ymd" and not (dashes and len(numbers[2]) <= 2)):
        return None
    parts = dict(zip(order, numbers, strict=True))
    return _span(_full_year(parts["y"]), int(parts["m"]), int(parts["d"]))


def _full_year(digits: str) -> int:
    """A two-digit year is the latest one that is not after next year."""
    if len(digits) == 4:
        return int(digits)
    if len(digits) != 2:
        raise ValueError(digits)
    latest = datetime.date.today().year + 1
    return latest - (latest - int(digits)) % 100

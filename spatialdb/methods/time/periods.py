"""The span of time that one run covers. This module imports nothing numerical, so any layer may use it."""

import re
from calendar import monthrange
from contextlib import suppress
from dataclasses import dataclass
from datetime import MAXYEAR, MINYEAR, date, timedelta
from functools import total_ordering

from spatialdb._errors import SpatialdbError

_CALENDAR_NAME = re.compile(r"(?P<year>-?\d{3,})(?:-(?P<month>\d\d)|-W(?P<week>\d\d))?")


@total_ordering
@dataclass(frozen=True)
class Period:
    """All time, or a calendar year, month or ISO week. Periods sort by their dates, and those with none come last."""

    name: str  # all, 2019, 2019-07 or 2019-W23
    kind: str  # all, year, month or week
    start: date | None = None
    end: date | None = None  # inclusive
    year: int | None = None  # for a week, its ISO year

    @classmethod
    def named(cls, name: str) -> "Period":
        """The period with this name, as it is stored. Raises `SpatialdbError` if there is none."""
        if name == "all":
            return ALL
        if match := _CALENDAR_NAME.fullmatch(name):
            kind = str(match.lastgroup)
            with suppress(ValueError):  # such as month 13
                return cls.of_calendar(kind, int(match["year"]), int(match[kind]))
        raise SpatialdbError(f"'{name}' is not a period. Periods look like all, 2019, 2019-07 or 2019-W23.")

    @classmethod
    def from_key(cls, key: int, kind: str) -> "Period":
        """The period that the database numbers 2019 (a year), 201907 (a month) or 201923 (a week)."""
        if kind == "all":
            return ALL
        if kind == "year":
            return cls.of_calendar(kind, key)
        return cls.of_calendar(kind, *divmod(key, 100))

    @classmethod
    def of_calendar(cls, kind: str, year: int, number: int = 1) -> "Period":
        """A year, or its month or week with this number. It has no dates if Python's calendar cannot hold them."""
        name = f"{year:04}" + {"year": "", "month": f"-{number:02}", "week": f"-W{number:02}"}[kind]
        if not MINYEAR <= year < MAXYEAR:
            return cls(name, kind, year=year)
        if kind == "week":
            monday = date.fromisocalendar(year, number, 1)
            return cls(name, kind, monday, monday + timedelta(days=6), year)
        if kind == "month":
            return cls(name, kind, date(year, number, 1), date(year, number, monthrange(year, number)[1]), year)
        return cls(name, kind, date(year, 1, 1), date(year, 12, 31), year)

    def __str__(self) -> str:
        return self.name

    def __lt__(self, other: "Period") -> bool:
        return self._order() < other._order()

    def _order(self) -> tuple[date, date, str]:
        return self.start or date.max, self.end or date.max, self.name


ALL = Period("all", "all")

"""The stretch of time that one run covers. This module imports nothing numerical, so any layer may use it."""

import re
from calendar import monthrange
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import MAXYEAR, MINYEAR, date, timedelta
from functools import total_ordering
from typing import Any, Protocol

from spatialdb._errors import SpatialdbError

_CALENDAR_NAME = re.compile(r"(?P<year>-?\d{3,})(?:-(?P<month>\d\d)|-W(?P<week>\d\d)|-Q(?P<quarter>\d))?")
CALENDARS = ("year", "quarter", "month", "week")
# The periods that come round again, by kind. A run of one pools all the years.
CYCLES = {
    "season": ("DJF", "MAM", "JJA", "SON"),
    "month-of-year": tuple(f"{month:02}" for month in range(1, 13)),
    "weekday": ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"),
    "hour": tuple(f"{hour:02}" for hour in range(24)),
}
NAMED, LAST = WINDOWS = ("named", "last")  # the kinds that --periods and --last make


class _Stored(Protocol):
    """What a run says of its period."""

    @property
    def period(self) -> str: ...
    @property
    def period_start(self) -> date | None: ...
    @property
    def period_end(self) -> date | None: ...
    @property
    def parameters(self) -> Mapping[str, Any]: ...
    @property
    def summary(self) -> Mapping[str, Any]: ...


@total_ordering
@dataclass(frozen=True)
class Period:
    """All time, a period of the calendar, a part of a cycle, or a window of the user's own.

    Periods sort by their dates or their place in the cycle, and those with neither come last.
    """

    name: str  # such as all, 2019, 2019-Q3, 2019-07, 2019-W23, DJF or recent
    kind: str  # all, day, or one of CALENDARS, CYCLES and WINDOWS
    start: date | None = None
    end: date | None = None  # inclusive
    year: int | None = None  # only for the calendar; for a week, its ISO year
    position: int | None = None  # in its cycle, from 0
    until: date | None = None  # the day that the windows of --last were counted back from

    @classmethod
    def of(cls, run: _Stored) -> "Period":
        """That of a stored run."""
        given = run.parameters
        if given.get("periods") and run.period_start:
            return cls(run.period, NAMED, run.period_start, run.period_end)
        if until := run.summary.get("until"):
            return cls(run.period, LAST, run.period_start, run.period_end, until=date.fromisoformat(until))
        if run.period_end and run.period == str(run.period_end):
            return cls.of_day(run.period_end)
        if given.get("by") in CYCLES:
            return cls.from_key(CYCLES[given["by"]].index(run.period), given["by"])
        return cls.named(run.period)

    @classmethod
    def named(cls, name: str) -> "Period":
        """All time, or the calendar's period with this name. Raises `SpatialdbError` if there is none."""
        if name == "all":
            return ALL
        if match := _CALENDAR_NAME.fullmatch(name):
            kind = str(match.lastgroup)
            with suppress(ValueError):  # such as month 13
                return cls.of_calendar(kind, int(match["year"]), int(match[kind]))
        raise SpatialdbError(f"'{name}' is not a period. Periods look like all, 2019, 2019-07 or 2019-W23.")

    @classmethod
    def from_key(cls, key: int, kind: str) -> "Period":
        """The period that the database numbers 2019 (a year), 201907 (a month), 201923 (a week), or by its position."""
        if kind == "all":
            return ALL
        if kind in CYCLES:
            return cls(CYCLES[kind][key], kind, position=key)
        if kind == "year":
            return cls.of_calendar(kind, key)
        return cls.of_calendar(kind, *divmod(key, 100))

    @classmethod
    def of_calendar(cls, kind: str, year: int, number: int = 1) -> "Period":
        """A year, or its quarter, month or week with this number. It has no dates if Python's calendar lacks them."""
        endings = {"year": "", "quarter": f"-Q{number}", "month": f"-{number:02}", "week": f"-W{number:02}"}
        name = f"{year:04}{endings[kind]}"
        if not MINYEAR <= year < MAXYEAR:
            return cls(name, kind, year=year)
        if kind == "week":
            monday = date.fromisocalendar(year, number, 1)
            return cls(name, kind, monday, monday + timedelta(days=6), year)
        first, last = {"year": (1, 12), "quarter": (3 * number - 2, 3 * number), "month": (number, number)}[kind]
        return cls(name, kind, date(year, first, 1), end_of_month(date(year, last, 1)), year)

    @classmethod
    def of_day(cls, day: date) -> "Period":
        return cls(str(day), "day", day, day, day.year)

    @property
    def ends(self) -> tuple[date, date]:
        """The first and last day of a period that has them."""
        assert self.start and self.end
        return self.start, self.end

    @property
    def family(self) -> str:
        """Equal for periods that may be compared. It is stored as a run's period_kind."""
        return f"{self.kind} until {self.until}" if self.until else self.kind

    @property
    def months(self) -> tuple[int, ...]:
        """Those of a season or a month of the year, from 1 for January. Any other period has none."""
        if self.position is None or self.kind in ("weekday", "hour"):
            return ()
        if self.kind == "season":
            return tuple((3 * self.position + step - 1) % 12 + 1 for step in range(3))
        return (self.position + 1,)

    def precedes(self, later: "Period") -> bool:
        """Whether a change can run from this period to that one. The view sdb_store.run_pairs has the same rule."""
        if self.family != later.family:
            return False
        return self.end < later.start if self.end and later.start else self < later

    def __str__(self) -> str:
        return self.name

    def __lt__(self, other: "Period") -> bool:
        return self._order() < other._order()

    def _order(self) -> tuple[date, date, int, str]:
        return self.start or date.max, self.end or date.max, self.position or 0, self.name


def end_of_month(day: date) -> date:
    return day.replace(day=monthrange(day.year, day.month)[1])


ALL = Period("all", "all")

"""Numbers, places and periods as the findings write them."""

import calendar
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from spatialdb._errors import listed
from spatialdb._records import Run
from spatialdb.findings.summary import Place
from spatialdb.geo.arrays import Floats
from spatialdb.geo.crs import LONLAT
from spatialdb.geo.frame import SPHERE, Frame, centre, choose_frame, probes
from spatialdb.geo.lengths import format_length
from spatialdb.methods.time.periods import ALL, LAST, WINDOWS, Period, end_of_month

MOST_NAMED = 3  # places in one sentence
_LONGEST_NAME = 30  # characters of a series' name in a label
_BY_A_TOWN = re.compile(r"near |\d.* of ")  # a stored name such as "near Oslo" or "4km N of Oslo"


def number(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, but a large number in full. Empty for None and NaN."""
    if value is None or math.isnan(value):
        return ""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"


def km2(area: float, digits: int = 3) -> str:
    return f"{number(area, digits)} km²"


def size(count: float) -> str:
    """A count of bytes, in MB or GB."""
    return f"{number(count / 1e9, 2)} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def signed_length(metres: float) -> str:
    return ("-" if metres < 0 else "+") + format_length(abs(metres))


def moves(rose: float, fell: float, extent: Callable[[Any], str]) -> str:
    """Such as "rose in 2 places and fell in 1 place", where `extent` words an amount. A zero is left out."""
    return " and ".join(f"{verb} {extent(amount)}" for verb, amount in (("rose", rose), ("fell", fell)) if amount)


def coordinates(place: Place) -> str:
    if place.lon is None or place.lat is None:
        return "" if place.x is None else f"{place.x:g}, {place.y:g}"
    return f"{abs(place.lat):.3f}°{'S' if place.lat < 0 else 'N'} {abs(place.lon):.3f}°{'W' if place.lon < 0 else 'E'}"


def position(place: Place | None) -> str:
    """Its coordinates, and its name if it has one."""
    return ", ".join(filter(None, [coordinates(place), place.name])) if place else ""


def located(place: Place) -> str:
    """Its name, or else its coordinates, with the preposition that they need."""
    if not place.name:
        return f"at {coordinates(place)}"
    return place.name if _BY_A_TOWN.match(place.name) else f"in {place.name}"


def some_places(places: Sequence[Place]) -> str:
    """The first few that differ, each with its preposition."""
    named = list(dict.fromkeys(map(located, places)))[:MOST_NAMED]
    return "; ".join(named) if any(", " in each for each in named) else listed(named)


def map_coordinates(crs: str, x: Floats, y: Floats) -> tuple[Frame, Floats, Floats]:
    """A frame to draw stored coordinates in, and their metres in it."""
    frame = Frame(crs)
    if crs == LONLAT:
        lon, lat = probes(x, y, crs)
        frame = choose_frame(crs, lon, lat, centre(lon, lat)) or SPHERE
    return frame, *frame.project(x, y, crs)


def period(run: Run, among: list[Run]) -> str:
    """A label for the run, with as much as it takes to tell it from the others."""
    text = "All points" if run.period == ALL.name else _with_dates(run)
    if any(other.name != run.name for other in among):
        name = run.name[:_LONGEST_NAME]
        text = name if run.period == ALL.name else f"{name}, {text}"
    alike = [other for other in among if (other.name, other.period) == (run.name, run.period)]
    return text if len(alike) == 1 else f"{text} (run {run.run_id})"


def dates(start: date, end: date) -> str:
    """As short as it can be said: 2010 to 2012, Jul to Dec 2019, or 4 to 31 Jul 2019."""
    first, last = ([str(day.day), calendar.month_abbr[day.month], str(day.year)] for day in (start, end))
    if start.day == 1 and end == end_of_month(end):
        unsaid = 2 if (start.month, end.month) == (1, 12) else 1
        first, last = first[unsaid:], last[unsaid:]
    while first and first[-1] == last[len(first) - 1]:
        first.pop()
    return " to ".join(" ".join(words) for words in (first, last) if words)


def _with_dates(run: Run) -> str:
    """The period's name, with the dates of a window, or a mark if it is incomplete."""
    own = Period.of(run)
    text = f"{run.period}:00" if own.kind == "hour" else run.period
    if own.kind == "month-of-year":
        text = calendar.month_name[own.months[0]]
    if own.kind in WINDOWS and own.start and own.end:
        return f"{text} ({dates(own.start, own.end)}{'' if run.is_complete else ', incomplete'})"
    return text if run.is_complete else f"{text} (incomplete)"


def when(run: Run) -> str:
    """Such as "in 2019", "on Sat", "in early (2008 to 2012)", or for a window of --last, "in 4 to 31 Jul 2019"."""
    if Period.of(run).kind == LAST and run.period_start and run.period_end and run.is_complete:
        return f"in {dates(run.period_start, run.period_end)}"
    preposition = {"weekday": "on", "hour": "in the hour from"}.get(Period.of(run).kind, "in")
    return f"{preposition} {_with_dates(run)}"


def during(run: Run) -> str:
    """Such as " in 2019", or nothing for a run of all time."""
    return "" if run.period == ALL.name else f" {when(run)}"


def the_points(run: Run) -> str:
    """The subject of a sentence about the run."""
    return "The points" if run.period == ALL.name else f"{when(run)[0].upper()}{when(run)[1:]} the points"


def interval_name(first_day: str, interval: str) -> str:
    """2019 for a year and 2019-07 for a month. A week goes by its first day."""
    unit: Any = {"year": "Y", "month": "M"}.get(interval, "D")
    return str(np.datetime64(first_day, unit))


@dataclass(frozen=True)
class Span:
    """The intervals that a trend runs through."""

    interval: str  # day, week, month or year
    first: str  # the first day of the first, as an ISO date
    last: str  # the first day of the last

    def words(self) -> str:
        """To follow "from"."""
        first, last = (interval_name(day, self.interval) for day in (self.first, self.last))
        return f"the week of {first} to that of {last}" if self.interval == "week" else f"{first} to {last}"

    def plainly(self) -> str:
        """Such as "Month by month from May 2019 to June 2020"."""
        ends = [interval_name(day, self.interval) for day in (self.first, self.last)]
        if self.interval == "month":
            ends = [f"{calendar.month_name[int(end[-2:])]} {interval_name(end, 'year')}" for end in ends]
        return f"{self.interval.capitalize()} by {self.interval} from {ends[0]} to {ends[1]}"


def would_show(factor: float | None, where: str = "in a typical place") -> str:
    """How large a change a test that found none would have found."""
    if factor is None:
        return ""
    size = f"A rise of about {100 * float(f'{factor - 1:.2g}'):.0f}%" if factor < 2 else f"A {factor:.2g}-fold rise"
    if factor >= 20:
        return "With so few points, even a twentyfold rise could go unseen."
    return f"{size} {where} would have been found four times in five."

"""Which column is which, and what each is called in the database."""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from spatialdb._errors import SpatialdbError, choices
from spatialdb.formats.points.options import ReadOptions

OWN_COLUMNS = ("point_id", "x", "y", "geom", "observed_at", "year", "weight")
DATE_PRECISION = "date_precision"
_RESERVED = {*OWN_COLUMNS, DATE_PRECISION, "rowid", "ctid", "tableoid", "xmin", "xmax", "cmin", "cmax"}

# In order of preference. The date of an observation comes before that of a report; upload dates are never taken.
_LONGITUDES = ("decimallongitude", "longitude", "lon", "lng", "long", "longitud", "lengdegrad", "längengrad", "经度")
_LATITUDES = ("decimallatitude", "latitude", "lat", "latitud", "breddegrad", "breitengrad", "纬度")
_EASTINGS = ("x", "easting", "pointx", "xcoord", "xcoordinate", "coordx", "utmx", "utme", "utmeasting", "east")
_NORTHINGS = ("y", "northing", "pointy", "ycoord", "ycoordinate", "coordy", "utmy", "utmn", "utmnorthing", "north")
_WKT = ("wkt", "geometry", "geom", "thegeom", "wktgeom", "geometrywkt")
_TIMES = (
    "observedat", "eventdate", "observedon", "observationdate", "dateobserved", "obsdate", "occurredat", "occurredon",
    "occurrencedate", "occurreddate", "dateocc", "incidentdate", "incidentdatetime", "datetime", "date", "timestamp",
    "eventtime", "fecha", "datum", "dato", "time", "year",
)  # fmt: skip
_NOT_OBSERVED = {"created", "updated", "modified", "uploaded", "upload", "edited", "identified", "interpreted", "birth"}


@dataclass(frozen=True)
class Roles:
    """Indices of columns. With no `x` and no `wkt`, the points are the source's geometry."""

    x: int | None = None
    y: int | None = None
    wkt: int | None = None
    time: int | None = None
    month: int | None = None  # with `day`, completes a time column that holds years
    day: int | None = None
    weight: int | None = None
    id: int | None = None
    degrees: bool = False  # the names say longitude and latitude


def snake_case(title: str) -> str:
    title = unicodedata.normalize("NFC", title)
    title = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", "_", title)
    kept = "".join(letter if unicodedata.category(letter)[0] in "LMN" else "_" for letter in title.lower())
    return re.sub("_+", "_", kept).strip("_")


def database_names(headers: Sequence[str], kept: Sequence[int]) -> dict[int, str]:
    """Distinct snake-case names, short enough for PostgreSQL, for the columns at these indices."""
    names: dict[int, str] = {}
    for index in kept:
        base = snake_case(headers[index]).encode()[:55].decode(errors="ignore") or f"column_{index + 1}"
        base = f"src_{base}" if base in _RESERVED or base[0].isdigit() else base
        numbered = (base if n == 1 else f"{base}_{n}" for n in itertools.count(1))
        names[index] = next(name for name in numbered if name not in names.values())
    return names


def _key(title: str) -> str:
    """Without case, punctuation, and a unit in brackets."""
    return snake_case(re.sub(r"[(\[].*", "", title) or title).replace("_", "")


def _named(headers: Sequence[str], wanted: str) -> int | None:
    for spelling in (str, snake_case, _key):
        if matches := [index for index, title in enumerate(headers) if spelling(title) == spelling(wanted) != ""]:
            return matches[0]
    return None


def _usual(headers: Sequence[str], names: Sequence[str]) -> int | None:
    keys = [_key(title) for title in headers]
    return next((keys.index(name) for name in names if name in keys), None)


def _with_word(headers: Sequence[str], words: Sequence[str]) -> list[int]:
    return [index for index, title in enumerate(headers) if set(snake_case(title).split("_")) & set(words)]


def _coordinate_pair(headers: Sequence[str]) -> tuple[int | None, int | None]:
    for across, up in ((_LONGITUDES, _LATITUDES), (_EASTINGS, _NORTHINGS)):
        x, y = _usual(headers, across), _usual(headers, up)
        if x is not None and y is not None:
            return x, y
    xs, ys = _with_word(headers, _LONGITUDES), _with_word(headers, _LATITUDES)  # such as pickup_lat, if alone
    return (xs[0], ys[0]) if len(xs) == len(ys) == 1 and xs != ys else (None, None)


def as_before(headers: Sequence[str], options: ReadOptions) -> ReadOptions:
    """With the columns that earlier loads were told to use, where this source has them and no others are named."""
    for group in (("x", "y"), ("time",)):
        earlier: dict[str, Any] = {role: options.earlier[role] for role in group if role in options.earlier}
        if not any(getattr(options, role) for role in group) and all(
            _named(headers, title) is not None for title in earlier.values()
        ):
            options = replace(options, **earlier)
    return options


def is_called_time(title: str) -> bool:
    return _key(title) in ("time", "eventtime")


def names_coordinates(headers: Sequence[str], options: ReadOptions) -> bool:
    """Whether a row could be the header."""
    if len(headers) > 5_000 or max(map(len, headers), default=0) > 1_000:
        return False
    options = as_before(headers, options)
    if options.x or options.y:
        return all(_named(headers, wanted) is not None for wanted in (options.x, options.y) if wanted)
    return _coordinate_pair(headers)[0] is not None or _usual(headers, _WKT) is not None


def possible_times(headers: Sequence[str]) -> list[int]:
    """Columns whose name suggests the date of the event."""
    skipped = _with_word(headers, list(_NOT_OBSERVED))
    return [index for index in _with_word(headers, ("date", "datetime", "timestamp")) if index not in skipped]


def find_roles(headers: Sequence[str], options: ReadOptions, name: str, *, has_geometry: bool) -> Roles:
    def given(option: str) -> int | None:
        wanted = getattr(options, option)
        if wanted is None:
            return None
        if (index := _named(headers, wanted)) is None:
            raise SpatialdbError(f"{name} has no column {wanted} for --{option}. {choices(wanted, headers)}")
        return index

    x, y, wkt = given("x"), given("y"), None
    if (
        x is not None
        and y in (None, x)
        and (_key(headers[x]) in _WKT or _usual(headers, _LATITUDES + _NORTHINGS) in (None, x))
    ):
        x, y, wkt = None, None, x  # one column for both
    elif x is not None or y is not None or not has_geometry:
        usual_x, usual_y = _coordinate_pair(headers)
        x = x if x is not None else usual_x if y is None else _usual(headers, _LONGITUDES + _EASTINGS)
        y = y if y is not None else usual_y if options.x is None else _usual(headers, _LATITUDES + _NORTHINGS)
        wkt = _usual(headers, _WKT) if x is None and y is None else None
        if wkt is None and (x is None or y is None):
            raise SpatialdbError(
                f"{name} has no columns with the usual names for coordinates. Name them with --x and --y. "
                + choices("", headers)
            )
    for index in (x, y):
        if index is not None and list(headers).count(headers[index]) > 1:
            raise SpatialdbError(f"{name} has two columns called {headers[index]}. Rename one of them.")
    time = None if options.time == "none" else given("time")
    if options.time is None:
        time, others = _usual(headers, _TIMES), possible_times(headers)
        if len(others) == 1 and (time is None or is_called_time(headers[time])):
            time = others[0]
        elif time is not None and is_called_time(headers[time]) and _usual(headers, ["month"]) is not None:
            time = next(index for index in (_usual(headers, ["year"]), time) if index is not None)  # it is the clock
    years = time is not None and _key(headers[time]) == "year"
    month, day = (_usual(headers, [part]) if years else None for part in ("month", "day"))
    degrees = x is not None and y is not None and all(
        _usual([headers[i]], names) is not None or _with_word([headers[i]], names)
        for i, names in ((x, _LONGITUDES + _LATITUDES), (y, _LONGITUDES + _LATITUDES))
    )  # fmt: skip
    if given("id") is not None and given("id") in (x, y, wkt):
        raise SpatialdbError(f"The --id column {options.id} holds coordinates. Name a column that identifies the rows.")
    return Roles(x, y, wkt, time, month, day, given("weight"), given("id"), degrees)

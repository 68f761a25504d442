"""Which columns hold the coordinates, the weight and the id."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from spatialdb._errors import SpatialdbError, choices
from spatialdb.formats.points.columns.titles import key, named, required, usual, with_word
from spatialdb.formats.points.head import Head
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.places.notations import WKT, Notation, notation_of
from spatialdb.formats.points.source import NoPoints

# In order of preference.
_LONGITUDES = ("decimallongitude", "longitude", "lon", "lng", "long", "longitud", "lengdegrad", "längengrad", "经度")
_LATITUDES = ("decimallatitude", "latitude", "lat", "latitud", "breddegrad", "breitengrad", "纬度")
_EASTINGS = ("x", "easting", "pointx", "xcoord", "xcoordinate", "coordx", "utmx", "utme", "utmeasting", "east")
_NORTHINGS = ("y", "northing", "pointy", "ycoord", "ycoordinate", "coordy", "utmy", "utmn", "utmnorthing", "north")
_LETTER = re.compile(r"[^\W\d]")
_AXES = ((_LONGITUDES, _LATITUDES), (_EASTINGS, _NORTHINGS))
_WKT = ("wkt", "geometry", "geom", "thegeom", "wktgeom", "geometrywkt")


@dataclass(frozen=True)
class Roles:
    """Indices of columns. With no `x` and no `point`, the points are the source's geometry."""

    x: int | None = None
    y: int | None = None
    point: int | None = None  # one column for both, in `notation`
    notation: Notation = WKT
    other_points: tuple[int, ...] = ()
    weight: int | None = None
    id: int | None = None
    status: int | None = None  # says whether the species was present or absent
    degrees: bool = False  # the names say longitude and latitude


def as_before(headers: Sequence[str], options: ReadOptions) -> ReadOptions:
    """With the columns that earlier loads were told to use, where this source has them and no others are named."""
    for group in (("x", "y"), ("time",)):
        earlier: dict[str, Any] = {role: options.earlier[role] for role in group if role in options.earlier}
        if not any(getattr(options, role) for role in group) and all(
            title == "none" or named(headers, title) is not None for title in earlier.values()
        ):
            options = replace(options, **earlier)
    return options


def names_coordinates(headers: Sequence[str], options: ReadOptions) -> bool:
    """Whether a row could be the header."""
    if len(headers) > 5_000 or max(map(len, headers), default=0) > 1_000:
        return False
    options = as_before(headers, options)
    if options.x or options.y:
        return all(named(headers, wanted) is not None for wanted in (options.x, options.y) if wanted)
    titles = list(filter(_LETTER.search, headers))  # rows of data are tried too, and they are mostly numbers or empty
    return _coordinate_pair(titles, options, projected=False)[0] is not None or usual(titles, _WKT) is not None


def find_roles(
    headers: Sequence[str], options: ReadOptions, name: str, head: Head, *, has_geometry: bool, projected: bool
) -> Roles:
    """`projected` says that the CRS is known, and is not in degrees."""
    x, y, weight, id = (required(headers, getattr(options, role), role, name) for role in ("x", "y", "weight", "id"))
    roles = Roles()
    if x is not None and y in (None, x):
        notation = notation_of(headers[x], head.values(x), projected=projected, named=True)
        if notation or key(headers[x]) in _WKT or usual(headers, _LATITUDES + _NORTHINGS) in (None, x):
            roles = Roles(point=x, notation=notation or WKT, degrees=bool(notation and notation.degrees))
    if roles.point is None and (x is not None or y is not None or not has_geometry):
        if x is None and y is None:
            x, y = _coordinate_pair(headers, options, projected)
        else:
            x = usual(headers, _LONGITUDES + _EASTINGS) if x is None else x
            y = usual(headers, _LATITUDES + _NORTHINGS) if y is None else y
        roles = _single_column(headers, head, projected) if x is None and y is None else Roles(x, y)
        if roles.point is None:
            roles = _checked_pair(headers, x, y, name)
    if id is not None and id in (roles.x, roles.y, roles.point):
        raise SpatialdbError(f"The --id column {options.id} holds coordinates. Name a column that identifies the rows.")
    return replace(roles, weight=weight, id=id, status=usual(headers, ["occurrencestatus", "dwcoccurrencestatus"]))


def _coordinate_pair(headers: Sequence[str], options: ReadOptions, projected: bool) -> tuple[int | None, int | None]:
    """Degrees come first, as they need no CRS, and a file's eastings can be of several zones."""
    degrees, metres = ((usual(headers, across), usual(headers, up)) for across, up in _AXES)
    xs, ys = with_word(headers, _LONGITUDES), with_word(headers, _LATITUDES)  # such as pickup_lat, if alone
    worded = (xs[0], ys[0]) if len(xs) == len(ys) == 1 and xs != ys else (None, None)
    tracked = (usual(headers, ["locationlong"]), usual(headers, ["locationlat"]))  # Movebank
    if options.by_name_only:
        order = [degrees, metres, worded, tracked]
    else:
        order = [metres, degrees, tracked, worded] if projected else [degrees, tracked, worded, metres]
    return next((pair for pair in order if None not in pair), (None, None))


def _single_column(headers: Sequence[str], head: Head, projected: bool) -> Roles:
    values = head.values
    if (index := usual(headers, _WKT)) is not None:
        found = {index: notation_of(headers[index], values(index), projected=projected, named=True) or WKT}
    else:
        notations = (notation_of(title, values(index), projected=projected) for index, title in enumerate(headers))
        found = {index: notation for index, notation in enumerate(notations) if notation}
    if not found:
        return Roles()
    index, *others = sorted(found, key=lambda index: found[index].assumed is not None)
    return Roles(point=index, notation=found[index], other_points=tuple(others), degrees=found[index].degrees)


def _checked_pair(headers: Sequence[str], x: int | None, y: int | None, name: str) -> Roles:
    if x is None or y is None:
        raise NoPoints(
            f"{name} has no columns with the usual names for coordinates. Name them with --x and --y. "
            + choices("", headers)
        )
    for index in (x, y):
        if list(headers).count(headers[index]) > 1:
            raise SpatialdbError(f"{name} has two columns called {headers[index]}. Rename one of them.")
    angles = _LONGITUDES + _LATITUDES
    return Roles(x, y, degrees=all(key(headers[i]) in angles or with_word([headers[i]], angles) for i in (x, y)))

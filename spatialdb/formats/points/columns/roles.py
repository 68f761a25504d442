"""Which columns hold the coordinates, the weight and the id."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from spatialdb._errors import SpatialdbError, choices
from spatialdb.formats.points.columns.titles import TITLES, key, named, required, usual, with_word
from spatialdb.formats.points.head import Head
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.places.coordinates import Placing
from spatialdb.formats.points.places.notations import WKT, notation_of
from spatialdb.formats.points.source import NoPoints

_XS = TITLES["longitude"] + TITLES["easting"]
_YS = TITLES["latitude"] + TITLES["northing"]
_LETTER = re.compile(r"[^\W\d]")
_MOST_TITLES, _LONGEST_TITLE = 5_000, 1_000  # past these, a row is no header


@dataclass(frozen=True)
class Roles(Placing):
    """The indices of the columns that place a point, and of those with another role."""

    weight: int | None = None
    id: int | None = None
    status: int | None = None  # says whether the species was present or absent


def with_earlier_columns(headers: Sequence[str], options: ReadOptions) -> ReadOptions:
    """Add the columns that earlier loads were told to use, where this source has them and no others are named."""
    for group in (("x", "y"), ("time",)):
        earlier: dict[str, Any] = {role: options.earlier[role] for role in group if role in options.earlier}
        all_here = all(title == "none" or named(headers, title) is not None for title in earlier.values())
        if all_here and not any(getattr(options, role) for role in group):
            options = replace(options, **earlier)
    return options


def names_coordinates(row: Sequence[str], options: ReadOptions) -> bool:
    """Whether a row has the titles of coordinates, and so could be the header."""
    if len(row) > _MOST_TITLES or max(map(len, row), default=0) > _LONGEST_TITLE:
        return False
    options = with_earlier_columns(row, options)
    if options.x or options.y:
        return all(named(row, wanted) is not None for wanted in (options.x, options.y) if wanted)
    titles = list(filter(_LETTER.search, row))  # rows of data are tried too, and they are mostly numbers or empty
    return None not in _usual_pair(titles, options, projected=False) or usual(titles, TITLES["wkt"]) is not None


def find_roles(
    headers: Sequence[str], options: ReadOptions, name: str, head: Head, *, has_geometry: bool, projected: bool
) -> Roles:
    """Choose the columns of the source `name`. `projected` says that the CRS is known, and is not in degrees."""
    x, y, weight, id = (required(headers, getattr(options, role), role, name) for role in ("x", "y", "weight", "id"))
    if x is not None and y in (None, x) and (both := _named_single_column(headers, x, head, projected)):
        roles = both
    elif x is not None or y is not None:
        roles = _checked_pair(
            headers, usual(headers, _XS) if x is None else x, usual(headers, _YS) if y is None else y, name
        )
    elif has_geometry:
        roles = Roles()
    else:
        x, y = _usual_pair(headers, options, projected)
        both = _single_column(headers, head, projected) if x is None else None
        roles = both or _checked_pair(headers, x, y, name)
    if id is not None and id in (roles.x, roles.y, roles.point):
        raise SpatialdbError(f"The --id column {options.id} holds coordinates. Name a column that identifies the rows.")
    return replace(roles, weight=weight, id=id, status=usual(headers, TITLES["status"]))


def _usual_pair(headers: Sequence[str], options: ReadOptions, projected: bool) -> tuple[int | None, int | None]:
    """Degrees come first, as they need no CRS, and a file's eastings can be of several zones."""
    degrees = usual(headers, TITLES["longitude"]), usual(headers, TITLES["latitude"])
    tracked = usual(headers, TITLES["tracked_longitude"]), usual(headers, TITLES["tracked_latitude"])
    metres = usual(headers, TITLES["easting"]), usual(headers, TITLES["northing"])
    xs, ys = with_word(headers, TITLES["longitude"]), with_word(headers, TITLES["latitude"])  # such as pickup_lat
    worded = (xs[0], ys[0]) if len(xs) == len(ys) == 1 and xs != ys else (None, None)
    if options.by_name_only:
        order = [degrees, metres, worded, tracked]
    else:
        order = [metres, degrees, tracked, worded] if projected else [degrees, tracked, worded, metres]
    return next((pair for pair in order if None not in pair), (None, None))


def _named_single_column(headers: Sequence[str], index: int, head: Head, projected: bool) -> Roles | None:
    """Take a column as holding both coordinates, unless it holds no points and another column can be the y."""
    notation = notation_of(headers[index], head.values(index), projected=projected, named=True)
    if notation or key(headers[index]) in TITLES["wkt"] or usual(headers, _YS) in (None, index):
        return Roles(point=index, notation=notation or WKT, degrees=(notation or WKT).degrees)
    return None


def _single_column(headers: Sequence[str], head: Head, projected: bool) -> Roles | None:
    """Find a column with both coordinates, by its title or else by its values."""
    if (index := usual(headers, TITLES["wkt"])) is not None:
        return _named_single_column(headers, index, head, projected)
    notations = (notation_of(title, head.values(index), projected=projected) for index, title in enumerate(headers))
    found = {index: notation for index, notation in enumerate(notations) if notation}
    if not found:
        return None
    index, *others = sorted(found, key=lambda index: found[index].assumed is not None)
    return Roles(point=index, notation=found[index], other_points=tuple(others), degrees=found[index].degrees)


def _checked_pair(headers: Sequence[str], x: int | None, y: int | None, name: str) -> Roles:
    if x is None or y is None:
        hint = choices("", headers)
        raise NoPoints(
            f"{name} has no columns with the usual names for coordinates. Name them with --x and --y. {hint}"
        )
    for index in (x, y):
        if headers.count(headers[index]) > 1:
            raise SpatialdbError(f"{name} has two columns called {headers[index]}. Rename one of them.")
    angles = TITLES["longitude"] + TITLES["latitude"]
    return Roles(x, y, degrees=all(key(headers[i]) in angles or with_word([headers[i]], angles) for i in (x, y)))

"""Reads a source's coordinates, and settles their CRS."""

import re
from dataclasses import dataclass

from spatialdb._errors import SpatialdbError
from spatialdb.formats.engine import literal
from spatialdb.formats.points import expressions as sql
from spatialdb.formats.points.head import Head
from spatialdb.formats.points.places.notations import WKT, Notation, extracted
from spatialdb.formats.points.source import Source
from spatialdb.geo.crs import LONLAT, is_geographic, parse_crs

_ANGLE = (  # a side or sign, degrees, minutes, seconds, and a side
    r"""(?i)^([NSEW-]?)\s*(\d+(?:\.\d+)?)\s*[°º˚:]?\s*"""
    r"""(?:\b(\d+(?:\.\d+)?)\s*['′’´:]?\s*(?:\b(\d+(?:\.\d+)?)\s*(?:"|″|”|''|′′)?)?)?\s*([NSEW]?)$"""
)


@dataclass(frozen=True)
class Placing:
    """The indices of the columns that place a point. With no `x` and no `point`, the source's geometry does."""

    x: int | None = None
    y: int | None = None
    point: int | None = None  # one column for both, in `notation`
    notation: Notation = WKT
    other_points: tuple[int, ...] = ()  # that could have been taken
    degrees: bool = False  # the titles or the notation say longitude and latitude


def coordinates(placing: Placing, head: Head, crs: str, decimal: str) -> tuple[str, str, str]:
    """SQL for x, for y, and for the condition that a row with no point has none written, not one that is unreadable."""
    if placing.point is not None:
        cell, notation = head.as_text(placing.point), placing.notation
        missing = f"{sql.present(cell)} is null or {cell} ilike '%empty'"
        if notation.degrees:  # an address alone
            missing += rf" or not regexp_matches({cell}, '\d\.\d')"
        return extracted(cell, *notation.x), extracted(cell, *notation.y), missing
    if placing.x is None or placing.y is None:
        return "gx", "gy", "true"

    def axis(index: int, positive: str, negative: str) -> str:
        if head.types[index] == "varchar" and is_geographic(crs):
            return _degrees(f"c{index}", decimal, positive, negative)
        return head.as_number(index, decimal)

    missing = " or ".join(f"{sql.present(head.as_text(index))} is null" for index in (placing.x, placing.y))
    return axis(placing.x, "E", "W"), axis(placing.y, "N", "S"), missing


def _degrees(column: str, decimal: str, positive: str, negative: str) -> str:
    """SQL for a number, or for degrees, minutes and seconds with one of these two letters for the side."""
    parts = f"regexp_extract(replace(trim({column}), ',', '.'), {literal(_ANGLE)}, ['before', 'd', 'm', 's', 'after'])"
    side = f"upper({parts}.before || {parts}.after)"
    minutes, seconds = (f"coalesce(try_cast({parts}.{part} as double), 0)" for part in "ms")
    sign = f"case when {side} in ('', '{positive}') then 1 when {side} in ('-', '{negative}') then -1 end"
    size = f"try_cast({parts}.d as double) + {minutes} / 60 + {seconds} / 3600"
    marked = rf"regexp_matches({column}, '(?i)[°º˚:NSEW]|\d +\d')"
    angle = f"case when {marked} and {minutes} < 60 and {seconds} <= 60 then ({sign}) * ({size}) end"
    full_width = f"try_cast(translate({column}, '０１２３４５６７８９．－', '0123456789.-') as double)"
    number = sql.number(column, "." if decimal == "." else sql.EITHER_MARK)
    return sql.first_of(number, f"coalesce({angle}, {full_width})")


def implied_crs(source: Source, placing: Placing, head: Head, dataset_crs: str | None) -> str:
    """The CRS of a source for which no --crs was given. Bare eastings and northings take the dataset's."""
    if placing.degrees:
        return dataset_crs if dataset_crs and is_geographic(dataset_crs) else LONLAT
    if placing.point is not None:
        for row in head.rows:
            if srid := re.match(r"(?i)\s*SRID=(\d+);", str(row[placing.point])):
                return parse_crs(f"EPSG:{srid[1]}")
    if source.crs and placing.x is None:
        return parse_crs(source.crs)
    if dataset_crs or placing.point is not None:
        return dataset_crs or LONLAT
    columns = " and ".join(source.headers[index] for index in (placing.x, placing.y) if index is not None)
    raise SpatialdbError(
        f"{source.name} does not say which CRS {columns or 'its points'} are in. Give --crs: EPSG:4326 for longitude "
        "and latitude, the code of the projection, or none for a plain plane in metres."
    )

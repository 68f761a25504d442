"""Columns that hold both coordinates of a point: WKT, GeoJSON, a JSON object, or a pair like (52.4, -1.5)."""

import re
from dataclasses import dataclass

from spatialdb.formats.engine import literal
from spatialdb.formats.points.head import mostly
from spatialdb.formats.vocabulary import any_of, vocabulary

PATTERNS = {name: f"(?i:{any_of(patterns)})" for name, patterns in vocabulary("columns")["patterns"].items()}
_NUMBER = r"""["']?([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)["']?"""
_DECIMAL = r"""["']?([-+]?\d+\.\d+)["']?"""
_WKT = r"(?i)^(?:SRID=(\d+);)?\s*(?:MULTI)?POINT\s*Z?M?\s*\(+\s*([^\s()]+)\s+([^\s(),]+)[^,]*$"
_GEOJSON = rf"""(?i)["']coordinates["']\s*:\s*\[\s*{_NUMBER}\s*,\s*{_NUMBER}"""
_LONGITUDE = rf"""(?i)["']{PATTERNS["longitude_key"]}["']\s*:\s*{_NUMBER}"""
_LATITUDE = rf"""(?i)["']{PATTERNS["latitude_key"]}["']\s*:\s*{_NUMBER}"""
_PAIR = rf"(?:^|[(\[])\s*{_NUMBER}\s*[,; ]\s*{_NUMBER}\s*[)\]]?$"  # open-data portals put an address before it
_PAIR_OF_DECIMALS = rf"(?s)(?:.*[(\[])?\s*{_DECIMAL}\s*[,; ]\s*{_DECIMAL}\s*[)\]]?"


@dataclass(frozen=True)
class Notation:
    """For each coordinate, a regular expression and the number of the group that holds it."""

    x: tuple[str, int]
    y: tuple[str, int]
    degrees: bool = False  # it says that they are longitude and latitude
    assumed: str | None = None  # the order of a pair, where nothing shows it


WKT = Notation((_WKT, 2), (_WKT, 3))
SRID = (_WKT, 1)


def extracted(column: str, pattern: str, group: int) -> str:
    """SQL for the number in this group of the pattern."""
    return f"try_cast(regexp_extract(trim({column}), {literal(pattern)}, {group}) as double)"


def notation_of(title: str, values: list[str], *, projected: bool, named: bool = False) -> Notation | None:
    """How a column's values write their points, if they do. A column that was `named` gets the benefit of the doubt."""

    def mostly_hold(*patterns: str) -> bool:
        return 2 * sum(all(re.search(pattern, value) for pattern in patterns) for value in values) > len(values)

    if not any(mark in value for value in values[:10] for mark in " ,;"):
        return None
    if mostly_hold(_WKT):
        return WKT
    if mostly_hold(_GEOJSON):
        return Notation((_GEOJSON, 1), (_GEOJSON, 2))
    if mostly_hold(_LONGITUDE, _LATITUDE):
        return Notation((_LONGITUDE, 1), (_LATITUDE, 1), degrees=True)
    if not (mostly_hold(_PAIR) if named else mostly(values, _PAIR_OF_DECIMALS, 0.6)):
        return None
    if not (named or re.search(PATTERNS["place"], title) or mostly(values, r"(?s).*\.\d{4}.*", 0.5)):
        return None  # with few decimals, it is a range, or a length and a width
    return _pair(title, [match for value in values if (match := re.search(_PAIR, value))], projected)


def _pair(title: str, pairs: list[re.Match[str]], projected: bool) -> Notation:
    """The title shows which number is x, or else the numbers do, since no latitude is beyond 90."""
    beyond_90 = [sum(abs(float(pair[group])) > 90 for pair in pairs) for group in (1, 2)]
    metres = projected or min(beyond_90) > len(pairs) / 2
    assumed = None
    if re.search(PATTERNS["y_first"], title):
        x_first = False
    elif re.search(PATTERNS["x_first"], title) or metres:
        x_first = True
    elif max(beyond_90) > len(pairs) / 20:
        x_first = beyond_90[0] > beyond_90[1]
    else:
        x_first = pairs[0][0].startswith("[")  # as in GeoJSON
        assumed = "longitude, latitude" if x_first else "latitude, longitude"
    x_group, y_group = (1, 2) if x_first else (2, 1)
    return Notation((_PAIR, x_group), (_PAIR, y_group), degrees=not metres, assumed=assumed)

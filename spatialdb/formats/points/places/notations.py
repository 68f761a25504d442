"""Columns that hold both coordinates of a point: WKT, GeoJSON, a JSON object, or a pair like (52.4, -1.5)."""

import re
from dataclasses import dataclass

from spatialdb.formats.engine import literal
from spatialdb.formats.points.head import mostly

_NUMBER = r"""["']?([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)["']?"""
_DECIMAL = r"""["']?([-+]?\d+\.\d+)["']?"""
_WKT = r"(?i)^(?:SRID=(\d+);)?\s*(?:MULTI)?POINT\s*Z?M?\s*\(+\s*([^\s()]+)\s+([^\s(),]+)[^,]*$"
_GEOJSON = rf"""(?i)["']coordinates["']\s*:\s*\[\s*{_NUMBER}\s*,\s*{_NUMBER}"""
_KEY = r"""(?i)["'](?:{})["']\s*:\s*""" + _NUMBER
_LONGITUDE, _LATITUDE = _KEY.format("longitude|lon|lng|long"), _KEY.format("latitude|lat")
_PAIR = rf"(?:^|[(\[])\s*{_NUMBER}\s*[,; ]\s*{_NUMBER}\s*[)\]]?$"  # open-data portals put an address before it
_CLEAR_PAIR = rf"(?s)(?:.*[(\[])?\s*{_DECIMAL}\s*[,; ]\s*{_DECIMAL}\s*[)\]]?"
_PLACE_NAME = r"(?i)loc|coord|posi|point|geo|lat|gps|xy"


@dataclass(frozen=True)
class Notation:
    """A regular expression, and its group, for each coordinate."""

    x: tuple[str, int]
    y: tuple[str, int]
    degrees: bool = False  # it says that they are longitude and latitude
    assumed: str | None = None  # the order of a pair, where nothing shows it

    def sql(self, column: str) -> tuple[str, str]:
        x, y = (_extracted(column, *axis) for axis in (self.x, self.y))
        return x, y


WKT = Notation((_WKT, 2), (_WKT, 3))


def srid(column: str) -> str:
    return _extracted(column, _WKT, 1)


def _extracted(column: str, pattern: str, group: int) -> str:
    return f"try_cast(regexp_extract(trim({column}), {literal(pattern)}, {group}) as double)"


def notation_of(title: str, values: list[str], *, projected: bool, named: bool = False) -> Notation | None:
    """How the values write their points, if they do. Those of a `named` column get the benefit of the doubt."""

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
    if not (mostly_hold(_PAIR) if named else mostly(values, _CLEAR_PAIR, 0.6)):
        return None
    if not (named or re.search(_PLACE_NAME, title) or mostly(values, r"(?s).*\.\d{4}.*", 0.5)):
        return None  # a range, or a length and a width
    return _pair(title, [match for value in values if (match := re.search(_PAIR, value))], projected)


def _pair(title: str, pairs: list[re.Match[str]], projected: bool) -> Notation:
    beyond = [sum(abs(float(pair[group])) > 90 for pair in pairs) for group in (1, 2)]
    metres = projected or min(beyond) > len(pairs) / 2
    assumed = None
    if re.search(r"(?i)lat.*(lon|lng)|north.*east|(\b|_)y\W?x(\b|_)", title):
        x_first = False
    elif re.search(r"(?i)(lon|lng).*lat|(\b|_)x\W?y(\b|_)", title) or metres:
        x_first = True
    elif max(beyond) > len(pairs) / 20:
        x_first = beyond[0] > beyond[1]
    else:
        x_first = pairs[0][0].startswith("[")  # as in GeoJSON
        assumed = "longitude, latitude" if x_first else "latitude, longitude"
    return Notation((_PAIR, 2 - x_first), (_PAIR, 1 + x_first), degrees=not metres, assumed=assumed)

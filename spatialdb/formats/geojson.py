"""Mends GeoJSON as people and their scripts write it. GDAL skips a feature that breaks the rules, without a word."""

import json
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from spatialdb.formats.files import scratch_path

_BLOCK = 1 << 22
_SHAPES = ("Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon")
_SIGNS = {  # what `_keeps_the_rules` counts
    "features": rb'"type"\s*:\s*"Feature"',
    "geometries": rb'"geometry"\s*:',
    "shapes": rb'"type"\s*:\s*"(?:Multi)?(?:Point|LineString|Polygon)"',
    "coordinates": rb'"coordinates"\s*:',
    "quoted": rb'"(?:coordinates|geometry)"\s*:[\s\[]*(?:[-+\d.eE]+\s*,\s*)?"',
}
_GAP = re.compile(r"[\s,\x1e]*")


def is_json(path: Path) -> bool:
    """Whether the file starts like a JSON object, or an array of them."""
    return bool(re.match(r'\{\s*["}]|\[\s*[{\]]', _start(path)))


def line_before_json(path: Path) -> str | None:
    """The first line if JSON follows it, and it is a comment or the fence of a code block."""
    found = re.match(r'((?://|/\*|```).*)\s+(?:\[\s*)?\{\s*"', _start(path))
    return found[1] if found else None


def holds_features(path: Path) -> bool:
    """Whether a JSON file starts like GeoJSON or TopoJSON, and not like a plain table."""
    start = _start(path)
    typed = re.search(r'(?i)"type"\s*:\s*"(Feature(Collection)?|Topology)"', start)
    return bool(typed or (re.search(r'"geometry"\s*:', start) and re.search(r'"(features|properties)"\s*:', start)))


def _start(path: Path) -> str:
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.read(1 << 16).lstrip("\ufeff\x1e \t\n")


def mended(path: Path, scratch: Path) -> Path:
    """The UTF-8 file itself if it keeps the rules, else a copy that does."""
    start = _start(path)
    if re.search(r'"(Topology|esriGeometry\w+|spatialReference)"', start) or _keeps_the_rules(path, start):
        return path  # the first two are other formats, which GDAL reads too
    copy = scratch_path(scratch, path.name)
    with suppress(ValueError), copy.open("w", encoding="utf-8") as file:  # if it is no JSON, GDAL will say where
        _rewrite(path.read_text(encoding="utf-8"), file)
        return copy
    return path


def _keeps_the_rules(path: Path, start: str) -> bool:
    """Whether every feature and geometry has its type, and no number is quoted.

    This is judged by counting, which is far quicker than parsing. A false alarm costs only time.
    """
    found = Counter[str]()
    with path.open("rb") as file:
        rest = b""
        while rest or file.peek(1):
            block = rest + file.read(_BLOCK)
            end = block.rfind(b"}") + 1  # no sign spans a brace
            block, rest = (block[:end], block[end:]) if end and file.peek(1) else (block, b"")
            found.update({sign: len(re.findall(pattern, block)) for sign, pattern in _SIGNS.items()})
    framed = '"FeatureCollection"' in start or not (start.startswith("[") or '"features"' in start)
    typed = found["features"] >= max(found["geometries"], found["coordinates"])
    return framed and typed and found["shapes"] >= found["coordinates"] and not found["quoted"]


def _rewrite(text: str, file: IO[str]) -> None:
    """Write the mended features one at a time, since as Python objects they would take ten times the text's memory."""
    listed = re.search(r'"features"\s*:\s*\[', text) or re.match(r"\s*\[", text)
    decoder, at = json.JSONDecoder(strict=False), listed.end() if listed else 0
    file.write('{"type": "FeatureCollection", "features": [')
    separator = ""
    while (gap := _GAP.match(text, at)) and text[gap.end() : gap.end() + 1] not in ("]", ""):
        feature, at = decoder.raw_decode(text, gap.end())
        file.write(separator + json.dumps(_feature(feature)))
        separator = ",\n"
    frame = json.loads(text[: listed.end()] + text[at:].lstrip(", \t\r\n"), strict=False) if listed else {}
    crs = frame.get("crs") if isinstance(frame, dict) else None
    file.write(f'], "crs": {json.dumps(crs)}}}' if crs else "]}")


def _feature(item: Any) -> dict[str, Any]:
    item = item if isinstance(item, dict) else {}
    if "geometry" not in item and ("coordinates" in item or "geometries" in item):
        item = {"geometry": item, "properties": item.get("properties")}
    return item | {"type": "Feature", "geometry": _geometry(item.get("geometry"))}


def _geometry(shape: Any) -> dict[str, Any] | None:
    try:
        shape = json.loads(shape) if isinstance(shape, str) else shape
        if "geometries" in shape:
            return {"type": "GeometryCollection", "geometries": list(filter(None, map(_geometry, shape["geometries"])))}
        written = shape["coordinates"]
        coordinates = _numbers(json.loads(written) if isinstance(written, str) else written)
        named = (kind for kind in _SHAPES if kind.lower() == str(shape.get("type")).strip().lower())
        return {"type": next(named, None) or _kind_by_depth(coordinates), "coordinates": coordinates}
    except (ValueError, TypeError, LookupError):
        return None  # counted as a feature without a geometry


def _numbers(coordinates: Any) -> Any:
    return [_numbers(each) for each in coordinates] if isinstance(coordinates, list) else float(coordinates)


def _kind_by_depth(coordinates: Any) -> str:
    if not isinstance(coordinates[0], list):
        return "Point"
    if not isinstance(coordinates[0][0], list):
        return "LineString"
    if isinstance(coordinates[0][0][0], list):
        return "MultiPolygon"
    return "Polygon" if all(ring[0] == ring[-1] for ring in coordinates) else "MultiLineString"

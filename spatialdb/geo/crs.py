"""Naming coordinate reference systems, and moving coordinates between them. x is always east."""

from functools import cache

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from spatialdb._errors import SpatialdbError
from spatialdb.geo.arrays import Box, Floats

PLANE = "none"
LONLAT = "EPSG:4326"
_PADDING = 0.002  # of a box's side, for the bulges between the points of its outline that are transformed


def parse_crs(text: str) -> str:
    """Return the one spelling of a CRS that is stored: `none`, `EPSG:n` where there is such a code, or else WKT."""
    text = text.strip()
    if text.lower() == PLANE:
        return PLANE
    try:
        crs = CRS.from_user_input(text).to_2d()
    except CRSError:
        raise SpatialdbError(
            f"{text[:80]!r} is not a known CRS. Give --crs a code such as EPSG:32632, or none for a plain plane."
        ) from None
    if not (crs.is_geographic or crs.is_projected):
        raise SpatialdbError(f"The CRS {crs.name!r} is not tied to a map. Use --crs none for a plain plane in metres.")
    if crs.is_geographic and crs.equals(LONLAT, ignore_axis_order=True):
        return LONLAT
    code = crs.to_epsg()
    return f"EPSG:{code}" if code else crs.to_wkt()


@cache
def definition(crs: str) -> CRS:
    return CRS.from_user_input(crs)


def label(crs: str) -> str:
    """Return a name that is short enough for a message."""
    return crs if len(crs) < 100 else definition(crs).name


def epsg_code(crs: str) -> int | None:
    return int(crs.removeprefix("EPSG:")) if crs.startswith("EPSG:") else None


def is_geographic(crs: str) -> bool:
    return crs == LONLAT or (crs != PLANE and definition(crs).is_geographic)


def metres_per_unit(crs: str) -> float:
    """Return the length of a unit of a projected CRS, or 1 for the plain plane."""
    return 1.0 if crs == PLANE else definition(crs).axis_info[0].unit_conversion_factor


@cache
def _transformer(source: str, target: str) -> Transformer:
    try:
        return Transformer.from_crs(definition(source), definition(target), always_xy=True)
    except ProjError:
        raise SpatialdbError(f"Coordinates in {label(source)} cannot be converted to {label(target)}.") from None


def transform(x: Floats, y: Floats, source: str, target: str) -> tuple[Floats, Floats]:
    """Convert coordinates of any shape. Places that the target cannot show come back infinite."""
    if source == target or not x.size:
        return x, y
    if x.size == 1:  # pyproj would take the array for a scalar
        east, north = _transformer(source, target).transform(x.item(), y.item())
        return np.full(x.shape, east), np.full(y.shape, north)
    return _transformer(source, target).transform(x, y)


def transform_box(box: Box, source: str, target: str) -> Box | None:
    """Return a box in the target that surely holds this one, or None if no such box is known.

    In longitudes, west is above east for a box across the antimeridian.
    """
    if source == target:
        return box
    try:
        west, south, east, north = _transformer(source, target).transform_bounds(*box, densify_pts=201)
    except ProjError:
        return None
    width = east - west if east >= west else east - west + 360
    pad_x, pad_y = _PADDING * width, _PADDING * (north - south)
    west, south, east, north = west - pad_x, south - pad_y, east + pad_x, north + pad_y
    # Only the outline was followed. Where the projection tears, the inside can land elsewhere.
    x, y = transform(*np.meshgrid(np.linspace(box[0], box[2], 15), np.linspace(box[1], box[3], 15)), source, target)
    across = (x >= west) & (x <= east) if west <= east else (x >= west) | (x <= east)
    holds = np.isfinite([west, south, east, north]).all() and (across & (y >= south) & (y <= north)).all()
    return (west, south, east, north) if holds else None

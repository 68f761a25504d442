"""Shapes in longitude and latitude that reach across 180°, put within -180 to 180."""

import numpy as np
import shapely

from spatialdb.geo.arrays import Flags, Floats
from spatialdb.geo.region import cut_at_antimeridian, pieces_in_world, union_of

_SLACK = 1e-6  # files of the whole world overshoot 180 by rounding
_SLIVER = 20  # times as high as wide
_SMALL, _LARGE = 30, 120  # degrees across: a ring that is believed to cross 180° on no evidence, and on some


def wrapped(shapes: np.ndarray) -> np.ndarray:
    """Return the (n,) shapes with what lies beyond ±180, as in 178 to 182, moved round to the other side."""
    shapes = shapes.copy()
    bounds = shapely.bounds(shapes)
    for index in np.flatnonzero(np.maximum(-bounds[:, 0], bounds[:, 2]) > 180 + _SLACK):
        pieces = pieces_in_world(shapes[index], 360)
        shapes[index] = union_of(pieces) if shapely.get_dimensions(shapes[index]) == 2 else _lines(pieces)
    return shapes


def join_jumps(shapes: np.ndarray, *, clockwise: bool = False) -> tuple[np.ndarray, Flags, Flags]:
    """Take an edge like 178 to -178 the short way, where that is what it means.

    Returns the shapes, which of them were joined, and which have such an edge that was left the long way.
    `clockwise` is the direction that the file's format gives to outer rings.
    """
    shapes = shapes.copy()
    joined, left = np.zeros((2, len(shapes)), bool)
    bounds = shapely.bounds(shapes)
    for index in np.flatnonzero(bounds[:, 2] - bounds[:, 0] > 180):
        parts = shapely.get_parts(shapely.get_parts(shapes[index]))
        if shapely.get_dimensions(shapes[index]) == 1:
            parts = parts[shapely.get_dimensions(parts) == 1]
            if any(_has_jump(part) for part in parts):
                joined[index] = True
                shapes[index] = _lines([_unwrapped(part) if _has_jump(part) else part for part in parts])
            continue
        parts = parts[(shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)]
        crossing = np.array([_crosses(part, clockwise) for part in parts], bool)
        left[index] = any(_has_jump(part.exterior) for part in parts[~crossing])
        if crossing.any():
            joined[index] = True
            shapes[index] = union_of([*parts[~crossing], *(cut_at_antimeridian(part, 360) for part in parts[crossing])])
    return shapes, joined, left


def _steps(line: shapely.Geometry) -> Floats:
    """Return the degrees of longitude that each edge spans, as written."""
    return np.abs(np.diff(shapely.get_coordinates(line)[:, 0]))


def _has_jump(line: shapely.Geometry) -> bool:
    """Whether an edge spans over half the world. One from -180 right to 180 runs along it, and is no jump."""
    steps = _steps(line)
    return bool(((steps > 180) & (steps < 360 - _SLACK)).any())


def _unwrapped(line: shapely.Geometry) -> shapely.Geometry:
    x, y = shapely.get_coordinates(line).T
    return shapely.linestrings(np.unwrap(x, period=360), y)


def _lines(pieces: list[shapely.Geometry]) -> shapely.Geometry:
    parts = shapely.get_parts(pieces)
    return shapely.multilinestrings(parts[(shapely.get_dimensions(parts) == 1) & ~shapely.is_empty(parts)])


def _crosses(polygon: shapely.Geometry, clockwise: bool) -> bool:
    """Guess whether a polygon's long edges are meant to go the short way, across 180°.

    A box from 170 to -170 has the same corners as one from -170 to 170, so the likelier reading is taken.
    """
    ring = polygon.exterior
    steps, valid = _steps(ring), shapely.is_valid(shapely.Polygon(ring))
    long = steps > 180
    if not long.any() or (valid and not _has_jump(ring)):
        return False
    x, y = shapely.get_coordinates(_unwrapped(ring)).T
    width, height = np.ptp(x), np.ptp(y)
    short_way = (360 - steps[long]).max()
    in_detail = short_way <= 2 * steps[~long].max(initial=0)  # the jumps are steps like any other
    if abs(x[0] - x[-1]) > 180:  # round a pole, unless the long edge is the straight side of a band
        return bool(in_detail and _has_jump(ring) and short_way <= _SMALL)
    if height > _SLIVER * width:
        return False
    if not valid:  # the long way crosses itself
        return True
    if np.abs(ring.bounds[::2]).max() > 180 + _SLACK or height >= 90:
        return False
    if in_detail:
        return bool(width < 180)
    if ring.is_ccw == clockwise:  # the long way runs against the format's direction
        return bool(width <= _LARGE)
    return bool(width <= _SMALL and height <= min(_SMALL, 3 * width))

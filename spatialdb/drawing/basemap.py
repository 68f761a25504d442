"""What makes a picture a map: its outline, its surroundings, degrees along the edges, and a scale bar."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from spatialdb._errors import SpatialdbError
from spatialdb.drawing.canvas import FAINT, INK, MAP_LABEL
from spatialdb.drawing.surroundings import draw_surroundings
from spatialdb.geo import sphere
from spatialdb.geo.arrays import Box, Floats
from spatialdb.geo.crs import PLANE
from spatialdb.geo.frame import Frame
from spatialdb.geo.lengths import format_length, round_length
from spatialdb.geo.region import Region, densified

_MOST_FEATURES = 5000
_LONGEST_SHAPE = 2.5  # a panel's long side over its short one


@dataclass(frozen=True)
class Outline(Region):
    """A region with the features that it is made of."""

    features: Sequence[shapely.Geometry] = ()


def padded(box: Box, frame: Frame, share: float = 0.06) -> Box:
    """Return the box with a margin of this share of its long side, and widened if it would make a poor panel."""
    west, south, east, north = box
    longest = max(east - west, north - south, 1e-6)
    half_x, half_y = (
        max(side, longest / _LONGEST_SHAPE) / 2 + share * longest for side in (east - west, north - south)
    )
    x, y = (west + east) / 2, (south + north) / 2
    limit_x, limit_y = (sphere.HALF_WIDTH, sphere.HALF_HEIGHT) if frame.crs == sphere.CRS else (np.inf, np.inf)
    return max(x - half_x, -limit_x), max(y - half_y, -limit_y), min(x + half_x, limit_x), min(y + half_y, limit_y)


def panel_size(box: Box, panels: int) -> tuple[float, float]:
    """Return the width and height in inches of each of so many maps of the box, with room for their ticks."""
    shape = (box[3] - box[1]) / (box[2] - box[0])
    side = {1: 5.6, 2: 4.2, 3: 4.2, 4: 4.2}.get(panels, 3.0) / np.sqrt(shape)
    return side + 0.55, side * shape + 0.6


def draw_shapes(
    axis: Axes, shapes: "shapely.Geometry | list[shapely.Geometry]", colour: str = INK, width: float = 0.7
) -> None:
    """Draw the outlines of polygons."""
    rings = shapely.get_rings(shapely.get_parts(shapes))
    lines = [shapely.get_coordinates(ring) for ring in rings]
    axis.add_collection(LineCollection(lines, colors=colour, linewidths=width))


def outline_near(region: Region | None, frame: Frame, near: Box) -> shapely.Geometry | None:
    """Return the region's part near a box, in the frame's metres, or None if there is none to draw."""
    try:
        shape = region.projected(frame, near) if region else None
    except SpatialdbError:  # the layer was replaced by one that does not fit this run
        return None
    return None if shape is None or shape.is_empty else shape


def draw_outline(axis: Axes, region: Region | None, frame: Frame, box: Box) -> None:
    """Draw the region's border, and more faintly those between its features."""
    if (outline := outline_near(region, frame, padded(box, frame, 0.2))) is None:
        return
    draw_shapes(axis, outline, width=0.7 if shapely.get_num_coordinates(outline) < 10_000 else 0.25)
    if isinstance(region, Outline) and 1 < len(region.features) <= _MOST_FEATURES:
        borders = frame.project_shapes(densified(np.asarray(region.features), region.crs), region.crs)
        bounds = shapely.bounds(borders)
        whole = bounds[:, 2] - bounds[:, 0] < sphere.HALF_WIDTH  # the others are torn across the map
        draw_shapes(axis, borders[whole], FAINT, 0.45 if len(borders) < 200 else 0.15)


def dress(axis: Axes, box: Box, frame: Frame) -> None:
    """Show the box on the axis, with its surroundings, ticks and a scale bar."""
    west, south, east, north = box
    axis.set(xlim=(west, east), ylim=(south, north), aspect="equal")
    draw_surroundings(axis, box, frame)
    if frame.crs == PLANE:
        axis.locator_params(nbins=4)
    else:
        xs, ys = np.linspace((west, south), (east, north), 200).T
        _tick_degrees(axis.xaxis, xs, frame.lonlat(xs, np.full_like(xs, south))[0], "EW")
        _tick_degrees(axis.yaxis, ys, frame.lonlat(np.full_like(ys, west), ys)[1], "NS")
    if frame.crs != sphere.CRS:  # the world grid has no one scale
        length = round_length((east - west) / 5)
        x, y = west + 0.04 * (east - west), south + 0.04 * (north - south)
        axis.plot([x, x + length], [y, y], color=INK, linewidth=2, solid_capstyle="butt", zorder=5)
        axis.annotate(format_length(length), (x, y), (0, 3), size=8, zorder=5, **MAP_LABEL)


def _tick_degrees(edge: Axis, places: Floats, degrees: Floats, hemispheres: str) -> None:
    """Mark round degrees on an edge of the map, given the degrees at places along it, unless they turn back."""
    degrees = np.unwrap(np.nan_to_num(degrees, posinf=0, neginf=0), period=360)
    marks = np.array(MaxNLocator(4, steps=[1, 2, 3, 5, 6, 10]).tick_values(degrees[0], degrees[-1]))
    marks = marks[(marks > degrees[0]) & (marks < degrees[-1]) & (np.diff(degrees) > 0).all()]
    signed = ((marks + 180) % 360 - 180).round(6)
    edge.set_ticks(np.interp(marks, degrees, places), [f"{abs(d):.7g}°{hemispheres[int(d < 0)]}" for d in signed])

"""Draws the atlas on a map: water under it, and coasts, borders and towns over it."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from spatialdb.drawing import atlas
from spatialdb.drawing.canvas import FAINT, INK, MAP_LABEL
from spatialdb.geo.arrays import Box, Floats
from spatialdb.geo.crs import LONLAT, PLANE
from spatialdb.geo.frame import SPHERE, Frame

WATER = "#dce9f2"
_LINES = {"land": ("#6f8fa6c0", 0.35), "countries": ("#7a7f87", 0.7), "provinces": ("#9aa0a9a0", 0.35)}
_LETTER = (0.062, 0.17)  # inches that a letter of a name takes, across and up


def draw_surroundings(axis: Axes, box: Box, frame: Frame) -> None:
    """Draw what the atlas has in a box of the frame, and credit its sources once in the figure."""
    if frame.crs == PLANE or not (view := _in_degrees(box, frame)):
        return
    width = view[2] - view[0]
    for name in atlas.layers_for(width):
        lines, (colour, weight) = _projected(atlas.shapes_in(name, view), frame, width), _LINES[name]
        if name == "land":
            axis.set_facecolor(WATER)
            ground = Path.make_compound_path(*(Path(ring, closed=True) for ring in lines))
            axis.add_artist(PathPatch(ground, facecolor="white", linewidth=0, zorder=-1))
        axis.add_collection(LineCollection(lines, colors=colour, linewidths=weight, zorder=1.5), autolim=False)
    _name_towns(axis, box, view, frame)
    figure = axis.get_figure(root=True)
    if figure and not any(text.get_text() == atlas.CREDIT for text in figure.texts):
        figure.text(0.995, 0.03 / figure.get_figheight(), atlas.CREDIT, size=6, color=FAINT, ha="right", va="bottom")


def _in_degrees(box: Box, frame: Frame) -> Box | None:
    """Return the box in degrees, with a margin that hides where shapes are cut off. Its east may be beyond 180."""
    if not (found := frame.box_in(box, LONLAT)):
        return (-180.0, -90.0, 180.0, 90.0) if frame.crs == SPHERE.crs else None
    west, south, east, north = found
    east += 360 * (east < west)
    margin = 0.05 * max(east - west, north - south)
    west, east = west - margin, east + margin
    if east - west > 360 or (frame.crs == SPHERE.crs and (west < -180 or east > 180)):
        west, east = -180.0, 180.0
    return west, max(south - margin, -90), east, min(north + margin, 90)


def _projected(shapes: np.ndarray, frame: Frame, width: float) -> list[Floats]:
    """Return each line's (vertices, 2) in the frame. Rings go one way round land and the other round lakes."""
    if not len(shapes):
        return []
    if shapely.get_dimensions(shapes[0]) == 2:
        shapes = shapely.get_rings(shapely.orient_polygons(shapes))
        shapes = shapes[shapely.length(shapes) > 0]
    xy, owner = shapely.get_coordinates(shapely.segmentize(shapes, width / 50), return_index=True)
    xy = np.column_stack(frame.project(xy[:, 0], xy[:, 1], LONLAT))
    known = np.isfinite(xy).all(axis=1)
    return [line for line in np.split(xy[known], np.flatnonzero(np.diff(owner[known])) + 1) if len(line) > 1]


def _name_towns(axis: Axes, box: Box, view: Box, frame: Frame) -> None:
    """Label the largest towns whose names do not crowd each other."""
    figure, low, side = axis.get_figure(root=True), np.array(box[:2]), np.subtract(box[2:], box[:2])
    if figure is None or not (towns := atlas.largest_towns(view, 200)):
        return
    available = axis.get_position(original=True).size * figure.get_size_inches()
    inches = side * (available / side).min()
    lon, lat = np.array([town[1:] for town in towns]).T
    places = np.column_stack(frame.project(lon, lat, LONLAT))
    taken = [shapely.box(0, 0, 0.3 * inches[0], 0.35)]  # boxes in inches, of which the first is the scale bar's
    for (name, *_), place in zip(towns, places, strict=True):
        x, y = (place - low) / side * inches
        own = shapely.box(x - 0.05, y - 0.05, x + 0.08 + _LETTER[0] * len(name), y + _LETTER[1])
        if shapely.box(0, 0, *inches).contains(own) and not shapely.dwithin(taken, own, 0.22).any():
            taken.append(own)
            axis.plot(*place, "o", color=INK, markersize=2.2, markeredgecolor="white", markeredgewidth=0.4, zorder=4.5)
            axis.annotate(name, tuple(place), (2, 2), size=7, zorder=4.5, **MAP_LABEL).set_in_layout(False)
            if len(taken) > 3 + 0.5 * inches.prod():
                return

"""Draws a surface as a map, with its colour bar."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize, PowerNorm
from matplotlib.figure import Figure

from spatialdb._errors import SpatialdbError
from spatialdb.drawing import basemap
from spatialdb.drawing.canvas import BORDER, FAINT, INK, label
from spatialdb.drawing.overview import Panel, in_local_frame
from spatialdb.geo import sphere
from spatialdb.geo.arrays import Box, Floats

_SPECK = 0.25  # of the common box's side: groups that are smaller get maps of their own


def common_box(panels: Sequence[Panel]) -> Box:
    """Return a box round nearly all the mass of all the panels, or round their outline if that is not much larger."""
    if len({panel.frame.crs for panel in panels}) > 1:
        raise SpatialdbError(
            "These runs are in different CRSs, so they do not fit one figure. Plot them one at a time."
        )
    boxes = np.array([box for panel in panels if (box := panel.overview.main_box(panel.without_strays))])
    if not len(boxes):
        raise SpatialdbError("There is nothing to draw: every cell is empty.")
    box = basemap.padded((*boxes[:, :2].min(axis=0), *boxes[:, 2:].max(axis=0)), panels[0].frame)
    outline = basemap.outline_near(panels[0].outline, panels[0].frame, basemap.padded(box, panels[0].frame, 2))
    if outline is not None and outline.envelope.area < 4 * shapely.box(*box).area:
        return basemap.padded(outline.bounds, panels[0].frame, 0.03)
    return box


def views(panels: Sequence[Panel], most: int, every: int = 1) -> tuple[list[tuple[list[Panel], Box]], int]:
    """Return the views to draw, each as panels and their box, and how many groups of points they leave out.

    There is one view of everything, unless the groups would be specks in it: then each of the `most` largest gets a
    square. Only one panel in `every` has a say in the box.
    """
    whole, groups = common_box(panels[::every]), panels[0].groups
    sides = [max(box[2] - box[0], box[3] - box[1]) for box in (whole, *groups)]
    if not groups or sides[1] > _SPECK * sides[0]:
        return [(list(panels), whole)], 0
    return [_close_up(panels, group, every) for group in groups[:most]], max(len(groups) - most, 0)


def _close_up(panels: Sequence[Panel], group: Box, every: int) -> tuple[list[Panel], Box]:
    around = basemap.padded(group, panels[0].frame, 0.15)
    shown = [replace(panel, without_strays=around) for panel in panels]
    if panels[0].frame.crs == sphere.CRS:  # the world grid flattens what is far from the equator
        shown = in_local_frame(shown, around)
    west, south, east, north = common_box(shown[::every])
    x, y, half = (west + east) / 2, (south + north) / 2, max(east - west, north - south) / 2
    return shown, (x - half, y - half, x + half, y + half)


def draw(axis: Axes, panel: Panel, box: Box, picture: tuple[Floats, Box], colours: Colormap, norm: Normalize) -> Any:
    """Draw a picture from `Overview.picture` as the panel's map, and return the image for a colour bar."""
    values, (west, south, east, north) = picture
    extent = (west, east, south, north)
    image = axis.imshow(values, colours, norm, origin="lower", extent=extent, interpolation="nearest")
    basemap.draw_outline(axis, panel.outline, panel.frame, box)
    if len(panel.shapes):
        shown = np.asarray(panel.shapes)[shapely.intersects(panel.shapes, shapely.box(*box))]
        basemap.draw_shapes(axis, shown, "#0b7285", 0.8)
    basemap.dress(axis, box, panel.frame)
    label(axis, panel.title)
    return image


def colour_bar(figure: Figure, image: Any, axes: Sequence[Axes], text: str, **options: Any) -> Any:
    """Add one labelled colour bar beside all the axes, and return it."""
    bar = figure.colorbar(image, ax=list(axes), shrink=0.7, aspect=28, pad=0.02, **options)
    bar.set_label(text, size=9, color=INK)
    bar.ax.tick_params(labelsize=8, colors=FAINT, length=2.5)
    bar.outline.set_edgecolor(BORDER)
    return bar


def heat_scale(pictures: Sequence[Floats]) -> Normalize:
    """Return one scale for all the pictures, which lifts low values the more, the higher the peak towers over them."""
    values = np.concatenate([picture[np.isfinite(picture)] for picture in pictures])
    if not len(values):
        return Normalize(0, 1)
    typical = np.quantile(values, 0.5, weights=values, method="inverted_cdf")
    power = np.log(0.4) / np.log(min(typical / values.max(), 0.9))  # puts the typical value 40% up the ramp
    return PowerNorm(float(np.clip(power, 0.2, 1)), 0, values.max())

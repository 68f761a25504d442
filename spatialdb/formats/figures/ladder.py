"""Maps of hot spots: down the ladder of scales, and by how they changed."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from spatialdb.formats.figures import basemap, maps
from spatialdb.formats.figures.canvas import new_figure
from spatialdb.formats.figures.colours import HEAT
from spatialdb.formats.figures.overview import Panel
from spatialdb.geo.arrays import Box, Floats

STATUS_COLOURS = {
    "new": "#c1121f",
    "growing": "#f28e2b",
    "stable": "#6f7b88",
    "shrinking": "#6cb4e4",
    "vanished": "#1d4e9e",
}
_GREYS = LinearSegmentedColormap.from_list("greys", ["#ffffff", "#8d949c"])
_BANDWIDTHS_ACROSS = 70


def zoomed(box: Box, bandwidth: float, peaks: Floats) -> Box:
    """A box that suits a narrower bandwidth, round the first of the peaks that lies in this one."""
    low, high = np.array(box[:2]), np.array(box[2:])
    half = (high - low) / 2 * min(1, _BANDWIDTHS_ACROSS * bandwidth / np.sqrt(np.prod(high - low)))
    inside = peaks[((peaks > low) & (peaks < high)).all(axis=1)]
    centre = inside[0] if len(inside) and (half < 0.4 * (high - low)).all() else (low + high) / 2
    return (*(centre - half).tolist(), *(centre + half).tolist())


def ladder_maps(rungs: Sequence[tuple[Panel, Box]], title: str, subtitle: str) -> Figure:
    """Each on its own colour scale, since intensities differ a thousandfold."""
    width, height = basemap.panel_size(rungs[0][1], len(rungs))
    figure, axes = new_figure(
        title, subtitle, len(rungs), (width + 0.8, height), columns=3 if len(rungs) in (6, 9) else None
    )
    for axis, (panel, box), following in zip(axes, rungs, [*(box for _, box in rungs[1:]), None], strict=True):
        picture = panel.overview.picture(box, 600)
        maps.colour_bar(
            figure, maps.draw(axis, panel, box, picture, HEAT, maps.heat_scale([picture[0]])), [axis], "per km²"
        )
        if following and not np.allclose(following, box):
            west, south, east, north = following
            axis.add_patch(Rectangle((west, south), east - west, north - south, fill=False, color="#1f6fb2", zorder=6))
    return figure


def status_map(panel: Panel, shapes: Mapping[str, np.ndarray], title: str, subtitle: str) -> Figure:
    box = maps.common_box([panel])
    if len(changed := np.concatenate([group for status, group in shapes.items() if status != "stable"])):
        box = (
            shapely.box(*box) | shapely.box(*basemap.padded(tuple(shapely.total_bounds(changed)), panel.frame))
        ).bounds
    figure, (axis,) = new_figure(title, subtitle, 1, basemap.panel_size(box, 1), spare=1.7)
    picture = panel.overview.picture(box, 900)
    maps.draw(axis, panel, box, picture, _GREYS, maps.heat_scale([picture[0]]))
    for status, group in shapes.items():
        outlines = [shapely.get_coordinates(ring) for ring in shapely.get_exterior_ring(shapely.get_parts(group))]
        colour, quiet = STATUS_COLOURS[status], status == "stable"
        axis.add_collection(
            PolyCollection(
                outlines,
                facecolors=(colour, 0.15 if quiet else 0.6),
                edgecolors=colour,
                linewidths=0.7 if quiet else 1.6,
                zorder=4 - quiet,
            )
        )
    keys = [Patch(color=STATUS_COLOURS[status], label=f"{status} ({len(group):,})") for status, group in shapes.items()]
    axis.legend(handles=keys, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9)
    return figure

"""Maps of density and of its change."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, Normalize, PowerNorm
from matplotlib.figure import Figure

from spatialdb._errors import SpatialdbError
from spatialdb.formats.figures import basemap
from spatialdb.formats.figures.canvas import FAINT, INK, label, new_figure
from spatialdb.formats.figures.colours import HEAT, SIGNED
from spatialdb.formats.figures.overview import Panel
from spatialdb.geo.arrays import Box, Floats

_EVIDENCE = ListedColormap(["#2166ac", "#92c5de", "#e9ebee", "#f4a582", "#b2182b"])
_PIXELS = 900


def common_box(panels: Sequence[Panel]) -> Box:
    """The bulk of all the panels, or their outline where that is not much larger."""
    if len({panel.frame.crs for panel in panels}) > 1:
        raise SpatialdbError(
            "These runs are in different CRSs, so they do not fit one figure. Plot them one at a time."
        )
    boxes = np.array([box for panel in panels if (box := panel.overview.bulk())])
    if not len(boxes):
        raise SpatialdbError("There is nothing to draw: every cell is empty.")
    box = basemap.padded((*boxes[:, :2].min(axis=0), *boxes[:, 2:].max(axis=0)), panels[0].frame)
    outline = basemap.outline_near(panels[0].outline, panels[0].frame, basemap.padded(box, panels[0].frame, 2))
    if outline is not None and outline.envelope.area < 4 * shapely.box(*box).area:
        return basemap.padded(outline.bounds, panels[0].frame, 0.03)
    return box


def draw(axis: Axes, panel: Panel, box: Box, picture: tuple[Floats, Box], colours: Colormap, norm: Normalize) -> Any:
    values, (west, south, east, north) = picture
    image = axis.imshow(
        values, colours, norm, origin="lower", extent=(west, east, south, north), interpolation="nearest"
    )
    basemap.draw_outline(axis, panel.outline, panel.frame, box)
    if len(panel.shapes):
        shown = np.asarray(panel.shapes)[shapely.intersects(panel.shapes, shapely.box(*box))]
        basemap.draw_shapes(axis, shown, "#0b7285", 0.8)
    basemap.dress(axis, box, panel.frame)
    label(axis, panel.title)
    return image


def colour_bar(figure: Figure, image: Any, axes: Sequence[Axes], text: str, **options: Any) -> Any:
    bar = figure.colorbar(image, ax=list(axes), shrink=0.7, aspect=28, pad=0.02, **options)
    bar.set_label(text, size=9, color=INK)
    bar.ax.tick_params(labelsize=8, colors=FAINT, length=2.5)
    bar.outline.set_edgecolor("#c9ced6")
    return bar


def heat_scale(pictures: Sequence[Floats]) -> Normalize:
    """Stretched the more, the more the peak towers over the rest."""
    values = np.concatenate([picture[np.isfinite(picture)] for picture in pictures])
    if not len(values):
        return Normalize(0, 1)
    typical = np.quantile(values, 0.5, weights=values, method="inverted_cdf")
    return PowerNorm(float(np.clip(np.log(0.4) / np.log(min(typical / values.max(), 0.9)), 0.2, 1)), 0, values.max())


def density_maps(panels: Sequence[Panel], title: str, subtitle: str) -> Figure:
    """On one extent and one colour scale, so that they can be compared by eye."""
    box = common_box(panels)
    figure, axes = new_figure(title, subtitle, len(panels), basemap.panel_size(box, len(panels)), spare=1)
    pictures = [panel.overview.picture(box, _PIXELS) for panel in panels]
    norm = heat_scale([values for values, _ in pictures])
    images = [draw(*parts[:2], box, parts[2], HEAT, norm) for parts in zip(axes, panels, pictures, strict=True)]
    colour_bar(figure, images[0], axes, "points per km²")
    return figure


def change_maps(difference: Panel, score: Panel, title: str, subtitle: str) -> Figure:
    box = common_box([difference])
    width, height = basemap.panel_size(box, 2)
    figure, (left, right) = new_figure(
        title, subtitle, 2, (width + 1.1, height), columns=2 if width < 1.7 * height else 1
    )
    picture = difference.overview.picture(box, _PIXELS)
    most = float(np.abs(np.nan_to_num(picture[0])).max()) or 1.0
    colour_bar(figure, draw(left, difference, box, picture, SIGNED, Normalize(-most, most)), [left], "points per km²")
    steps = BoundaryNorm([-3.29, -1.96, 1.96, 3.29], _EVIDENCE.N, extend="both")
    image = draw(right, score, box, score.overview.picture(box, _PIXELS), _EVIDENCE, steps)
    colour_bar(figure, image, [right], "z (white: too few points to test)")
    return figure

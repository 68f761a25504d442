"""Stored surfaces as the panels of a figure."""

from collections.abc import Iterable, Sequence

from matplotlib.figure import Figure

from spatialdb._errors import counted
from spatialdb._records import Run
from spatialdb.drawing import basemap, maps
from spatialdb.drawing.canvas import new_figure
from spatialdb.drawing.colours import HEAT
from spatialdb.drawing.overview import Overview, Panel
from spatialdb.geo.arrays import Box
from spatialdb.geo.frame import Frame
from spatialdb.geo.tiles import Tiles
from spatialdb.pipeline.reading.plotting import outline_of
from spatialdb.store.database import Session
from spatialdb.surfaces import stored as surfaces
from spatialdb.surfaces import tiles as stored_tiles
from spatialdb.surfaces.stored import Surface
from spatialdb.surfaces.summary import SmoothedSummary

PIXELS = 900  # across a panel


def surface_panel(session: Session, run: Run, surface: Surface, title: str, box: Box | None = None) -> Panel:
    """All of the surface, or the part in a box."""
    parts: Iterable[Tiles]
    if box:
        inside = stored_tiles.within(box, surface.resolution)
        parts = [stored_tiles.read_tiles(session, run.run_id, surface.level, inside)]
        count = sum(map(len, parts))
    else:
        parts = surfaces.strips(session, run, surface.level)
        count = stored_tiles.count(session, run.run_id, surface.level)
    overview = Overview(surface.resolution, count)
    for tiles in parts:
        overview.add(tiles.tile_x, tiles.tile_y, tiles.values)
    return panel_of(session, run, title, overview)


def panel_of(session: Session, run: Run, title: str, overview: Overview) -> Panel:
    """A map of the overview, with the run's region and the boxes that it should open on."""
    summary = SmoothedSummary.of(run)
    return Panel(
        title, overview, Frame(run.crs), outline_of(session, run), without_strays=summary.bulk, groups=summary.groups
    )


def density_maps(panels: Sequence[Panel], title: str, subtitle: str) -> Figure:
    """On one extent and one colour scale, so that they can be compared by eye. Far groups get a row each."""
    views, hidden = maps.views(panels, most_groups(len(panels)))
    shown = [(panel, box) for row, box in views for panel in row]
    columns = len(panels) if len(views) > 1 and len(panels) > 1 else None
    size = basemap.panel_size(views[0][1], len(shown))
    figure, axes = new_figure(title, subtitle + not_shown(hidden), len(shown), size, columns, spare=1)
    pictures = [panel.overview.picture(box, PIXELS) for panel, box in shown]
    norm = maps.heat_scale([values for values, _ in pictures])
    for axis, (panel, box), picture in zip(axes, shown, pictures, strict=True):
        image = maps.draw(axis, panel, box, picture, HEAT, norm)
    maps.colour_bar(figure, image, axes, "points per km²")
    return figure


def most_groups(runs: int) -> int:
    """How many far groups of points a figure of so many runs has space for."""
    if runs == 1:
        return 6
    return 3 if runs <= 6 else 1


def not_shown(groups: int) -> str:
    """The end of a subtitle."""
    return f" · {counted(groups, 'smaller group')} not shown" if groups else ""

"""Figures of `kde`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.figure import Figure

from spatialdb._errors import counted
from spatialdb._records import Run
from spatialdb.drawing import basemap, maps
from spatialdb.drawing.canvas import new_figure
from spatialdb.drawing.colours import HEAT, SIGNED
from spatialdb.drawing.overview import Overview, Panel
from spatialdb.findings import wording
from spatialdb.geo.arrays import Box
from spatialdb.geo.frame import Frame
from spatialdb.geo.tiles import Tiles
from spatialdb.pipeline.interfaces import Asked, Figures
from spatialdb.pipeline.reading.plotting import outline_of
from spatialdb.pipeline.strays import bulk_of
from spatialdb.store.database import Session
from spatialdb.surfaces import stored as surfaces
from spatialdb.surfaces import tiles as stored_tiles
from spatialdb.surfaces.stored import Surface

_VERDICTS = {"fell": "#2166ac", "no clear change": "#d5d8dcb0", "rose": "#b2182b"}
_PIXELS = 900
_TESTED = 1e-6  # not zero, which is no value, and too small to hide a significant cell when cells are averaged


class KdeFigures(Figures):
    takes = ("level",)

    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure:
        level = asked.level

        chosen = [surfaces.surface_of(session, run, level) for run in runs]
        panels = [
            surface_panel(session, run, surface, f"{wording.period(run, runs)} · {run.n_points:,} points")
            for run, surface in zip(runs, chosen, strict=True)
        ]
        return density_maps(panels, f"Density of {runs[0].dataset}", surfaces.describe(chosen))

    def draw_change(self, session: Session, before: Run, after: Run, asked: Asked) -> Figure:
        level = asked.level

        pair = surfaces.paired_surfaces(session, before, after, level)
        title = f"Change in {after.dataset}, {before.period} to {after.period}"
        counts = f"{before.n_points:,} points, then {after.n_points:,} · {surfaces.describe(pair[:1])}"
        return _change_maps(_change_panels(session, before, after, pair), title, counts)


def surface_panel(session: Session, run: Run, surface: Surface, title: str, box: Box | None = None) -> Panel:
    """All of the surface, or the part in a box."""
    parts: Iterable[Tiles] = surfaces.strips(session, run, surface.level)
    if box:
        parts = [
            stored_tiles.read_tiles(session, run.run_id, surface.level, stored_tiles.within(box, surface.resolution))
        ]
    overview = Overview(
        surface.resolution, len(next(iter(parts))) if box else stored_tiles.count(session, run.run_id, surface.level)
    )
    for tiles in parts:
        overview.add(tiles.tile_x, tiles.tile_y, tiles.values)
    return panel_of(session, run, title, overview)


def panel_of(session: Session, run: Run, title: str, overview: Overview) -> Panel:
    groups = [tuple(box) for box in run.summary.get("groups", ())]
    return Panel(title, overview, Frame(run.crs), outline_of(session, run), bulk=bulk_of(run), groups=groups)


def _change_panels(session: Session, before: Run, after: Run, pair: Sequence[Surface]) -> tuple[Panel, Panel]:
    tiles = sum(stored_tiles.count(session, run.run_id, pair[0].level) for run in (before, after))
    difference, score = (Overview(pair[0].resolution, tiles) for _ in range(2))
    for found in surfaces.changes(session, before, after, pair):
        difference.add(found.tile_x, found.tile_y, found.after - found.before)
        verdicts = np.where(found.significant, np.sign(found.z), _TESTED * np.isfinite(found.z))
        score.add(found.tile_x, found.tile_y, verdicts)
    title = "Not known: rerun both periods" if surfaces.cannot_say(before, after) else "Significant change in the share"
    first = panel_of(session, after, "Difference in intensity", difference)
    return first, replace(first, title=title, overview=score, blends=False)


def density_maps(panels: Sequence[Panel], title: str, subtitle: str) -> Figure:
    """On one extent and one colour scale, so that they can be compared by eye. Far groups get a row each."""
    views, hidden = maps.views(panels, 6 if len(panels) == 1 else 3 if len(panels) <= 6 else 1)
    shown = [(panel, box) for row, box in views for panel in row]
    columns = len(panels) if len(views) > 1 and len(panels) > 1 else None
    size = basemap.panel_size(views[0][1], len(shown))
    figure, axes = new_figure(title, subtitle + not_shown(hidden), len(shown), size, columns, spare=1)
    pictures = [panel.overview.picture(box, _PIXELS) for panel, box in shown]
    norm = maps.heat_scale([values for values, _ in pictures])
    for axis, (panel, box), picture in zip(axes, shown, pictures, strict=True):
        image = maps.draw(axis, panel, box, picture, HEAT, norm)
    maps.colour_bar(figure, image, axes, "points per km²")
    return figure


def not_shown(groups: int) -> str:
    return f" · {counted(groups, 'smaller group')} not shown" if groups else ""


def _change_maps(panels: Sequence[Panel], title: str, subtitle: str) -> Figure:
    views, hidden = maps.views(panels, 3)
    width, height = basemap.panel_size(views[0][1], 2 * len(views))
    subtitle += not_shown(hidden)
    figure, axes = new_figure(title, subtitle, 2 * len(views), (width + 1.1, height), 2 if width < 1.7 * height else 1)
    colours, steps = ListedColormap(list(_VERDICTS.values())), BoundaryNorm([-2, -2 * _TESTED, 2 * _TESTED, 2], 3)
    for ((difference, score), box), left, right in zip(views, axes[::2], axes[1::2], strict=True):
        picture = difference.overview.picture(box, _PIXELS)
        most = float(np.abs(np.nan_to_num(picture[0])).max()) or 1.0
        image = maps.draw(left, difference, box, picture, SIGNED, Normalize(-most, most))
        maps.colour_bar(figure, image, [left], "points per km²")
        image = maps.draw(right, score, box, score.overview.picture(box, _PIXELS), colours, steps)
        bar = maps.colour_bar(figure, image, [right], "blank: too few points to test")
        bar.set_ticks([-1, 0, 1], labels=list(_VERDICTS), rotation=90, va="center")
    return figure

"""Figures of `kde`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.figure import Figure

from spatialdb._records import Run
from spatialdb.drawing import basemap, maps
from spatialdb.drawing.canvas import new_figure
from spatialdb.drawing.colours import SIGNED
from spatialdb.drawing.overview import Overview, Panel
from spatialdb.findings import wording
from spatialdb.pipeline.interfaces import Asked, Figures
from spatialdb.store.database import Session
from spatialdb.surfaces import stored as surfaces
from spatialdb.surfaces import tiles as stored_tiles
from spatialdb.surfaces.figure import PIXELS, density_maps, not_shown, panel_of, surface_panel
from spatialdb.surfaces.stored import Surface

_VERDICTS = {"fell": "#2166ac", "no clear change": "#d5d8dcb0", "rose": "#b2182b"}
_TESTED = 1e-6  # not zero, which is no value, and too small to hide a significant cell when cells are averaged


class KdeFigures(Figures):
    takes = ("level",)

    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure:
        chosen = [surfaces.surface_of(session, run, asked.level) for run in runs]
        panels = [
            surface_panel(session, run, surface, f"{wording.period(run, runs)} · {run.n_points:,} points")
            for run, surface in zip(runs, chosen, strict=True)
        ]
        return density_maps(panels, f"Density of {runs[0].dataset}", surfaces.describe(chosen))

    def draw_change(self, session: Session, before: Run, after: Run, asked: Asked) -> Figure:
        pair = surfaces.paired_surfaces(session, before, after, asked.level)
        title = f"Change in {after.dataset}, {before.period} to {after.period}"
        counts = f"{before.n_points:,} points, then {after.n_points:,} · {surfaces.describe(pair[:1])}"
        return _change_maps(_change_panels(session, before, after, pair), title, counts)


def _change_panels(session: Session, before: Run, after: Run, pair: Sequence[Surface]) -> tuple[Panel, Panel]:
    """The difference in intensity, and the verdict on each cell: -1, `_TESTED` or 1."""
    tiles = sum(stored_tiles.count(session, run.run_id, pair[0].level) for run in (before, after))
    difference, score = (Overview(pair[0].resolution, tiles) for _ in range(2))
    for found in surfaces.changes(session, before, after, pair):
        difference.add(found.tile_x, found.tile_y, found.after - found.before)
        verdicts = np.where(found.significant, np.sign(found.z), _TESTED * np.isfinite(found.z))
        score.add(found.tile_x, found.tile_y, verdicts)
    title = "Not known: rerun both periods" if surfaces.cannot_say(before, after) else "Significant change in the share"
    first = panel_of(session, after, "Difference in intensity", difference)
    return first, replace(first, title=title, overview=score, blends=False)


def _change_maps(panels: Sequence[Panel], title: str, subtitle: str) -> Figure:
    views, hidden = maps.views(panels, 3)
    width, height = basemap.panel_size(views[0][1], 2 * len(views))
    subtitle += not_shown(hidden)
    figure, axes = new_figure(title, subtitle, 2 * len(views), (width + 1.1, height), 2 if width < 1.7 * height else 1)
    colours, steps = ListedColormap(list(_VERDICTS.values())), BoundaryNorm([-2, -2 * _TESTED, 2 * _TESTED, 2], 3)
    for ((difference, score), box), left, right in zip(views, axes[::2], axes[1::2], strict=True):
        picture = difference.overview.picture(box, PIXELS)
        most = float(np.abs(np.nan_to_num(picture[0])).max()) or 1.0
        image = maps.draw(left, difference, box, picture, SIGNED, Normalize(-most, most))
        maps.colour_bar(figure, image, [left], "points per km²")
        image = maps.draw(right, score, box, score.overview.picture(box, PIXELS), colours, steps)
        bar = maps.colour_bar(figure, image, [right], "blank: too few points to test")
        bar.set_ticks([-1, 0, 1], labels=list(_VERDICTS), rotation=90, va="center")
    return figure

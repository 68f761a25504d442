"""Figures of `emerging`."""

from typing import Any

import numpy as np
import pyarrow as pa
import shapely
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.analyses.emerging.colours import OF_DIRECTION, OF_PATTERN
from spatialdb.analyses.emerging.series import history, outline_counts
from spatialdb.analyses.emerging.summary import EmergingSummary
from spatialdb.drawing.canvas import FAINT, HALO, INK, label, new_figure, style
from spatialdb.drawing.curves import tidy
from spatialdb.findings import wording
from spatialdb.findings.trends import pace
from spatialdb.geo.arrays import Floats
from spatialdb.methods.time.coverage import THIN_FOR_TIME_AXIS
from spatialdb.pipeline.interfaces import Asked, Figures
from spatialdb.pipeline.reading.plotting import outline_of
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored
from spatialdb.zones.choropleth import Choropleth
from spatialdb.zones.rows import shapes_of

_MOST_RUNS = 6


class EmergingFigures(Figures):
    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure:
        """For each run, a map of its patterns and outlines, beside the counts of the leading outlines."""
        if len(runs) > _MOST_RUNS:
            raise SpatialdbError(f"{len(runs)} runs are too many for one figure. Name at most {_MOST_RUNS}, like 1-4.")
        kind = EmergingSummary.of(runs[0]).kind
        subtitle = f"{kind}; outlined where the share of the points rose or fell significantly"
        tables = [stored.view_rows(session, "emerging", [run]) for run in runs]
        canvas = Choropleth(runs, tables, "n_points", outline_of(session, runs[0]))
        west, south, east, north = canvas.box
        stacked = east - west > 1.8 * (north - south)  # a wide map goes above its counts
        size, columns = ((12.0, 5.2), 1) if stacked else ((6.4, 7.0), 2)
        figure, axes = new_figure(f"Emerging hot spots of {runs[0].dataset}", subtitle, 2 * len(runs), size, columns)
        for run, rows, first, second in zip(runs, tables, axes[::2], axes[1::2], strict=True):
            _draw_map(session, canvas, first, run, rows, 6 if stacked else 3)
            label(first, f"{wording.period(run, runs)}, from {EmergingSummary.of(run).span.words()}")
            _draw_counts(session, figure, second, run, stacked=stacked)
        return figure


def _draw_map(session: Session, canvas: Choropleth, axis: Axes, run: Run, rows: pa.Table, keys_across: int) -> None:
    summary = EmergingSummary.of(run)
    shapes, outlines = shapes_of(rows), stored.view_rows(session, "emerging_outlines", [run])
    canvas.draw(axis, shapes, facecolors=[OF_PATTERN[name] for name in rows["pattern"].to_pylist()])
    keys: list[Any] = [Patch(color=c, label=name) for name, c in OF_PATTERN.items() if name in summary.patterns]
    for direction, colour in OF_DIRECTION.items():
        if len(own := shapes_of(outlines)[outlines["direction"].to_numpy() == direction]):
            canvas.outline(axis, own, colour, 1.8)
            keys.append(Line2D([], [], color=colour, linewidth=1.8, label=direction))
    names = rows["area"].to_pylist()
    for outline in summary.leading:
        heart = shapely.point_on_surface(canvas.flat(shapes[[names.index(outline.area)]]))[0]
        look: dict[str, Any] = {"weight": "bold", "ha": "center", "va": "center", "path_effects": HALO}
        axis.annotate(str(outline.outline_id), (heart.x, heart.y), size=10, color=INK, zorder=6, **look)
    below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 2.2}
    axis.legend(handles=keys, ncols=keys_across, fontsize=8, frameon=False, **below)


def _draw_counts(session: Session, figure: Figure, place: Any, run: Run, *, stacked: bool) -> None:
    """Replaces the axis `place` with a chart for each leading outline: a column for heating and one for cooling.

    If `stacked`, they are rows instead.
    """
    summary, found = EmergingSummary.of(run), history(session, run)
    unit = f"count a {summary.interval}"
    sides = [[each for each in summary.leading if each.direction == side] for side in OF_DIRECTION]
    sides = list(filter(None, sides))
    ranks, directions = max([2, *map(len, sides)]), max(len(sides), 1)
    grid = place.get_subplotspec().subgridspec(*((directions, ranks) if stacked else (ranks, directions)))
    place.remove()
    shown = np.maximum.accumulate(found.totals) >= THIN_FOR_TIME_AXIS * found.totals.max()
    starts = found.starts[shown]
    if not sides:
        axis = style(figure.add_subplot(grid[0, 0]))
        _draw_series(axis, starts, found.totals[shown], INK)
        label(axis, "No place heats or cools. All points:", y=unit)
    for side, outlines in enumerate(sides):
        for rank, outline in enumerate(outlines):
            row, column = (side, rank) if stacked else (rank, side)
            axis = style(figure.add_subplot(grid[row, column]))
            counts = outline_counts(session, run, outline.outline_id)
            steady = found.totals * counts.sum() / found.totals.sum()
            axis.plot(starts, steady[shown], color=FAINT, linewidth=1, linestyle="--", label="at a steady share")
            _draw_series(axis, starts, counts[shown], OF_DIRECTION[outline.direction])
            size = pace(outline.change_per_year) if summary.seasonal else outline.direction
            if outline.change is not None and (outline.step or not summary.seasonal):
                size = f"{outline.change:+.0%} {'in a step' if outline.step else 'between halves'}"
            title = f"{outline.outline_id} · {size}, p = {outline.p_value:.2g}"
            label(axis, title, y="" if column else unit)
            if row == column == 0:
                axis.legend(fontsize=8, frameon=False)


def _draw_series(axis: Axes, starts: np.ndarray, counts: Floats, colour: str) -> None:
    axis.plot(starts, counts, color=colour, linewidth=1.3, marker="o" if len(counts) < 40 else None, markersize=3)
    axis.set_ylim(0, 1.08 * max(np.max(line.get_ydata()) for line in axis.lines) or 1)
    axis.xaxis.set_major_locator(ticks := dates.AutoDateLocator(minticks=2, maxticks=6))
    axis.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, show_offset=False))
    tidy(axis)

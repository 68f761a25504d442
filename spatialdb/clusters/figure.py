"""Figures of `scan` and `alerts`: the numbered circles, beside the counts of each over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.clusters.stored import COLOURS, circles_of, counts_of
from spatialdb.clusters.summary import SearchSummary
from spatialdb.drawing import basemap
from spatialdb.drawing.canvas import HALO, INK, label, new_figure, style
from spatialdb.drawing.curves import tidy
from spatialdb.findings import wording
from spatialdb.geo.crs import LONLAT, PLANE
from spatialdb.geo.frame import Frame
from spatialdb.geo.lengths import format_length
from spatialdb.methods.time.coverage import THIN_FOR_TIME_AXIS
from spatialdb.pipeline.interfaces import Asked, Figures
from spatialdb.pipeline.reading.plotting import outline_of
from spatialdb.store.database import Session

_MOST_RUNS, _MOST_CHARTS = 4, 4
_MOST_BARS = 90  # more steps than this are added up in pairs, threes and so on
_COUNTS = ("observed", "expected")
_DAY = np.timedelta64(1, "D")


class SearchFigures(Figures):
    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure:
        if len(runs) > _MOST_RUNS:
            raise SpatialdbError(f"{len(runs)} runs are too many for one figure. Name at most {_MOST_RUNS}, like 1-4.")
        title = f"{'Alerts' if runs[0].analysis == 'alerts' else 'Clusters'} of {runs[0].dataset}"
        widest = format_length(SearchSummary.of(runs[0]).max_radius)
        subtitle = f"Circles of up to {widest}. Only the coloured ones are significant"
        figure, axes = new_figure(title, subtitle, 2 * len(runs), (6.2, 6.8), 2)
        for run, left, right in zip(runs, axes[::2], axes[1::2], strict=True):
            circles = circles_of(session, run).to_pylist()
            _draw_map(session, left, run, circles)
            label(left, wording.period(run, runs))
            grid = right.get_subplotspec().subgridspec(_MOST_CHARTS, 1)  # type: ignore[union-attr]
            right.remove()
            if circles and circles[0]["start_date"] is None:
                _draw_totals(style(figure.add_subplot(grid[:2, 0])), circles)
                continue
            for row, circle in enumerate(circles[:_MOST_CHARTS]):
                _draw_counts(style(figure.add_subplot(grid[row, 0])), circle, counts_of(session, run, circle["rank"]))
        return figure


def _draw_map(session: Session, axis: Axes, run: Run, circles: list[dict[str, Any]]) -> None:
    frame, shapes = Frame(run.crs), shapely.from_wkb([circle["geom"] for circle in circles])
    shapes = shapes if run.crs == PLANE else frame.project_shapes(shapes, LONLAT)
    whole = shapely.total_bounds([shapely.box(*SearchSummary.of(run).extent), *shapes])
    box = basemap.padded(tuple(whole), frame, 0.03)
    labelled: set[tuple[float, float]] = set()
    for circle, shape in zip(circles, shapes, strict=True):
        colour = COLOURS[circle["verdict"]]
        basemap.draw_shapes(axis, shape, colour, 1.8 if circle["is_significant"] else 1)
        # A place may have had several clusters, so a number moves round its rim until it is clear of the others.
        for angle in np.radians(np.arange(45, 405, 45)):
            x, y = (
                np.array(shape.centroid.coords[0]) + np.sqrt(shape.area / np.pi) * np.r_[np.cos(angle), np.sin(angle)]
            )
            if all(np.hypot(x - other[0], y - other[1]) > (box[2] - box[0]) / 25 for other in labelled):
                break
        labelled.add((x, y))
        look: dict[str, Any] = {"weight": "bold", "path_effects": HALO, "ha": "center", "va": "center", "zorder": 6}
        offset = 7 * np.cos(angle), 7 * np.sin(angle)
        axis.annotate(str(circle["rank"]), (x, y), offset, textcoords="offset points", color=colour, size=10, **look)
    basemap.draw_outline(axis, outline_of(session, run), frame, box)
    basemap.dress(axis, box, frame)
    verdicts = {circle["verdict"] for circle in circles}
    if keys := [Line2D([], [], color=colour, label=name) for name, colour in COLOURS.items() if name in verdicts]:
        below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 2.2}
        axis.legend(handles=keys, ncols=len(keys), fontsize=8, frameon=False, **below)


def _draw_counts(axis: Axes, circle: dict[str, Any], rows: Sequence[Any]) -> None:
    """As points a day, since the steps are not all of one length. The cluster's own days are shaded."""
    starts = np.arange(0, len(rows), -(-len(rows) // _MOST_BARS))
    first, last = (np.array([getattr(row, end) for row in rows], "datetime64[D]") for end in ("start_date", "end_date"))
    days = np.add.reduceat((last - first) / _DAY + 1, starts)
    observed, expected = (np.add.reduceat([getattr(row, name) for row in rows], starts) / days for name in _COUNTS)
    colour, left = COLOURS[circle["verdict"]], dates.date2num(first[starts])
    since, until = dates.date2num([circle["start_date"], circle["end_date"]])
    axis.axvspan(since, until + 1, color=colour, alpha=0.13, linewidth=0)
    axis.bar(left, observed, days, align="edge", color=colour, alpha=0.75, linewidth=0, label="observed")
    axis.hlines(expected, left, left + days, color=INK, linewidth=1.2, label="expected")
    # A long, thin beginning would squeeze the rest into a corner.
    axis.set_xlim(min(left[np.argmax(expected >= THIN_FOR_TIME_AXIS * expected.max())], since), left[-1] + days[-1])
    axis.xaxis.set_major_locator(ticks := dates.AutoDateLocator(minticks=3, maxticks=7))
    axis.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, show_offset=False))
    figures = f"{wording.number(circle['observed'])} against {wording.number(circle['expected'], 2)}"
    when = wording.dates(circle["start_date"], circle["end_date"])
    label(axis, f"{circle['rank']} · {when}: {figures}, p = {circle['p_value']:.2g}", y="points a day")
    tidy(axis)
    if circle["rank"] == 1:
        axis.legend(fontsize=8, frameon=False, ncols=2, loc="upper left")


def _draw_totals(axis: Axes, circles: list[dict[str, Any]]) -> None:
    """For a search of space alone."""
    ranks, observed, expected = ([circle[name] for circle in circles] for name in ("rank", *_COUNTS))
    axis.bar(ranks, observed, color=[COLOURS[circle["verdict"]] for circle in circles], alpha=0.75)
    axis.hlines(expected, np.add(ranks, -0.4), np.add(ranks, 0.4), color=INK, label="expected")
    axis.set_xticks(ranks)
    label(axis, "The cases in each circle", "circle", "cases")
    axis.legend(fontsize=8, frameon=False)
    tidy(axis)

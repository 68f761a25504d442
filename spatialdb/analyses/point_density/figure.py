"""Figures of `point-density`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from spatialdb._records import Run
from spatialdb.analyses.point_density import tables
from spatialdb.analyses.point_density.report import fewest_for_a_date
from spatialdb.analyses.point_density.summary import PointDensitySummary
from spatialdb.drawing import basemap, maps
from spatialdb.drawing.canvas import label, new_figure
from spatialdb.drawing.colours import COUNTS, TENDENCY
from spatialdb.findings import wording
from spatialdb.geo.arrays import Box, Flags, Floats
from spatialdb.geo.frame import Frame
from spatialdb.geo.lengths import format_length
from spatialdb.geo.region import Region
from spatialdb.pipeline.interfaces import Asked, Figures
from spatialdb.pipeline.reading.plotting import outline_of
from spatialdb.pipeline.strays import is_not_stray
from spatialdb.store.database import Session
from spatialdb.store.results.numbers import numbers

_MOST_DRAWN = 300_000


class PointDensityFigures(Figures):
    takes = ("min_count",)

    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure:
        """A map of the counts for each run, and beside it one of the mean dates if there are any."""
        sets = [_dots(session, run, wording.period(run, runs)) for run in runs]
        min_count = asked.min_count
        if min_count is None:
            min_count = fewest_for_a_date(np.concatenate([dots.count for dots in sets]))
        subtitle = f"Events within {format_length(PointDensitySummary.of(runs[0]).radius)} of each point"
        drawn = sum(len(dots.x) for dots in sets)
        if drawn < sum(run.n_points for run in runs):
            subtitle += f"; a sample of {drawn:,} points is drawn"
        return _count_and_tendency(sets, min_count, f"Point density of {runs[0].dataset}", subtitle)


@dataclass(frozen=True)
class _Dots:
    """The points of one run. Arrays are (n,), with the highest counts last, so that those are drawn on top."""

    name: str
    x: Floats
    y: Floats
    count: Floats
    days: Floats  # the mean date, since 1970
    frame: Frame
    outline: Region | None
    box: Box

    def scatter(self, axis: Axes, which: Flags | slice, **colours: Any) -> Any:
        size = float(np.clip(40_000 / len(self.x), 1.5, 18))
        return axis.scatter(self.x[which], self.y[which], s=size, linewidths=0, rasterized=True, **colours)


def _dots(session: Session, run: Run, name: str) -> _Dots:
    every = math.ceil(run.n_points / _MOST_DRAWN)
    found = numbers(session, tables.point_density, run, ("x", "y", "count", "mean_date"), every, order="count")
    frame, x, y = wording.map_coordinates(run.crs, found["x"], found["y"])
    near = np.c_[x, y][is_not_stray(run, found["x"], found["y"])]
    box = basemap.padded(tuple(np.quantile(near, [0.002, 0.998], axis=0).ravel()), frame)
    return _Dots(name, x, y, found["count"], found["mean_date"], frame, outline_of(session, run), box)


def _count_and_tendency(sets: Sequence[_Dots], min_count: float, title: str, subtitle: str) -> Figure:
    dated = any(np.isfinite(dots.days).any() for dots in sets)
    maps_each, columns = 1, None
    if dated:
        maps_each, columns = 2, 2 if len(sets) < 4 else 4
    width, height = basemap.panel_size(sets[0].box, maps_each * len(sets))
    figure, axes = new_figure(title, subtitle, maps_each * len(sets), (width + 1.2, height), columns)
    for number, dots in enumerate(sets):
        own = axes[maps_each * number : maps_each * (number + 1)]
        _draw_counts(figure, own[0], dots)
        if dated:
            _draw_dates(figure, own[1], dots, min_count)
        for axis in own:
            basemap.draw_outline(axis, dots.outline, dots.frame, dots.box)
            basemap.dress(axis, dots.box, dots.frame)
    return figure


def _draw_counts(figure: Figure, axis: Axes, dots: _Dots) -> None:
    least = max(dots.count[0], 1e-4 * dots.count[-1], 1e-9)
    norm = LogNorm(least, max(dots.count[-1], 2 * least))
    image = dots.scatter(axis, slice(None), c=dots.count.clip(least), cmap=COUNTS, norm=norm)
    ticks = LogLocator(subs=(1, 3))
    bar = maps.colour_bar(figure, image, [axis], "count", ticks=ticks, format=StrMethodFormatter("{x:,g}"))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    label(axis, f"{dots.name} · count")


def _draw_dates(figure: Figure, axis: Axes, dots: _Dots, min_count: float) -> None:
    """Points with fewer neighbours than `min_count` are grey."""
    firm = (dots.count >= min_count) & np.isfinite(dots.days)
    dots.scatter(axis, ~firm, color="#dcdfe3")
    label(axis, f"Mean date; grey below a count of {min_count:,g}")
    if not firm.any():
        return
    days = dots.days[firm]
    middle = float(np.median(days))
    reach = max(float(np.quantile(np.abs(days - middle), 0.99)), 1)
    image = dots.scatter(axis, firm, c=days, cmap=TENDENCY, norm=Normalize(middle - reach, middle + reach))
    ticks, as_date = dates.AutoDateLocator(minticks=3, maxticks=7), dates.DateFormatter("%Y-%m-%d")
    maps.colour_bar(figure, image, [axis], "cooling down  ←  →  heating up", ticks=ticks, format=as_date, extend="both")

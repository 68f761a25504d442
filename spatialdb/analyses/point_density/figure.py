"""Figures of `point-density`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from spatialdb._records import Run
from spatialdb.analyses.point_density import tables
from spatialdb.analyses.point_density.report import fewest_for_a_date
from spatialdb.drawing import basemap, maps
from spatialdb.drawing.canvas import label, new_figure
from spatialdb.drawing.colours import COUNTS, TENDENCY
from spatialdb.findings import wording
from spatialdb.geo.arrays import Flags, Floats
from spatialdb.geo.frame import Frame
from spatialdb.geo.lengths import format_length
from spatialdb.geo.region import Region
from spatialdb.pipeline.interfaces import Asked, Figures
from spatialdb.pipeline.reading.plotting import outline_of
from spatialdb.pipeline.strays import is_not_stray
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored

_MOST_DRAWN = 300_000


class PointDensityFigures(Figures):
    takes = ("min_count",)

    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure:
        min_count = asked.min_count

        sets = []
        for run in runs:
            every = -(-run.n_points // _MOST_DRAWN)
            found = stored.numbers(session, tables.point_density, run, ("x", "y", "count", "mean_date"), every)
            frame, x, y = wording.map_coordinates(run.crs, found["x"], found["y"])
            sets.append(
                Dots(
                    wording.period(run, runs),
                    x,
                    y,
                    found["count"],
                    found["mean_date"],
                    frame,
                    outline_of(session, run),
                    is_not_stray(run, found["x"], found["y"]),
                )
            )
        if min_count is None:
            min_count = fewest_for_a_date(np.concatenate([dots.count for dots in sets]))
        drawn = sum(len(dots.x) for dots in sets)
        sampled = f"; a sample of {drawn:,} points is drawn" if drawn < sum(run.n_points for run in runs) else ""
        subtitle = f"Events within {format_length(runs[0].summary['radius'])} of each point{sampled}"
        return count_and_tendency(sets, min_count, f"Point density of {runs[0].dataset}", subtitle)


@dataclass(frozen=True)
class Dots:
    name: str
    x: Floats
    y: Floats
    count: Floats
    days: Floats  # the mean date, since 1970
    frame: Frame
    outline: Region | None
    is_not_stray: Flags


def count_and_tendency(sets: Sequence[Dots], min_count: float, title: str, subtitle: str) -> Figure:
    """A row for each set. Points with fewer neighbours than `min_count` are grey on the map of dates."""
    dated = any(np.isfinite(dots.days).any() for dots in sets)
    boxes = [
        basemap.padded(
            tuple(np.quantile(np.c_[dots.x, dots.y][dots.is_not_stray], [0.002, 0.998], axis=0).ravel()), dots.frame
        )
        for dots in sets
    ]
    panels = len(sets) * (1 + dated)
    width, height = basemap.panel_size(boxes[0], panels)
    figure, axes = new_figure(
        title, subtitle, panels, (width + 1.2, height), columns=2 if dated and len(sets) < 4 else 4 if dated else None
    )
    remaining = iter(axes)
    for dots, box in zip(sets, boxes, strict=True):
        order = np.argsort(dots.count, kind="stable")  # the densest on top
        x, y, count, days = (values[order] for values in (dots.x, dots.y, dots.count, dots.days))
        style: dict[str, Any] = {"s": float(np.clip(40_000 / len(x), 1.5, 18)), "linewidths": 0, "rasterized": True}
        own = [next(remaining) for _ in range(1 + dated)]
        least = max(count[0], 1e-4 * count[-1], 1e-9)
        image = own[0].scatter(
            x, y, c=count.clip(least), cmap=COUNTS, norm=LogNorm(least, max(count[-1], 2 * least)), **style
        )
        bar = maps.colour_bar(
            figure, image, own[:1], "count", ticks=LogLocator(subs=(1, 3)), format=StrMethodFormatter("{x:,g}")
        )
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
        label(own[0], f"{dots.name} · count")
        if dated:
            firm = (count >= min_count) & np.isfinite(days)
            own[1].scatter(x[~firm], y[~firm], color="#dcdfe3", **style)
            label(own[1], f"Mean date; grey below a count of {min_count:,g}")
            if firm.any():
                middle = float(np.median(days[firm]))
                reach = max(float(np.quantile(np.abs(days[firm] - middle), 0.99)), 1)
                image = own[1].scatter(
                    x[firm],
                    y[firm],
                    c=days[firm],
                    cmap=TENDENCY,
                    norm=Normalize(middle - reach, middle + reach),
                    **style,
                )
                ticks = dates.AutoDateLocator(minticks=3, maxticks=7)
                maps.colour_bar(
                    figure,
                    image,
                    own[1:],
                    "cooling down  ←  →  heating up",
                    ticks=ticks,
                    format=dates.DateFormatter("%Y-%m-%d"),
                    extend="both",
                )
        for axis in own:
            basemap.draw_outline(axis, dots.outline, dots.frame, box)
            basemap.dress(axis, box, dots.frame)
    return figure

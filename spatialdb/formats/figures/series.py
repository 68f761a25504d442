"""Counts over time, with their fitted lines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from spatialdb.formats.figures.canvas import label, new_figure
from spatialdb.formats.figures.curves import colours, tidy
from spatialdb.geo.arrays import Floats


@dataclass(frozen=True)
class Series:
    title: str
    starts: np.ndarray
    counts: Floats
    slope: float


def trend_lines(panels: Sequence[Series], title: str, subtitle: str, unit: str) -> Figure:
    figure, axes = new_figure(title, subtitle, len(panels), (8.4, 4.2) if len(panels) == 1 else (4.2, 2.7))
    measured, fitted = colours(2)
    for axis, series in zip(axes, panels, strict=True):
        days = series.starts.astype(float)
        axis.plot(
            series.starts,
            series.counts,
            color=measured,
            linewidth=1,
            marker="o" if len(days) < 60 else None,
            markersize=3,
        )
        axis.plot(series.starts, series.counts.mean() + series.slope * (days - days.mean()), color=fitted, linewidth=2)
        axis.set_ylim(0, 1.12 * series.counts.max() or 1)
        axis.xaxis.set_major_locator(ticks := dates.AutoDateLocator(minticks=3, maxticks=7))
        axis.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))
        axis.xaxis.get_offset_text().set_fontsize(8)
        tidy(axis)
        label(axis, series.title, y=unit)
    return figure

"""Figures of `trend`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from spatialdb._records import Run
from spatialdb.analyses.trend import tables
from spatialdb.analyses.trend.summary import TrendSummary
from spatialdb.drawing.canvas import label, new_figure
from spatialdb.drawing.curves import colours, tidy
from spatialdb.findings import wording
from spatialdb.findings.trends import Turn, pace
from spatialdb.geo.arrays import Floats
from spatialdb.pipeline.interfaces import Asked, Figures
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored

_MOST_PANELS = 12


class TrendFigures(Figures):
    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure:
        """The whole selection, then the areas with the clearest trends."""
        panels, areas = [], 0
        for run in runs:
            lines = stored.results(session, tables.trends, run, "area")
            areas = max(areas, len(lines) - 1)
            ranked = sorted(lines, key=lambda line: (line.area != "all", -abs(line._mapping["t"] or 0)))
            for line in ranked[: max(1, _MOST_PANELS // len(runs))]:
                rows = stored.results(session, tables.trend_counts, run, "interval_start", area=line.area)
                starts = np.array([row.interval_start for row in rows], "datetime64[D]")
                counts = np.array([row._mapping["count"] for row in rows])
                turn = TrendSummary.of(run).turn if line.area == "all" else None
                title = _title(line, run, runs, turn)
                panels.append(Series(title, starts, counts, line.slope_per_day, turn))
        interval = runs[0].parameters["interval"]
        subtitle = f"Count a {interval}, with its fitted line"
        if areas + 1 > len(panels) / len(runs):
            subtitle += f"; the clearest of {areas:,} areas"
        return trend_lines(panels, f"Trend of {runs[0].dataset}", subtitle, f"count a {interval}")


def _title(line: Any, run: Run, runs: list[Run], turn: Turn | None) -> str:
    """`line` is a row of the run's trends."""
    name = line.area
    if name == "all":
        name = wording.period(run, runs)
    elif len(runs) > 1:
        name += f", {run.period}"
    if turn:
        return f"{name[:30]} · {pace(turn.before)}, then {pace(turn.after)}"
    title = f"{name[:30]} · {line.slope_per_day:+.3g} a day"
    if line.is_significant is not None and line.percent_per_year is not None:
        title = f"{name[:30]} · {line.percent_per_year:+.1f}% a year"
    if line.is_significant is not None and line.p_value is not None:
        title += f", p = {line.p_value:.2g}"
    return f"{title}, significant" if line.is_significant else title


@dataclass(frozen=True)
class Series:
    title: str
    starts: np.ndarray  # (intervals,) dates
    counts: Floats  # (intervals,)
    slope: float  # a day
    turn: Turn | None

    def fitted(self) -> tuple[np.ndarray, Floats]:
        """The dates and heights of the line's corners."""
        if self.turn:
            return np.array([self.starts[0], self.turn.day, self.starts[-1]], "datetime64[D]"), np.array(
                self.turn.counts
            )
        days = self.starts.astype(float)
        return self.starts, self.counts.mean() + self.slope * (days - days.mean())


def trend_lines(panels: Sequence[Series], title: str, subtitle: str, unit: str) -> Figure:
    figure, axes = new_figure(title, subtitle, len(panels), (8.4, 4.2) if len(panels) == 1 else (4.2, 2.7))
    measured, fitted = colours(2)
    for axis, series in zip(axes, panels, strict=True):
        marker = "o" if len(series.starts) < 60 else None
        axis.plot(series.starts, series.counts, color=measured, linewidth=1, marker=marker, markersize=3)
        axis.plot(*series.fitted(), color=fitted, linewidth=2)
        axis.set_ylim(0, 1.12 * series.counts.max() or 1)
        axis.xaxis.set_major_locator(ticks := dates.AutoDateLocator(minticks=3, maxticks=7))
        axis.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))
        axis.xaxis.get_offset_text().set_fontsize(8)
        tidy(axis)
        label(axis, series.title, y=unit)
    return figure

"""Runs of `trend`."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from spatialdb._errors import counted
from spatialdb._records import Comparison, Run
from spatialdb.analyses.reports import wording
from spatialdb.analyses.reports.actions import cannot_pair
from spatialdb.store import runs as stored
from spatialdb.store import schema
from spatialdb.store.database import Session

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VIEWS = ("trends", "trend_counts")
_MOST_PANELS = 12


def headline(run: Run) -> dict[str, str]:
    summary, interval = run.summary, run.parameters["interval"]
    return {
        f"{interval}s": f"{summary['n_intervals']:,}",
        "mean count": wording.number(summary["mean_count"]),
        "slope /day": wording.number(summary["slope_per_day"]),
        "p": wording.number(summary["p_value"], 2),
    }


def words(run: Run) -> str:
    summary, interval = run.summary, run.parameters["interval"]
    slope, p_value = summary["slope_per_day"], summary["p_value"]
    if slope and (p_value is None or p_value < 0.05):
        finding = f"{'rose' if slope > 0 else 'fell'} by {wording.number(abs(slope))} a day"
    else:
        finding = "shows no clear trend"
    text = f"From {summary['first']} to {summary['last']}, the count per {interval} {finding}"
    text += "." if p_value is None else f" (p = {p_value:.2g})."
    if summary["areas"]:
        text += (
            f" Of {counted(summary['areas'], 'area')}, {summary['rising']:,} rose and {summary['falling']:,} fell at "
            f"p < 0.05, where chance alone would give about {0.05 * summary['areas']:.2g} together."
        )
    return text


def plot(session: Session, runs: list[Run]) -> "Figure":
    """The whole selection, then the areas with the clearest trends."""
    from spatialdb.formats.figures.series import Series, trend_lines

    panels, areas = [], 0
    for run in runs:
        lines = stored.results(session, schema.trends, run, "area")
        areas = max(areas, len(lines) - 1)
        ranked = sorted(lines, key=lambda line: (line.area != "all", -abs(line._mapping["t"] or 0)))
        for line in ranked[: max(1, _MOST_PANELS // len(runs))]:
            rows = stored.results(session, schema.trend_counts, run, "interval_start", area=line.area)
            name = (
                wording.period(run, runs)
                if line.area == "all"
                else line.area + (f", {run.period}" if len(runs) > 1 else "")
            )
            evidence = "" if line.p_value is None else f", p = {line.p_value:.2g}"
            starts, counts = (
                np.array([row.interval_start for row in rows], "datetime64[D]"),
                np.array([row[-1] for row in rows]),
            )
            panels.append(
                Series(f"{name[:30]} · {line.slope_per_day:+.3g} a day{evidence}", starts, counts, line.slope_per_day)
            )
    interval = runs[0].parameters["interval"]
    shown = f"; the clearest of {areas:,} areas" if areas + 1 > len(panels) / len(runs) else ""
    return trend_lines(
        panels,
        f"Trend of {runs[0].dataset}",
        f"Count a {interval}, with its least-squares line{shown}",
        f"count a {interval}",
    )


def compare(session: Session, before: Run, after: Run) -> Comparison:
    if before.parameters["interval"] != after.parameters["interval"]:
        raise cannot_pair(before, after, "--interval", before.parameters["interval"], after.parameters["interval"])
    first, second = (
        {line.area: line for line in stored.results(session, schema.trends, run, "area")} for run in (before, after)
    )
    rows = [
        {
            "area": area, "slope_from": first[area].slope_per_day, "slope_to": line.slope_per_day,
            "difference": (difference := line.slope_per_day - first[area].slope_per_day),
            "z": difference / error if (error := float(np.hypot(line.std_error, first[area].std_error))) else None,
        }
        for area, line in second.items() if area in first
    ]  # fmt: skip
    rows.sort(key=lambda row: (row["area"] != "all", -abs(row["z"] or 0)))
    text = (
        f"{wording.totals(before, after)}\n{words(before)}\n{words(after)}\nSlopes a day, the clearest changes first:"
    )
    return Comparison(before, after, text, rows[0], pa.Table.from_pylist(rows[:_MOST_PANELS]))

"""Runs of `point-density`."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from spatialdb._records import Comparison, Run
from spatialdb.analyses.reports import rasters, wording
from spatialdb.analyses.reports.actions import cannot_pair
from spatialdb.geo.lengths import format_length
from spatialdb.store import runs as stored
from spatialdb.store import schema
from spatialdb.store.database import Session

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VIEWS = ("point_density",)
_MOST_DRAWN = 300_000


def headline(run: Run) -> dict[str, str]:
    summary = run.summary
    return {
        "radius": format_length(summary["radius"]),
        "grid": format_length(summary["grid"]) if summary["grid"] else "exact",
        "median count": wording.number(summary["median_count"]),
        "highest": wording.number(summary["highest_count"]),
        "at": wording.place(summary, "peak"),
    }


def fewest_for_a_date(counts: np.ndarray) -> float:
    """The mean of a few dates is mostly noise."""
    return float(np.ceil(min(30.0, np.median(counts))))


def plot(session: Session, runs: list[Run], min_count: float | None = None) -> "Figure":
    from spatialdb.formats.figures.dots import Dots, count_and_tendency

    sets = []
    for run in runs:
        every = -(-run.n_points // _MOST_DRAWN)
        found = stored.numbers(session, schema.point_density, run, ("x", "y", "count", "mean_date"), every)
        frame, x, y = wording.map_coordinates(run.crs, found["x"], found["y"])
        sets.append(
            Dots(
                wording.period(run, runs),
                x,
                y,
                found["count"],
                found["mean_date"],
                frame,
                rasters.outline_of(session, run),
            )
        )
    if min_count is None:
        min_count = fewest_for_a_date(np.concatenate([dots.count for dots in sets]))
    drawn = sum(len(dots.x) for dots in sets)
    sampled = f"; a sample of {drawn:,} points is drawn" if drawn < sum(run.n_points for run in runs) else ""
    subtitle = f"Events within {format_length(runs[0].summary['radius'])} of each point{sampled}"
    return count_and_tendency(sets, min_count, f"Point density of {runs[0].dataset}", subtitle)


def compare(session: Session, before: Run, after: Run) -> Comparison:
    if before.summary["radius"] != after.summary["radius"]:
        raise cannot_pair(before, after, "--radius", *(format_length(run.summary["radius"]) for run in (before, after)))
    shares = [10, 25, 50, 75, 90, 100]
    first, second = (
        np.percentile(stored.numbers(session, schema.point_density, run, ("count",))["count"], shares)
        for run in (before, after)
    )
    table = pa.table({"percentile": shares, "count_from": first, "count_to": second, "difference": second - first})
    text = (
        f"{wording.totals(before, after)} The median point had {wording.number(first[2])} events within "
        f"{format_length(after.summary['radius'])}, and then {wording.number(second[2])}."
    )
    return Comparison(before, after, text, {"median_from": first[2].item(), "median_to": second[2].item()}, table)

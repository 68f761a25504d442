"""Runs of `hotspots`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from spatialdb._errors import SpatialdbError, counted
from spatialdb._records import Comparison, Run
from spatialdb.analyses.reports import density, rasters, wording
from spatialdb.geo.crs import LONLAT, PLANE
from spatialdb.geo.frame import Frame
from spatialdb.geo.lengths import format_length
from spatialdb.store import runs as stored
from spatialdb.store.database import Session

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VIEWS = ("hotspots", "density_cells", "surfaces")
CHANGE_VIEWS = ("hotspot_change", "density_change")
_VECTORS = (".gpkg", ".geojson")
ENDINGS = (*_VECTORS, *density.ENDINGS)
STATUSES = ("new", "growing", "stable", "shrinking", "vanished")


def headline(run: Run) -> dict[str, str]:
    levels = run.summary["levels"]
    return {
        "levels": str(len(levels)),
        "bandwidths": f"{format_length(levels[0]['bandwidth'])} to {format_length(levels[-1]['bandwidth'])}",
        "hot spots": f"{sum(level['hotspots'] for level in levels):,}",
    }


def words(run: Run) -> str:
    found = "\n".join(
        f"  level {level['level']}, bandwidth {format_length(level['bandwidth'])}: "
        f"{counted(level['hotspots'], 'hot spot')}"
        for level in run.summary["levels"]
        if level["hotspots"]
    )
    period = wording.period(run, [run])
    return f"{period}, from the widest bandwidth down:\n{found}" if found else f"{period}: no level has a hot spot."


def _on_the_map(rows: pa.Table, frame: Frame) -> np.ndarray:
    shapes = shapely.from_wkb(rows["geom"].to_numpy())
    source = PLANE if frame.crs == PLANE else LONLAT
    return shapely.transform(shapes, lambda xy: np.column_stack(frame.project(xy[:, 0], xy[:, 1], source)))


def plot(session: Session, runs: list[Run], level: int | None = None) -> "Figure":
    """The ladder of the latest period, or one level of every period."""
    from spatialdb.formats.figures import ladder, maps

    if level is not None:
        chosen = [rasters.surface_of(session, run, level) for run in runs]
        panels = [
            rasters.panel(session, run, s, wording.period(run, runs)) for run, s in zip(runs, chosen, strict=True)
        ]
        for run, panel in zip(runs, panels, strict=True):
            panel.shapes = _on_the_map(stored.view_rows(session, "hotspots", [run], level), panel.frame)
            panel.title += f" · {counted(len(panel.shapes), 'hot spot')}"
        return maps.density_maps(panels, f"Hot spots of {runs[0].dataset}, level {level}", rasters.describe(chosen))
    run = max(runs, key=lambda each: (each.period, each.run_id))
    if len(runs) > 1:
        session.report.note(f"The ladder is that of {run.period}. With --level, the periods are drawn side by side.")
    frame, rungs, box = Frame(run.crs), [], None
    for surface in sorted(rasters.surfaces_of(session, run, None), key=lambda each: -each.bandwidth):
        spots = stored.view_rows(session, "hotspots", [run], surface.level)
        title = f"Level {surface.level} · {format_length(surface.bandwidth)} · {counted(len(spots), 'hot spot')}"
        if box is not None:
            places = np.column_stack([spots[axis].to_numpy() * frame.unit for axis in "xy"])
            box = ladder.zoomed(box, surface.bandwidth, places)
        panel = rasters.panel(session, run, surface, title, box)
        panel.shapes, box = _on_the_map(spots, frame), box or maps.common_box([panel])
        rungs.append((panel, box))
    title = f"Hot spots of {run.dataset}" + ("" if run.period == "all" else f" in {run.period}")
    return ladder.ladder_maps(
        rungs, title, f"{run.n_points:,} points. Each map zooms in on the blue box of the one before"
    )


def _changes(session: Session, before: Run, after: Run, level: int | None) -> tuple[pa.Table, list[Any]]:
    """The rows of the change view, the strongest evidence first, and the surfaces of the levels that both runs have."""
    earlier = {surface.level: surface for surface in rasters.surfaces_of(session, before, level)}
    shared = [surface for surface in rasters.surfaces_of(session, after, level) if surface.level in earlier]
    rasters.check_alike(before, after, [(earlier[surface.level], surface) for surface in shared])
    rows = stored.change_rows(session, "hotspot_change", before, after, "abs(z) desc nulls last, level, x, y")
    return rows if level is None else rows.filter(pc.equal(rows["level"], level)), sorted(
        shared, key=lambda s: -s.bandwidth
    )


def compare(session: Session, before: Run, after: Run, level: int | None = None) -> Comparison:
    rows, shared = _changes(session, before, after, level)
    tally = Counter(zip(rows["level"].to_pylist(), rows["status"].to_pylist(), strict=True))
    lines, summary = [], []
    for surface in shared:
        counts = {status: tally[surface.level, status] for status in STATUSES}
        summary.append({"level": surface.level, "bandwidth": surface.bandwidth} | counts)
        found = ", ".join(f"{count:,} {status}" for status, count in counts.items() if count) or "no hot spots"
        lines.append(f"  level {surface.level}, bandwidth {format_length(surface.bandwidth)}: {found}")
    changed = rows.filter(pc.not_equal(rows["status"], "stable")).slice(0, 12)
    place = ["x", "y"] if after.crs == PLANE else ["lon", "lat"]
    table = changed.select(["level", "status", *place, "n_points_from", "n_points_to", "difference", "z"])
    ending = "The clearest changes:" if len(table) else "No hot spot changed by more than chance would explain."
    text = "\n".join([f"{wording.totals(before, after)} Allowing for that:", *lines, ending])
    return Comparison(before, after, text, {"levels": summary}, table)


def plot_change(session: Session, before: Run, after: Run, level: int | None = None) -> "Figure":
    """Of the given level, or else the one with the clearest change."""
    from spatialdb.formats.figures import ladder

    rows, shared = _changes(session, before, after, level)
    level = rows["level"][0].as_py() if len(rows) else shared[0].level
    rows = rows.filter(pc.equal(rows["level"], level))
    surface = rasters.surface_of(session, after, level)
    panel = rasters.panel(session, after, surface, f"Grey: density in {after.period}")
    shapes, status = _on_the_map(rows, panel.frame), np.array(rows["status"].to_pylist(), str)
    title = f"Hot spots of {after.dataset}, {before.period} to {after.period}"
    subtitle = (
        f"Level {level}, bandwidth {format_length(surface.bandwidth)} · {before.n_points:,} points, then "
        f"{after.n_points:,}"
    )
    return ladder.status_map(panel, {name: shapes[status == name] for name in STATUSES}, title, subtitle)


def export(session: Session, runs: list[Run], path: Path, view: str | None, level: int | None) -> bool:
    if path.suffix.lower() not in _VECTORS:
        cells = view == "density_cells" or path.suffix.lower() in density.ENDINGS
        return cells and density.export(session, runs, path, view, level)
    from spatialdb.formats.vectors import write_features

    if view not in (None, "hotspots"):
        raise SpatialdbError(f"{view} has no polygons. Export it as CSV or Parquet.")
    if len({run.crs == PLANE for run in runs}) > 1:
        raise SpatialdbError("Some of these runs are on a plain plane and some on Earth. Export them apart.")
    for run in runs:
        rasters.surfaces_of(session, run, level)  # refuses a level that it has not
    rows = stored.view_rows(session, "hotspots", runs, level)
    write_features(path, rows, "hotspots", "MultiPolygon", None if runs[0].crs == PLANE else LONLAT)
    return True

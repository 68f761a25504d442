"""Figures of `hotspots`."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from spatialdb._errors import counted
from spatialdb._records import Run
from spatialdb.analyses.hotspots.report import STATUSES, changed_spots
from spatialdb.drawing import basemap, maps
from spatialdb.drawing.canvas import new_figure
from spatialdb.drawing.colours import HEAT
from spatialdb.drawing.overview import Panel
from spatialdb.findings import wording
from spatialdb.geo.arrays import Box, Floats
from spatialdb.geo.crs import LONLAT, PLANE
from spatialdb.geo.frame import Frame
from spatialdb.geo.lengths import format_length
from spatialdb.methods.time.periods import Period
from spatialdb.pipeline.interfaces import Asked, Figures
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored
from spatialdb.surfaces import stored as surfaces
from spatialdb.surfaces.figure import density_maps, surface_panel

STATUS_COLOURS = {
    "new": "#c1121f",
    "growing": "#f28e2b",
    "stable": "#6f7b88",
    "shrinking": "#6cb4e4",
    "vanished": "#1d4e9e",
}
_GREYS = LinearSegmentedColormap.from_list("greys", ["#8d949c00", "#8d949c"])
_BANDWIDTHS_ACROSS = 70


class HotspotsFigures(Figures):
    takes = ("level",)

    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure:
        """One level of every period, or else the ladder of the latest period."""
        if asked.level is not None:
            return _one_level(session, runs, asked.level)
        run = max(runs, key=lambda each: (Period.of(each), each.run_id))
        if len(runs) > 1:
            session.report.note(
                f"The ladder is that of {run.period}. With --level, the periods are drawn side by side."
            )
        subtitle = f"{run.n_points:,} points. Each map zooms in on the blue box of the one before"
        return ladder_maps(_rungs(session, run), f"Hot spots of {run.dataset}{wording.during(run)}", subtitle)

    def draw_change(self, session: Session, before: Run, after: Run, asked: Asked) -> Figure:
        """Of the given level, or else the one with the clearest change."""
        rows, shared = changed_spots(session, before, after, asked.level)
        level = rows["level"][0].as_py() if len(rows) else shared[0].level
        rows = rows.filter(pc.equal(rows["level"], level))
        surface = surfaces.surface_of(session, after, level)
        panel = surface_panel(session, after, surface, f"Grey: density in {after.period}")
        shapes, status = _on_the_map(rows, panel.frame), np.array(rows["status"].to_pylist(), str)
        title = f"Hot spots of {after.dataset}, {before.period} to {after.period}"
        subtitle = (
            f"Level {level}, bandwidth {format_length(surface.bandwidth)} · {before.n_points:,} points, then "
            f"{after.n_points:,}"
        )
        return status_map(panel, {name: shapes[status == name] for name in STATUSES}, title, subtitle)


def _one_level(session: Session, runs: list[Run], level: int) -> Figure:
    chosen, panels = [surfaces.surface_of(session, run, level) for run in runs], []
    for run, surface in zip(runs, chosen, strict=True):
        spots = stored.view_rows(session, "hotspots", [run], level)
        panel = surface_panel(session, run, surface, f"{wording.period(run, runs)} · {counted(len(spots), 'hot spot')}")
        panel.shapes = _on_the_map(spots, panel.frame)
        panels.append(panel)
    return density_maps(panels, f"Hot spots of {runs[0].dataset}, level {level}", surfaces.describe(chosen))


def _rungs(session: Session, run: Run) -> list[tuple[Panel, Box]]:
    """Each level's map and the box to show of it, from the widest bandwidth down."""
    frame, rungs, box = Frame(run.crs), [], None
    for surface in sorted(surfaces.surfaces_of(session, run, None), key=lambda each: -each.bandwidth):
        spots = stored.view_rows(session, "hotspots", [run], surface.level)
        title = f"Level {surface.level} · {format_length(surface.bandwidth)} · {counted(len(spots), 'hot spot')}"
        if box is not None:
            peaks = np.column_stack([spots[axis].to_numpy() * frame.unit for axis in "xy"])
            box = zoomed(box, surface.bandwidth, peaks)
        panel = surface_panel(session, run, surface, title, box)
        panel.shapes = _on_the_map(spots, frame)
        box = box or maps.common_box([panel])
        rungs.append((panel, box))
    return rungs


def _on_the_map(rows: pa.Table, frame: Frame) -> np.ndarray:
    """The rows' outlines, in the frame's metres."""
    shapes = shapely.from_wkb(rows["geom"].to_numpy())
    source = PLANE if frame.crs == PLANE else LONLAT
    return frame.project_shapes(shapes, source)


def zoomed(box: Box, bandwidth: float, peaks: Floats) -> Box:
    """A box that suits a narrower bandwidth, round the first of the (n, 2) peaks that lies in this one."""
    low, high = np.array(box[:2]), np.array(box[2:])
    half = (high - low) / 2 * min(1, _BANDWIDTHS_ACROSS * bandwidth / np.sqrt(np.prod(high - low)))
    inside = peaks[((peaks > low) & (peaks < high)).all(axis=1)]
    centre = inside[0] if len(inside) and (half < 0.4 * (high - low)).all() else (low + high) / 2
    return (*(centre - half).tolist(), *(centre + half).tolist())


def ladder_maps(rungs: Sequence[tuple[Panel, Box]], title: str, subtitle: str) -> Figure:
    """Each on its own colour scale, since intensities differ a thousandfold."""
    width, height = basemap.panel_size(rungs[0][1], len(rungs))
    columns = 3 if len(rungs) in (6, 9) else None
    figure, axes = new_figure(title, subtitle, len(rungs), (width + 0.8, height), columns)
    next_boxes = [*(box for _, box in rungs[1:]), None]
    for axis, (panel, box), following in zip(axes, rungs, next_boxes, strict=True):
        picture = panel.overview.picture(box, 600)
        image = maps.draw(axis, panel, box, picture, HEAT, maps.heat_scale([picture[0]]))
        maps.colour_bar(figure, image, [axis], "per km²")
        if following and not np.allclose(following, box):
            west, south, east, north = following
            axis.add_patch(Rectangle((west, south), east - west, north - south, fill=False, color="#1f6fb2", zorder=6))
    return figure


def status_map(panel: Panel, shapes: Mapping[str, np.ndarray], title: str, subtitle: str) -> Figure:
    """The outlines of each status over the density in grey. The view takes in every hot spot that changed."""
    box = maps.common_box([panel])
    changed = np.concatenate([group for status, group in shapes.items() if status != "stable"])
    if len(changed):
        round_changed = basemap.padded(tuple(shapely.total_bounds(changed)), panel.frame)
        box = (shapely.box(*box) | shapely.box(*round_changed)).bounds
    figure, (axis,) = new_figure(title, subtitle, 1, basemap.panel_size(box, 1), spare=1.7)
    picture = panel.overview.picture(box, 900)
    maps.draw(axis, panel, box, picture, _GREYS, maps.heat_scale([picture[0]]))
    for status, group in shapes.items():
        outlines = [shapely.get_coordinates(ring) for ring in shapely.get_exterior_ring(shapely.get_parts(group))]
        colour = STATUS_COLOURS[status]
        opacity, width, layer = (0.15, 0.7, 3) if status == "stable" else (0.6, 1.6, 4)
        drawn = PolyCollection(
            outlines, facecolors=(colour, opacity), edgecolors=colour, linewidths=width, zorder=layer
        )
        axis.add_collection(drawn)
    keys = [Patch(color=STATUS_COLOURS[status], label=f"{status} ({len(group):,})") for status, group in shapes.items()]
    axis.legend(handles=keys, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9)
    return figure

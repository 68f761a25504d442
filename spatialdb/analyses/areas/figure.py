"""Figures of `areas`."""

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.analyses.areas.report import UNITS, changes
from spatialdb.analyses.areas.summary import AreasSummary
from spatialdb.analyses.areas.tables import area_totals
from spatialdb.drawing import basemap, maps
from spatialdb.drawing.canvas import INK, MOST_PANELS, label, new_figure
from spatialdb.drawing.colours import HEAT, SIGNED
from spatialdb.findings import wording
from spatialdb.pipeline.interfaces import Asked, Figures
from spatialdb.pipeline.reading.plotting import outline_of
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored
from spatialdb.zones.choropleth import NO_VALUE, Choropleth
from spatialdb.zones.rows import column, shapes_of

_SPOTS = {"hot": ("#00a9c7", "cyan"), "cold": ("#1b4f8f", "dark blue")}


class AreasFigures(Figures):
    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure:
        """The measure that Gi* tested, on one scale for all runs, with the hot and cold spots outlined."""
        summaries = [AreasSummary.of(run) for run in runs]
        if len({each.measure for each in summaries}) > 1:
            raise SpatialdbError("These runs map different measures, so they do not fit one figure. Plot them apart.")
        measure, shown = summaries[0].measure, runs[-MOST_PANELS:]
        tables = [stored.view_rows(session, "area_counts", [run]) for run in shown]
        shapes, values = [shapes_of(rows) for rows in tables], [column(rows, measure) for rows in tables]
        canvas = Choropleth(shown, tables, "count", outline_of(session, runs[0]))
        statuses = {status for rows in tables for status in rows["status"].unique().to_pylist()}
        keys = [f"{side} spots in {name}" for side, (_, name) in _SPOTS.items() if side in statuses]
        remarks = [summaries[0].kind, ", ".join(keys) or "no hot or cold spots"]
        if len(shown) < len(runs):
            remarks.append(f"the last {len(shown)} of {len(runs)} runs")
        size = basemap.panel_size(canvas.box, len(shown))
        figure, axes = new_figure(f"{runs[0].dataset} by area", "; ".join(remarks), len(shown), size, spare=1.0)
        look = {"cmap": HEAT.with_extremes(bad=NO_VALUE), "norm": maps.heat_scale(values)}
        for axis, run, rows, own, amounts in zip(axes, shown, tables, shapes, values, strict=True):
            drawn = canvas.draw(axis, own, array=np.ma.masked_invalid(amounts), **look)
            for side, (colour, _) in _SPOTS.items():
                canvas.outline(axis, own[rows["status"].to_numpy() == side], colour)
            label(axis, wording.period(run, runs))
        maps.colour_bar(figure, drawn, axes, UNITS[measure])
        return figure

    def draw_change(self, session: Session, before: Run, after: Run, asked: Asked) -> Figure:
        """The later count, less what the earlier share of the later total would be: its sign is that of z."""
        rows = changes(session, before, after)
        shapes, first, second = shapes_of(rows), column(rows, "count_from"), column(rows, "count_to")
        earlier, later = (stored.results(session, area_totals, run)[0].total_weight for run in (before, after))
        excess, significant = second - first * later / earlier, rows["is_significant"].to_numpy()
        canvas = Choropleth([after], [rows.append_column("both", [first + second])], "both", outline_of(session, after))
        found = "significant changes are outlined" if significant.any() else "no change is significant"
        title = f"Change in {after.dataset}, {before.period} to {after.period}"
        size = basemap.panel_size(canvas.box, 1)
        figure, axes = new_figure(title, f"{AreasSummary.of(after).kind}; {found}", 1, size, spare=1.0)
        reach = float(np.abs(excess).max()) or 1
        drawn = canvas.draw(axes[0], shapes, array=excess, cmap=SIGNED, norm=Normalize(-reach, reach))
        for side in (excess > 0, excess < 0):
            canvas.outline(axes[0], shapes[significant & side], INK)
        maps.colour_bar(figure, drawn, axes, f"points in {after.period} beyond the share of {before.period}")
        return figure

"""Figures of `access`."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spatialdb._records import Run
from spatialdb.analyses.access.report import curves
from spatialdb.drawing.canvas import INK, label, new_figure
from spatialdb.drawing.curves import Curve, draw_curves, legend, length_unit
from spatialdb.findings import wording
from spatialdb.geo.arrays import Floats
from spatialdb.pipeline.interfaces import Asked, Figures
from spatialdb.store.database import Session


class AccessFigures(Figures):
    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure:

        subtitle = f"Distance to {runs[0].parameters['access']}; points that ignore it follow the region's curve"
        figure, (axis,) = new_figure(f"Accessibility of {runs[0].dataset}", subtitle, 1, (7.4, 4.4))
        draw_distances(axis, {wording.period(run, runs): curves(session, run) for run in runs})
        return figure


def draw_distances(axis: Axes, sets: Mapping[str, Mapping[str, Floats]]) -> None:
    first = next(iter(sets.values()))
    longest = float(np.interp(0.98, first["share_region"], first["distance"]))
    size, unit = length_unit(longest)
    draw_curves(axis, [Curve(name, each["distance"], each["share_points"]) for name, each in sets.items()], size)
    axis.plot(
        first["distance"] / size, first["share_region"], color=INK, linestyle="--", linewidth=1.3, label="The region"
    )
    axis.set(xlim=(0, longest / size), ylim=(0, 1.02))
    label(axis, "Distance to a road", f"distance ({unit})", "share within it")
    legend(axis, outside=False)

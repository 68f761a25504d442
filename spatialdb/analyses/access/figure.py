"""Figures of `access`."""

from matplotlib.figure import Figure

from spatialdb._records import Run
from spatialdb.drawing.canvas import new_figure
from spatialdb.effort.curves import curves
from spatialdb.effort.figure import draw_distances
from spatialdb.findings import wording
from spatialdb.pipeline.interfaces import Asked, Figures
from spatialdb.store.database import Session


class AccessFigures(Figures):
    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure:
        subtitle = f"Distance to {runs[0].parameters['access']}; points that ignore it follow the region's curve"
        figure, (axis,) = new_figure(f"Accessibility of {runs[0].dataset}", subtitle, 1, (7.4, 4.4))
        draw_distances(axis, {wording.period(run, runs): curves(session, run) for run in runs})
        return figure

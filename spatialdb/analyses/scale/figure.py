"""Figures of `scale`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.analyses.scale import tables
from spatialdb.analyses.scale.summary import ScaleSummary
from spatialdb.drawing.canvas import label, new_figure
from spatialdb.drawing.curves import Curve, colours, draw_curves, legend, length_unit
from spatialdb.findings import wording
from spatialdb.geo.arrays import Floats
from spatialdb.geo.lengths import format_length
from spatialdb.pipeline.interfaces import Asked, Figures
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored
from spatialdb.store.results.numbers import numbers

_RING: dict[str, Any] = {"fillstyle": "none", "markersize": 12, "markeredgewidth": 1.6}
Marked = Sequence[tuple[Curve, float | None]]  # each with its optimum


class ScaleFigures(Figures):
    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure:
        """The criteria of every run by cell size, and some variograms of the last."""
        ratios, homs = [], []
        for run in runs:
            columns = ("cell_size", "nsr", "nsr_min", "nsr_max", "hom")
            found, summary = numbers(session, tables.nsr, run, columns, order="cell_size"), ScaleSummary.of(run)
            name, sizes = wording.period(run, runs), found["cell_size"]
            ratios.append((Curve(name, sizes, found["nsr"], found["nsr_min"], found["nsr_max"]), summary.optimal_size))
            homs.append((Curve(name, sizes, found["hom"]), summary.hom_optimal_size))
        last = runs[-1]
        title, subtitle = f"Cell size for {last.dataset}", "Rings mark the first minimum; bands span the shifted grids"
        return scale_curves(ratios, homs, _variograms(session, last), wording.period(last, runs), title, subtitle)


def _variograms(session: Session, run: Run) -> list[tuple[Curve, Floats]]:
    """At the least, the optimal and the greatest size: the fit and the measured values, over the sill."""
    rows = [row for row in stored.results(session, tables.variograms, run, "lag", repeat=0) if row.fitted is not None]
    if not rows:
        raise SpatialdbError(f"Run {run.run_id} has no fitted variogram to draw.")
    tried = sorted({row.cell_size for row in rows})
    middle = ScaleSummary.of(run).optimal_size or tried[len(tried) // 2]
    variograms = []
    for size in sorted({tried[0], middle, tried[-1]} & set(tried)):
        lag, measured, fitted = np.array([(r.lag, r.semivariance, r.fitted) for r in rows if r.cell_size == size]).T
        variograms.append((Curve(format_length(size), lag, fitted / fitted.max()), measured / fitted.max()))
    return variograms


def scale_curves(
    ratios: Marked, homs: Marked, variograms: Sequence[tuple[Curve, Floats]], period: str, title: str, subtitle: str
) -> Figure:
    """A variogram is its fitted curve and its measured values."""
    charts = {"Nugget-sill ratio (NSR)": ratios}
    if any(np.isfinite(curve.y).any() for curve, _ in homs):
        charts["Variance of weights within cells (Hom)"] = homs
    figure, (*axes, last) = new_figure(title, subtitle, len(charts) + 1, (4.6, 3.8), columns=len(charts) + 1)
    for axis, (name, marked) in zip(axes, charts.items(), strict=True):
        size, unit = length_unit(marked[0][0].x[-1])
        draw_curves(axis, [curve for curve, _ in marked], size, marker="o", markersize=3)
        for (curve, best), colour in zip(marked, colours(len(marked)), strict=True):
            if best is not None:
                axis.plot(best / size, curve.y[curve.x == best], "o", color=colour, **_RING)
        label(axis, name, f"cell size ({unit})")
    if len(ratios) > 1:
        legend(axes[0], outside=False)
    size, unit = length_unit(variograms[0][0].x[-1])
    draw_curves(last, [curve for curve, _ in variograms], size)
    for (curve, measured), colour in zip(variograms, colours(len(variograms)), strict=True):
        last.plot(curve.x / size, measured, "o", color=colour, markersize=2.5)
    last.set(xlim=(0, None), ylim=(0, None))
    label(last, f"Variograms and their fits · {period}", f"lag ({unit})", "semivariance / sill")
    legend(last, "Cell size", outside=False)
    return figure

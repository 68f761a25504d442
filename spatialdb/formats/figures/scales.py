"""NSR and Hom against cell size, and the variograms behind them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from spatialdb.formats.figures.canvas import label, new_figure
from spatialdb.formats.figures.curves import Curve, colours, draw_curves, legend, length_unit
from spatialdb.geo.arrays import Floats

Marked = Sequence[tuple[Curve, float | None]]  # each with its optimum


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
                axis.plot(
                    best / size,
                    curve.y[curve.x == best],
                    "o",
                    color=colour,
                    fillstyle="none",
                    markersize=12,
                    markeredgewidth=1.6,
                )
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

"""Figures of `ripley`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spatialdb._records import Run
from spatialdb.analyses.ripley.report import curve_of, trend_of
from spatialdb.drawing.canvas import FAINT, label, new_figure
from spatialdb.drawing.curves import Curve, draw_curves, legend, length_unit
from spatialdb.findings import wording
from spatialdb.pipeline.interfaces import Asked, Figures
from spatialdb.store.database import Session

_STEEP = 20  # a g beyond this, as of repeated addresses, would flatten the rest
_BANDS = {
    "csr": "Bands: 95% of random patterns at each distance",
    "labels": "Bands: 95% of shuffled labels at each distance",
    "bootstrap": "Bands: bootstrap, too narrow to be confidence intervals",
    "local-bootstrap": "Bands: local bootstrap, too narrow to be confidence intervals",
    "blocks": "Bands: 95% intervals from blocks",
}


class RipleyFigures(Figures):
    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure:
        """L, which holds all nearer pairs, beside g, which tells at which distance they are."""
        excess, correlation = [], []
        for run in runs:
            found = curve_of(session, run)
            name = f"{wording.period(run, runs)} ({run.n_points:,})"
            excess.append(Curve(name, found["r"], *(found[key] - found["r"] for key in ("l", "l_lower", "l_upper"))))
            correlation.append(Curve(name, found["r"], found["g"]))
        has_g = any(np.isfinite(curve.y).any() for curve in correlation)  # older runs have none
        panels, width = (2, 6.2) if has_g else (1, 8.6)
        title = f"Clustering of {runs[0].dataset} by distance"
        figure, axes = new_figure(title, _subtitle(runs), panels, (width, 4.4), columns=panels)
        size, unit = length_unit(max(curve.x[-1] for curve in excess))
        _draw(axes[0], excess, 0, size, size)
        label(axes[0], "Neighbours within r", f"distance r ({unit})", f"L(r) − r ({unit})")
        if has_g:
            _draw(axes[1], correlation, 1, size, 1)
            label(
                axes[1], "Neighbours at r, over those of random points", f"distance r ({unit})", "pair correlation g(r)"
            )
            if max(np.nanmax(curve.y, initial=0) for curve in correlation) > _STEEP:
                axes[1].set_yscale("symlog", linthresh=1, linscale=0.5)
                axes[1].yaxis.set_major_formatter("{x:g}")
            axes[1].set_ylim(bottom=0)
        legend(axes[-1], "Period (points)")
        return figure


def _subtitle(runs: Sequence[Run]) -> str:
    tests, kinds = {run.parameters["test"] for run in runs}, set(map(_kind, runs))
    chance = "band" if tests <= {"csr", "labels"} else "dashed line"
    remarks = [
        kinds.pop() if len(kinds) == 1 else "Curves of different kinds",
        f"Above the {chance} is clustered, below is dispersed",
        _BANDS.get(tests.pop(), "Not tested") if len(tests) == 1 else "Bands: each run's own test",
    ]
    return ". ".join(filter(None, remarks))


def _kind(run: Run) -> str:
    """What sets the curve apart from plain K, if anything."""
    other, trend = run.parameters.get("other"), trend_of(run)
    return ", ".join(filter(None, [other and f"to the points with {other}", trend and f"allowing for {trend}"]))


def _draw(axis: Axes, curves: Sequence[Curve], random: float, x_unit: float, y_unit: float) -> None:
    """`random` is the level that random points would have."""
    axis.axhline(random, color=FAINT, linewidth=0.9, linestyle="--")
    draw_curves(axis, curves, x_unit, y_unit, marker="o" if len(curves[0].x) < 15 else None)
    axis.set_xlim(left=0)

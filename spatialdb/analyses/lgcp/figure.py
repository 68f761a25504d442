"""Figures of `lgcp`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from spatialdb._records import Run
from spatialdb.analyses.lgcp.report import describe_mesh, model_maps, zetas_of
from spatialdb.analyses.lgcp.summary import Estimate, LgcpSummary
from spatialdb.drawing import basemap, maps
from spatialdb.drawing.canvas import FAINT, label, new_figure, style
from spatialdb.drawing.colours import HEAT, SIGNED
from spatialdb.drawing.curves import Curve, colours, draw_curves, length_unit, tidy
from spatialdb.drawing.overview import Overview, Panel
from spatialdb.effort.curves import curves
from spatialdb.effort.figure import draw_distances
from spatialdb.findings import wording
from spatialdb.geo.arrays import Floats
from spatialdb.geo.frame import Frame
from spatialdb.pipeline.interfaces import Asked, Figures
from spatialdb.pipeline.reading.plotting import outline_of
from spatialdb.pipeline.reading.results import only_run
from spatialdb.store.database import Session

Estimates = Mapping[str, Mapping[str, Estimate]]  # by parameter, then by model


class LgcpFigures(Figures):
    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure:
        """The effort, the intervals of the parameters, and each model's map."""
        run = only_run(runs)
        summary, medians = LgcpSummary.of(run), model_maps(session, run, "median")
        titled = {f"Median intensity, {model}": tiles for model, tiles in medians.items()}
        if len(medians) == 2:
            difference = medians["vse"].values - medians["naive"].values
            titled["Difference, vse − naive"] = replace(medians["vse"], values=difference)
        panels = []
        for title, tiles in titled.items():
            overview = Overview(summary.resolution, len(tiles))
            overview.add(tiles.tile_x, tiles.tile_y, tiles.values)
            panels.append(Panel(title, overview, Frame(run.crs), outline_of(session, run)))
        distances = curves(session, run) if run.parameters["access"] else None
        title = f"Cox model of {run.dataset}{wording.during(run)}"
        subtitle = f"{run.n_points:,} points · {describe_mesh(run)}"
        return model_figure(distances, summary.estimates, panels, title, subtitle)

    def draw_change(self, session: Session, before: Run, after: Run, asked: Asked) -> Figure:
        estimates: dict[str, dict[str, Estimate]] = {}
        for run in (before, after):
            for name, by_model in LgcpSummary.of(run).estimates.items():
                for model, estimate in by_model.items():
                    estimates.setdefault(name, {})[f"{model}, {run.period}"] = estimate
        return interval_figure(estimates, f"Cox models of {after.dataset}, {before.period} and {after.period}")


def _draw_effort(axis: Axes, zetas: Estimates, longest: float) -> None:
    """The chance of being seen, exp(-zeta d² / 2), out to `longest` metres or to where it has fallen to nothing."""
    reach = 3.5 / np.sqrt(min(each["vse"].q025 for each in zetas.values()))
    km = np.linspace(0, min(longest / 1000 * len(zetas), reach), 200)
    size, unit = length_unit(1000 * km[-1])
    bands = {}
    for name, each in zetas.items():
        zeta, layer = each["vse"], name.partition(":")[2]
        bands[layer or "vse"] = [np.exp(-quantile * km**2 / 2) for quantile in (zeta.q50, zeta.q975, zeta.q025)]
    draw_curves(axis, [Curve(name, 1000 * km, *band) for name, band in bands.items()], size)
    if len(bands) > 1:
        axis.legend(frameon=False, fontsize=8.5)
    axis.axhline(0.5, color=FAINT, linewidth=0.8, linestyle=":")
    axis.set(xlim=(0, 1000 * km[-1] / size), ylim=(0, 1.02))
    label(axis, "Sampling effort, with its 95% band", f"distance ({unit})", "chance that a point is seen")


def _draw_intervals(axes: Sequence[Axes], estimates: Estimates) -> None:
    """One small axis for each parameter, since their scales have nothing in common."""
    models = list(dict.fromkeys(model for each in estimates.values() for model in each))
    palette = dict(zip(models, colours(len(models)), strict=True))
    for axis, (name, each) in zip(axes, estimates.items(), strict=True):
        size, unit = length_unit(max(own.q50 for own in each.values())) if name == "range" else (1.0, "")
        for model, own in each.items():
            position = models.index(model)
            axis.plot([position, position], [own.q025 / size, own.q975 / size], color=palette[model], linewidth=2.2)
            axis.plot(position, own.q50 / size, "o", color=palette[model])
        axis.set(xlim=(-0.7, len(models) - 0.3), xticks=[])
        axis.locator_params(axis="y", nbins=4)
        tidy(axis)
        label(axis, _shortened(name) + (f" ({unit})" if unit else ""))
    keys = [Line2D([], [], color=colour, marker="o", label=model) for model, colour in palette.items()]
    look: dict[str, Any] = {"frameon": False, "fontsize": 8.5, "title_fontsize": 8.5}
    axes[-1].legend(handles=keys, title="Median and\n95% interval", loc="upper left", bbox_to_anchor=(1.02, 1), **look)


def _shortened(name: str) -> str:
    """Keeps both ends, since a class's code is at the end."""
    return name if len(name) <= 16 else f"{name[:8]}…{name[-7:]}"


def interval_figure(estimates: Estimates, title: str) -> Figure:
    figure, axes = new_figure(
        title, "Posterior intervals", len(estimates), (1.7, 3), columns=min(len(estimates), 8), spare=1.5
    )
    _draw_intervals(axes, estimates)
    return figure


def model_figure(
    distances: Mapping[str, Floats] | None, estimates: Estimates, panels: Sequence[Panel], title: str, subtitle: str
) -> Figure:
    """`panels` are each model's intensity, and with two models their difference."""
    box = maps.common_box(panels[:1])
    width, height = basemap.panel_size(box, 4)
    heights = [1.9, height] if distances is None else [2.9, 1.9, height]  # of the rows, in inches
    size = (max(len(panels) * (width + 0.7), 1.3 * len(estimates) + 1.5, 9 if distances else 0), sum(heights))
    figure, (whole,) = new_figure(title, subtitle, 1, size)
    place = whole.get_subplotspec()
    assert place is not None
    whole.remove()
    grid = place.subgridspec(len(heights), 1, height_ratios=heights)
    rows = (grid[row] for row in range(len(heights)))

    def next_row(count: int) -> list[Axes]:
        cells = next(rows).subgridspec(1, count)
        return [style(figure.add_subplot(cells[column])) for column in range(count)]

    if distances is not None:
        zetas = zetas_of(estimates)
        axes = next_row(2 if zetas else 1)
        draw_distances(axes[0], {"The points": distances})
        if zetas:
            _draw_effort(axes[1], zetas, distances["distance"][-1])
    _draw_intervals(next_row(len(estimates)), estimates)
    axes, pictures = next_row(len(panels)), [panel.overview.picture(box, 600) for panel in panels]
    norm = maps.heat_scale([values for values, _ in pictures[:2]])
    for number, (axis, panel, picture) in enumerate(zip(axes, panels, pictures, strict=True)):
        most = float(np.nanmax(np.abs(picture[0]), initial=1e-12))
        scale = (SIGNED, Normalize(-most, most)) if number == 2 else (HEAT, norm)
        maps.colour_bar(figure, maps.draw(axis, panel, box, picture, *scale), [axis], "points per km²")
    return figure

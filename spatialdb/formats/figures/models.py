"""Figures of Cox models: distances, effort, posterior intervals and maps."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from spatialdb.formats.figures import basemap, maps
from spatialdb.formats.figures.canvas import FAINT, INK, label, new_figure, style
from spatialdb.formats.figures.colours import HEAT, SIGNED
from spatialdb.formats.figures.curves import Curve, colours, draw_curves, legend, length_unit, tidy
from spatialdb.formats.figures.overview import Panel
from spatialdb.geo.arrays import Floats

Estimates = Mapping[str, Mapping[str, Mapping[str, float]]]  # by parameter, then by model: the quantiles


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


def _draw_effort(axis: Axes, zeta: Mapping[str, float], longest: float) -> None:
    km = np.linspace(0, min(longest / 1000, 3.5 / np.sqrt(zeta["q025"])), 200)
    size, unit = length_unit(1000 * km[-1])
    draw_curves(axis, [Curve("vse", 1000 * km, *(np.exp(-zeta[q] * km**2 / 2) for q in ("q50", "q975", "q025")))], size)
    axis.axhline(0.5, color=FAINT, linewidth=0.8, linestyle=":")
    axis.set(xlim=(0, 1000 * km[-1] / size), ylim=(0, 1.02))
    label(axis, "Sampling effort, with its 95% band", f"distance ({unit})", "chance that a point is seen")


def _draw_intervals(axes: Sequence[Axes], estimates: Estimates) -> None:
    """One small axis for each parameter, since their scales have nothing in common."""
    models = list(dict.fromkeys(model for each in estimates.values() for model in each))
    palette = dict(zip(models, colours(len(models)), strict=True))
    for axis, (name, each) in zip(axes, estimates.items(), strict=True):
        size, unit = length_unit(max(q["q50"] for q in each.values())) if name == "range" else (1.0, "")
        for model, q in each.items():
            axis.plot(
                [models.index(model)] * 2, [q["q025"] / size, q["q975"] / size], color=palette[model], linewidth=2.2
            )
            axis.plot(models.index(model), q["q50"] / size, "o", color=palette[model])
        axis.set(xlim=(-0.7, len(models) - 0.3), xticks=[])
        axis.locator_params(axis="y", nbins=4)
        tidy(axis)
        label(axis, name[:22] + (f" ({unit})" if unit else ""))
    keys = [Line2D([], [], color=colour, marker="o", label=model) for model, colour in palette.items()]
    axes[-1].legend(
        handles=keys,
        title="Median and\n95% interval",
        loc="upper left",
        bbox_to_anchor=(1.02, 1),
        frameon=False,
        fontsize=8.5,
        title_fontsize=8.5,
    )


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
    heights = [2.9] * (distances is not None) + [1.9, height]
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
        axes = next_row(1 + ("zeta" in estimates))
        draw_distances(axes[0], {"The points": distances})
        if "zeta" in estimates:
            _draw_effort(axes[1], estimates["zeta"]["vse"], distances["distance"][-1])
    _draw_intervals(next_row(len(estimates)), estimates)
    axes, pictures = next_row(len(panels)), [panel.overview.picture(box, 600) for panel in panels]
    norm = maps.heat_scale([values for values, _ in pictures[:2]])
    for number, (axis, panel, picture) in enumerate(zip(axes, panels, pictures, strict=True)):
        most = float(np.nanmax(np.abs(picture[0]), initial=1e-12))
        scale = (SIGNED, Normalize(-most, most)) if number == 2 else (HEAT, norm)
        maps.colour_bar(figure, maps.draw(axis, panel, box, picture, *scale), [axis], "points per km²")
    return figure

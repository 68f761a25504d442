"""Line charts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spatialdb.drawing.canvas import label, make_room, style
from spatialdb.geo.arrays import Floats

_COLOURS = ("#1f6fb2", "#d1495b", "#e09f1f", "#2a9d7c", "#7b52ab", "#5c6670")
_LEGEND_ROWS = 20
_MOST_PROFILES = 6


@dataclass(frozen=True)
class Curve:
    """A line, and perhaps a band round it. All arrays are (n,)."""

    name: str
    x: Floats
    y: Floats
    lower: Floats | None = None
    upper: Floats | None = None


def colours(count: int) -> list[Any]:
    """Return so many colours: distinct ones for a few lines, and an ordered ramp for many."""
    return list(_COLOURS[:count] if count <= len(_COLOURS) else colormaps["viridis"](np.linspace(0, 0.92, count)))


def length_unit(longest: float) -> tuple[float, str]:
    """Return the metres in the unit that suits an axis this long, and its name."""
    return (1000.0, "km") if longest >= 3000 else (1.0, "m")


def draw_curves(axis: Axes, curves: Sequence[Curve], x_unit: float = 1, y_unit: float = 1, **style: Any) -> None:
    """Draw each curve in a colour of its own, with its values divided by the units."""
    for curve, colour in zip(curves, colours(len(curves)), strict=True):
        x = curve.x / x_unit
        if curve.lower is not None and curve.upper is not None:
            shade = 0.3 / np.sqrt(len(curves) + 1)
            axis.fill_between(x, curve.lower / y_unit, curve.upper / y_unit, color=colour, alpha=shade, linewidth=0)
        axis.plot(x, curve.y / y_unit, color=colour, linewidth=1.6, label=curve.name, **style)
    tidy(axis)


def tidy(axis: Axes) -> None:
    """Give a chart a faint grid, and open its frame at the top and right."""
    axis.grid(color="#eceef1", linewidth=0.8)
    axis.set_axisbelow(True)
    axis.spines[["top", "right"]].set_visible(False)


def legend(axis: Axes, title: str | None = None, *, outside: bool = True) -> None:
    """Add a legend beside the chart, or else within it, with names written as they are."""
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)} if outside else {"loc": "best"}
    place["ncols"] = math.ceil(len(axis.get_legend_handles_labels()[1]) / _LEGEND_ROWS)
    box = axis.legend(title=title, fontsize=8.5, title_fontsize=8.5, frameon=False, alignment="left", **place)
    for text in box.get_texts():
        text.set_parse_math(False)


def add_profile(figure: Figure, title: str, steps: Sequence[str], series: Mapping[str, Mapping[str, float]]) -> None:
    """Draw values round a cycle above a figure's panels: bars for one series, and lines for the largest of several."""
    bottom, height = make_room(figure, 2.2)
    margin = 0.65 / figure.get_size_inches()[0]
    axis = style(figure.add_axes((margin, bottom + 0.2 * height, 0.98 - margin, 0.66 * height)))
    largest = sorted(series, key=lambda name: -sum(series[name].values()))[:_MOST_PROFILES]
    for name, colour in zip(largest, colours(len(largest)), strict=True):
        values = [series[name].get(step, np.nan) for step in steps]
        if len(series) == 1:
            axis.bar(range(len(steps)), values, color=colour)
        else:
            axis.plot(values, color=colour, marker="o", markersize=3, label=name[:30])
    axis.set_xticks(range(len(steps)), steps)
    axis.set_ylim(bottom=0)
    label(axis, title)
    tidy(axis)
    if len(series) > 1:
        legend(axis, outside=False)

"""Draws how far the points and the region lie from roads."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from spatialdb.drawing.canvas import INK, label
from spatialdb.drawing.curves import Curve, draw_curves, legend, length_unit
from spatialdb.geo.arrays import Floats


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

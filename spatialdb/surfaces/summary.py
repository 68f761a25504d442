"""What the summaries of `kde`, `hotspots` and `risk` share."""

from collections.abc import Sequence

from spatialdb.findings.summary import BlockedSummary, Located


class Surface(Located):
    """One density surface. Its `place` is that of the peak, and None if the surface is empty."""

    bandwidth: float  # metres
    resolution: float  # the side of a cell, in metres
    peak: float  # points per km²
    cells: int  # that are above zero
    alpha: float | None  # how strongly an adaptive bandwidth follows the density


class SmoothedSummary(BlockedSummary):
    groups: Sequence[tuple[float, float, float, float]] = ()  # a box round each far group, in metres of the frame

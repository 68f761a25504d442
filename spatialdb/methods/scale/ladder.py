"""The cell sizes to try when the user names none."""

from collections.abc import Iterable

from spatialdb.geo.arrays import Box, Floats
from spatialdb.geo.lengths import round_length

MOST_CELLS = 16_000_000  # of one grid
FEWEST_POINTS = 10
_POINTS_IN_PAPER = 30_000


def bounding_box(points: Iterable[tuple[Floats, Floats]]) -> Box:
    """Round several sets of x and y, each (n,), so that they share their grids."""
    boxes = [(x.min(), y.min(), x.max(), y.max()) for x, y in points if len(x)]
    west, south, east, north = zip(*boxes, strict=True)
    return float(min(west)), float(min(south)), float(max(east)), float(max(north))


def finest_size(width: float, height: float) -> float:
    """The side of the smallest cells of which `MOST_CELLS` cover the box."""
    return (width * height / MOST_CELLS) ** 0.5


def usual_sizes(width: float, height: float, points: int) -> list[float]:
    """The paper's fifteen, 10 to 80 in a square of 1,000, made finer for more points than it had."""
    step = round_length(min(width, height) / 200 * min(1, (_POINTS_IN_PAPER / points) ** (1 / 3)))
    step = max(step, round_length(finest_size(width, height) / 2, up=True))
    return [float(f"{n * step:.9g}") for n in range(2, 17)]

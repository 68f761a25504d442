"""One circle of high or low risk, for an excess that is too wide and slight to show in any one cell."""

from typing import NamedTuple

import numpy as np

from spatialdb._report import ignore_progress
from spatialdb.geo.arrays import Floats
from spatialdb.geo.tiles import TILE, Tiles
from spatialdb.methods.density.sources import Sources
from spatialdb.methods.inference.thresholds import ALPHA
from spatialdb.methods.scan.cases import find_clusters
from spatialdb.methods.scan.cylinders import Shuffling
from spatialdb.methods.scan.places import USUAL_SHARE, DatedPoints, places_of, radius_holding

MOST_POINTS = 200_000
_MOST_SHUFFLES = 199


class Circle(NamedTuple):
    """In metres of the frame."""

    x: float
    y: float
    radius: float
    side: float  # 1 for high and -1 for low

    def sides(self, x: Floats, y: Floats) -> Floats:
        """`side` at places inside it, and 0 elsewhere."""
        return self.side * (np.hypot(x - self.x, y - self.y) <= self.radius)


def find_circle(sides: list[Sources], days: list[Floats | None], simulations: int, seed: int) -> Circle | None:
    """The strongest cluster by Kulldorff's scan, if it is significant. Both lists have the cases, then the rest."""
    if sides[0].radius or sum(map(len, sides)) > MOST_POINTS or (simulations + 1) * ALPHA < 1:
        return None
    x, y = np.concatenate([each.u[:] for each in sides]), np.concatenate([each.v[:] for each in sides])
    weights = np.concatenate([np.broadcast_to(each.weights[:], len(each)) for each in sides])
    dated = [np.full(len(each), np.nan) if own is None else own[:] for each, own in zip(sides, days, strict=True)]
    points = DatedPoints(x, y, np.concatenate(dated), weights if np.ptp(weights) else None, places_of(x, y))
    widest = radius_holding(points.places, points.places.totals(points.weights), USUAL_SHARE)
    shuffling = Shuffling(min(simulations, _MOST_SHUFFLES), seed, ALPHA, ignore_progress)
    found = find_clusters(points, np.arange(len(x)) < len(sides[0]), widest, shuffling)
    if not found or (best := found[0]).p_value > ALPHA:
        return None
    return Circle(best.x, best.y, best.radius, float(np.sign(best.observed - best.expected)))


def sides_of(circle: Circle, tiles: Tiles, resolution: float) -> Floats:
    """`Circle.sides` at the centres of the cells, as (tiles, TILE, TILE)."""
    x, y = ((each[:, None] * TILE + np.arange(TILE) + 0.5) * resolution for each in (tiles.tile_x, tiles.tile_y))
    return circle.sides(x[:, None, :], y[:, :, None])

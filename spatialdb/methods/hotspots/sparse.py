"""Leaves out the points that cannot bear on any hot spot, so that a fine level of a sparse pattern costs little.

A cell is hot if Σ w K_h > c Σ w' K_2h. That takes a point whose own terms pass the same test, and the ratio of its
terms is 4 (w / w') exp(-3 d² / 8h²). So a hot cell is within r = h √(8/3 · ln(4 w / c w')) of a point, and the points
of one hot spot form a chain whose links are at most 2r and a cell long. Most chains of a sparse pattern are too short.
"""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from spatialdb.geo import sphere
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.density.layers import BLOCK
from spatialdb.methods.density.sources import Sources
from spatialdb.methods.locations import locations_of

_MOST_POINTS = 1 << 20  # they are held in memory, each with its neighbours
_MOST_A_BLOCK = 100  # points; with more, the search would cost about as much as drawing the block
_MARGIN = 1.02  # on r, for the error of the surfaces


def is_sparse(x: Floats, y: Floats, size: float) -> bool:
    """Whether the (n,) points on the map have so many blocks of cells that `points_that_matter` pays."""
    if len(x) > _MOST_POINTS:
        return False
    columns, rows = (np.floor(axis[:] / (BLOCK * size)).astype(np.int64) for axis in (x, y))
    return len(x) <= _MOST_A_BLOCK * len(np.unique((rows << 32) + columns))


def points_that_matter(sources: Sources, wider: Sources, size: float, contrast: float, fewest: int) -> Ints:
    """The indices of the points whose wider kernel reaches a cell that may be in a hot spot of `fewest` points."""
    from scipy.spatial import KDTree

    bandwidth, weights, wider_weights = float(sources.bandwidths[0]), sources.weights[:], wider.weights[:]
    most_ratio = np.max(weights / np.where(wider_weights > 0, wider_weights, np.inf), initial=1.0)
    hot_radius = _MARGIN * bandwidth * math.sqrt(8 / 3 * math.log(4 * most_ratio / contrast))
    places = locations_of(sources.u[:], sources.v[:], sources.radius)
    if sources.radius:  # cells are tallest at the highest latitude
        latitude = min((np.abs(places.v).max() + 2 * hot_radius) / sources.radius, math.pi / 2)
        size /= sphere.STRETCH * math.cos(latitude)
    # Each place's nearest links are enough: if it has more, its chain is long already.
    tree = KDTree(places.space, balanced_tree=False, compact_nodes=False)
    _, neighbours = tree.query(places.space, fewest, distance_upper_bound=2 * hot_radius + size)
    place, rank = np.nonzero(neighbours < len(places))
    links = coo_array((np.ones(len(place), bool), (place, neighbours[place, rank])), (len(places),) * 2)
    _, chain = connected_components(links, directed=False)
    in_long_chain = np.bincount(chain[places.of_point])[chain] >= fewest
    reach = hot_radius + (wider.kernel.reach + 1) * float(wider.bandwidths[0])
    distances, _ = KDTree(places.space[in_long_chain]).query(places.space, distance_upper_bound=reach)
    return np.flatnonzero(np.isfinite(distances)[places.of_point])

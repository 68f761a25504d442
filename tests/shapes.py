"""Regions and patterns that several tests use."""

import numpy as np
import shapely


def star(vertices=40, radius=1000.0, seed=0, centre=(0, 0)):
    random = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    radii = radius * random.uniform(0.6, 1, vertices)
    return shapely.Polygon(np.c_[radii * np.cos(angles), radii * np.sin(angles)] + centre)


def archipelago():
    """A jagged island with a lake, and an islet."""
    return (star() - star(7, 250, 1, (100, 50))) | star(9, 200, 2, (1300, 200))


def uniform_in(region, count, seed=0):
    west, south, east, north = region.bounds
    tries = int(2 * count * (east - west) * (north - south) / region.area) + 100
    xy = np.random.default_rng(seed).uniform((west, south), (east, north), (tries, 2))
    return xy[shapely.contains_xy(region, *xy.T)][:count]


def clustered(count, seed=0, extent=1000.0):
    random = np.random.default_rng(seed)
    centres, spreads = random.uniform(0, extent, (6, 2)), extent * np.geomspace(0.005, 0.2, 6)
    which = random.integers(0, 6, count)
    return centres[which] + random.normal(size=(count, 2)) * spreads[which, None]

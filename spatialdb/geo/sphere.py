"""The whole Earth as one equal-area grid, EPSG:6933, with distances measured on its sphere.

That projection is the cylindrical equal-area map of the authalic sphere: x = R s λ and y = R sin(φ) / s.
Going from the ellipsoid to that sphere keeps areas and changes lengths by at most 0.12%.
"""

import math

import numpy as np

from spatialdb.geo.arrays import Floats

CRS = "EPSG:6933"
RADIUS = 6_371_007.180918
HALF_WIDTH = 17_367_530.445161
STRETCH = HALF_WIDTH / (math.pi * RADIUS)  # s
HALF_HEIGHT = RADIUS / STRETCH


def eastings(x: Floats) -> Floats:
    """Convert the grid's x to R λ, the metres along the equator."""
    return x / STRETCH


def northings(y: Floats) -> Floats:
    """Convert the grid's y to R φ, the metres along a meridian."""
    return RADIUS * np.arcsin(np.clip(y / HALF_HEIGHT, -1, 1))


def unit_vectors(lon: Floats, lat: Floats) -> Floats:
    """Return (n, 3) vectors for (n,) longitudes and latitudes in radians."""
    across = np.cos(lat)
    return np.column_stack([across * np.cos(lon), across * np.sin(lon), np.sin(lat)])


def degrees_of(x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats]:
    """Return the longitude and latitude that vectors of any length point to."""
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))

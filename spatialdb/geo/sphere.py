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
STRETCH = HALF_WIDTH / (math.pi * RADIUS)
HALF_HEIGHT = RADIUS / STRETCH


def eastings(x: Floats) -> Floats:
    """R λ: metres along the equator."""
    return x / STRETCH


def northings(y: Floats) -> Floats:
    """R φ: metres along a meridian."""
    return RADIUS * np.arcsin(np.clip(y / HALF_HEIGHT, -1, 1))


def unit_vectors(lon: Floats, lat: Floats) -> Floats:
    """Rows of x, y, z for angles in radians."""
    across = np.cos(lat)
    return np.column_stack([across * np.cos(lon), across * np.sin(lon), np.sin(lat)])

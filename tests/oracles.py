"""Slow, obvious twins of the fast paths."""

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from spatialdb.geo import sphere

PROFILES = {
    "gaussian": lambda t: np.exp(-t / 2) / (2 * np.pi),
    "uniform": lambda t: (t <= 1) / np.pi,
    "epanechnikov": lambda t: np.clip(1 - t, 0, None) * 2 / np.pi,
    "quartic": lambda t: np.clip(1 - t, 0, None) ** 2 * 3 / np.pi,
    "triweight": lambda t: np.clip(1 - t, 0, None) ** 3 * 4 / np.pi,
    "triangular": lambda t: np.clip(1 - np.sqrt(t), 0, None) * 3 / np.pi,
}


def in_space(xy):
    """From the world grid to metres in three dimensions."""
    lon, lat = xy[:, 0] / sphere.HALF_WIDTH * np.pi, np.arcsin(xy[:, 1] / sphere.HALF_HEIGHT)
    return sphere.RADIUS * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]


def intensity(cells, points, bandwidth, weights=1.0, kernel="gaussian"):
    """Per km²."""
    parts = np.array_split(cells, 1 + len(cells) * len(points) // 2_000_000)
    kernels = (PROFILES[kernel](cdist(part, points, "sqeuclidean") / bandwidth**2) for part in parts)
    return np.concatenate([(k * weights / bandwidth**2).sum(axis=1) for k in kernels]) * 1e6


def mass_inside(points, bandwidth, region, kernel="gaussian", samples=400, space=lambda xy: xy):
    """By the midpoint rule on strips that follow the boundary exactly."""
    west, south, east, north = region.bounds
    step = (north - south) / samples
    lines = [shapely.LineString([(west - 1, y), (east + 1, y)]) for y in south + step * (np.arange(samples) + 0.5)]
    nodes, areas = [], []
    for strip in shapely.get_parts(shapely.intersection(region, lines)):
        if strip.length:
            left, y, right, _ = strip.bounds
            count = int(np.ceil((right - left) / step))
            nodes += [(left + (i + 0.5) * (right - left) / count, y) for i in range(count)]
            areas += [step * (right - left) / count] * count
    nodes, bandwidth = space(np.array(nodes)), np.broadcast_to(bandwidth, len(points))
    return np.array(
        [
            PROFILES[kernel](np.square(nodes - point).sum(axis=1) / h**2) @ areas / h**2
            for point, h in zip(space(points), bandwidth, strict=True)
        ]
    )

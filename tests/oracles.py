"""Slow, obvious twins of the fast paths."""

import numpy as np
import shapely
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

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


def circle_share(region, centre, radius):
    """From the arcs between the circle's crossings of the boundary."""
    rings = [shapely.get_coordinates(ring) - centre for ring in shapely.get_rings(shapely.get_parts(region))]
    start, step = np.vstack([ring[:-1] for ring in rings]), np.vstack([np.diff(ring, axis=0) for ring in rings])
    a, b, c = (step**2).sum(1), (start * step).sum(1), (start**2).sum(1) - radius**2
    root = np.sqrt(np.clip(b * b - a * c, 0, None))  # a needless cut does no harm
    cuts = np.vstack([start + np.clip((sign * root - b) / a, 0, 1)[:, None] * step for sign in (-1, 1)])
    angles = np.sort(np.arctan2(cuts[:, 1], cuts[:, 0]))
    arcs = np.diff(angles, append=angles[0] + 2 * np.pi)
    middles = centre + radius * np.c_[np.cos(angles + arcs / 2), np.sin(angles + arcs / 2)]
    return arcs[shapely.contains_xy(region, *middles.T)].sum() / (2 * np.pi)


def pair_weights(region, xy, rmax):
    """The distances of all pairs, and 1 / w_ij for those within rmax."""
    distances, weights = cdist(xy, xy), np.zeros((len(xy), len(xy)))
    for i, j in np.argwhere((distances <= rmax) & ~np.eye(len(xy), dtype=bool)):
        weights[i, j] = 1 / max(circle_share(region, xy[i], max(distances[i, j], 1e-4)), 0.01)
    return distances, weights


def ripley_k(region, xy, radii):
    distances, weights = pair_weights(region, xy, radii[-1])
    return np.array([weights[distances <= r].sum() for r in radii]) * region.area / (len(xy) * (len(xy) - 1))


def leave_one_out(points, bandwidth, weights=1.0, corrections=1.0):
    """The log-likelihood per km², leaving out all the points at a location."""
    weights = np.broadcast_to(weights / np.mean(weights), len(points))
    squared = cdist(points, points, "sqeuclidean")
    logs = np.where(squared > 0, -squared / (2 * bandwidth**2), -np.inf)
    sums = logsumexp(logs, b=weights * corrections * 1e6 / (2 * np.pi * bandwidth**2), axis=1)
    return weights @ (sums - np.log((squared > 0) @ weights))


def brunsdon(points, bandwidth, alpha):
    logs = np.log(intensity(points, points, bandwidth))
    return bandwidth * np.exp(-alpha * (logs - logs.mean()))

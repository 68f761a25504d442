"""Simulated point patterns whose truth is known. Coordinates are metres from the pattern's centre."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spatialdb.geo.arrays import Flags, Floats


@dataclass(frozen=True)
class Pattern:
    xy: Floats  # (n, 2)
    days: Floats | None = None  # since the start of the first year


def uniform(random: np.random.Generator, count: int, side: float) -> Pattern:
    return Pattern(random.uniform(-side / 2, side / 2, (count, 2)))


def normal(random: np.random.Generator, count: int, sigma: float, centres: Floats) -> Pattern:
    return Pattern(centres[random.integers(len(centres), size=count)] + random.normal(0, sigma, (count, 2)))


def clustered(random: np.random.Generator, count: int, side: float, clusters: int = 200) -> Pattern:
    """Clusters of very different sizes on a tenth of uniform background, all within the square."""
    centres = random.uniform(-side / 2, side / 2, (clusters, 2))
    shares = 1 / np.arange(1, clusters + 1)
    spreads = side / 40 * shares**0.3
    which = random.choice(clusters, count, p=shares / shares.sum())
    xy = centres[which] + random.normal(size=(count, 2)) * spreads[which, None]
    background = (random.random(count) < 0.1) | (np.abs(xy) > side / 2).any(axis=1)
    xy[background] = random.uniform(-side / 2, side / 2, (background.sum(), 2))
    return Pattern(xy)


# Centre and spread in sides of the square, and the share of the points in the first and the second year.
_TOWN = np.array([
    (0.02, -0.02, 0.11, 0.36, 0.36),
    (-0.22, 0.20, 0.05, 0.14, 0.14),
    (0.25, -0.25, 0.04, 0.10, 0.10),
    (0.27, 0.22, 0.035, 0.00, 0.12),  # appears
    (-0.26, -0.22, 0.035, 0.12, 0.00),  # vanishes
])  # fmt: skip
NEW_CLUSTER, LOST_CLUSTER = _TOWN[3, :2], _TOWN[4, :2]


def changing(random: np.random.Generator, count: int, side: float) -> Pattern:
    """Two years. In the second, a cluster in the south-west is gone and one in the north-east is new."""
    days = random.uniform(0, 2 * 365, count)
    shares = np.cumsum(_TOWN[:, 3:], axis=0).T[(days >= 365).astype(int)]
    which = (random.random(count)[:, None] > shares).sum(axis=1)
    xy = random.uniform(-0.5, 0.5, (count, 2))
    members = np.flatnonzero(which < len(_TOWN))
    cluster = _TOWN[which[members]]
    xy[members] = cluster[:, :2] + random.normal(size=(len(members), 2)) * cluster[:, 2:3]
    return Pattern(xy * side, days)


HEATING, COOLING = np.array([0.22, 0.15]), np.array([-0.2, -0.18])  # in sides of the square


def city(random: np.random.Generator, count: int, side: float) -> Pattern:
    """Two years of steady events, but for one district whose rate climbs from nothing and one whose rate dies away."""
    district = random.choice(3, count, p=[0.7, 0.15, 0.15])
    centres, spreads = np.array([(0, 0), HEATING, COOLING]), np.array([0.2, 0.05, 0.05])
    xy = centres[district] + random.normal(size=(count, 2)) * spreads[district, None]
    return Pattern(xy * side, 2 * 365 * random.beta(1 + (district == 1), 1 + (district == 2)))


def world(random: np.random.Generator, count: int, on_land: Callable[[Floats, Floats], Flags] | None = None) -> Pattern:
    """Cities of very different sizes, parks within them, and a thin rural scatter. Here xy is in degrees."""

    def anywhere(number: int) -> Floats:
        found = np.empty((0, 2))
        while len(found) < number:
            lon, lat = random.uniform(-180, 180, number), np.degrees(np.arcsin(random.uniform(-0.83, 0.96, number)))
            found = np.vstack([found, np.column_stack([lon, lat])[on_land(lon, lat) if on_land else slice(None)]])
        return found[:number]

    def around(centres: Floats, metres: Floats | float) -> Floats:
        moves = random.normal(size=centres.shape) * np.reshape(metres, (-1, 1)) / 111_195  # metres in a degree
        moves[:, 0] /= np.cos(np.radians(centres[:, 1]))
        return centres + moves

    cities = int(np.clip(count // 2000, 20, 5000))
    sizes = 1 / np.arange(1, cities + 1)  # Zipf's law
    centres, spreads = anywhere(cities), 30_000 * sizes**0.3
    of_park = random.choice(cities, 10 * cities, p=np.sqrt(sizes) / np.sqrt(sizes).sum())
    parks = around(centres[of_park], spreads[of_park])
    visits = np.sqrt(sizes[of_park]) * random.lognormal(size=len(of_park))
    urban, leisure, rural = random.multinomial(count, [0.64, 0.35, 0.01])
    city = random.choice(cities, urban, p=sizes / sizes.sum())
    park = random.choice(len(parks), leisure, p=visits / visits.sum())
    xy = np.vstack([around(centres[city], spreads[city]), around(parks[park], 300.0), anywhere(rural)])
    xy[:, 0] = (xy[:, 0] + 180) % 360 - 180
    return Pattern(xy[random.permutation(count)])

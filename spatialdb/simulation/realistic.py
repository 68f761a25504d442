"""Simulated reports with the vices of real ones, and one known change. Coordinates are metres from the centre."""

import numpy as np

from spatialdb.geo.arrays import Floats
from spatialdb.simulation.patterns import Pattern

CHANGED, CHANGED_RADIUS = np.array([0.2, 0.15]), 0.06  # in sides of the square
# Centre, spread and share of the addresses; the rest are anywhere.
_DISTRICTS = np.array(
    [(0, -0.02, 0.12, 0.45), (-0.25, 0.2, 0.05, 0.15), (0.25, -0.25, 0.04, 0.1), (*CHANGED, 0.04, 0.1)]
)
_BURSTS, _BURST_SIZE, _BURST_DAYS, _BURST_METRES = 0.04, 8, 1.5, 60
_FAR = 0.001  # the share of reports that are geocoded far away


def realistic(
    random: np.random.Generator, count: int, side: float, years: int = 3, change: float = 2.0, growth: float = 0.15
) -> Pattern:
    """Events at addresses of unequal popularity, with a summer peak and with effort that grows every year.

    One event in 25 is reported many times within days, and one report in 1,000 is geocoded hundreds of km off. In the
    last year, events are `change` times as likely within one circle.
    """
    addresses = _addresses(random, max(count // years // 2, 10), side)
    popularity = random.lognormal(0, 1, len(addresses))
    days = np.arange(int(years * 365.25))
    rate = (1 + growth) ** (days / 365.25) * (1 - 0.5 * np.cos(2 * np.pi * (days - 15) / 365.25))
    day = random.choice(days, count, p=rate / rate.sum())
    address, late = np.empty(count, int), day >= int((years - 1) * 365.25) + 1
    inside = np.hypot(*(addresses / side - CHANGED).T) < CHANGED_RADIUS
    for chosen, chance in ((~late, popularity), (late, popularity * np.where(inside, change, 1))):
        address[chosen] = random.choice(len(addresses), chosen.sum(), p=chance / chance.sum())
    reports = np.where(random.random(count) < _BURSTS, 1 + random.geometric(1 / _BURST_SIZE, count), 1)
    event = np.repeat(np.arange(count), reports)[:count]
    again = np.r_[False, event[1:] == event[:-1]]
    xy = addresses[address[event]] + random.normal(0, _BURST_METRES, (count, 2)) * (again & (event % 2 == 0))[:, None]
    when = np.minimum(day[event] + again * random.exponential(_BURST_DAYS, count), days[-1])
    far = random.random(count) < _FAR
    xy[far] = side * np.array([(-19.0, -7.0), (12.0, 15.0), (23.0, -4.0)])[random.integers(3, size=far.sum())]
    return Pattern(xy, when)


def _addresses(random: np.random.Generator, count: int, side: float) -> Floats:
    which = (random.random(count)[:, None] > np.cumsum(_DISTRICTS[:, 3])).sum(axis=1)
    district = _DISTRICTS[np.minimum(which, len(_DISTRICTS) - 1)]
    xy = district[:, :2] + random.normal(size=(count, 2)) * district[:, 2:3]
    anywhere = (which == len(_DISTRICTS)) | (np.abs(xy) > 0.48).any(axis=1)
    xy[anywhere] = random.uniform(-0.48, 0.48, (anywhere.sum(), 2))
    return xy * side

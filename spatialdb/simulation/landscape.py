"""A simulated county with roads and a covariate, and thinned Cox patterns in it, for the study of `lgcp`.

The field is drawn on a fine grid by circulant embedding, which shares nothing with the fitter's mesh.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy import fft
from scipy.special import k1

from spatialdb.geo.arrays import Floats
from spatialdb.geo.roads import Roads

WIDTH, HEIGHT, PIXEL = 120_000.0, 225_000.0, 500.0  # the area of Hedmark
SLOPE, RANGE, SIGMA, INTERCEPT = 0.82, 34_000.0, 0.7**0.5, -4.25
CORRELATION = -0.43  # of the covariate with the distance to a road
_SHAPE = (round(HEIGHT / PIXEL), round(WIDTH / PIXEL))


def matern(distance: Floats, reach: float) -> Floats:
    """The Matérn correlation for ν = 1, where `reach` is the range."""
    scaled = np.maximum(np.sqrt(8) * distance / reach, 1e-9)
    return scaled * k1(scaled)


class _Field:
    def __init__(self, reach: float) -> None:
        self._size = [fft.next_fast_len(side + int(4 * reach / PIXEL)) for side in _SHAPE]
        offsets = np.meshgrid(*(np.fft.fftfreq(size, 1 / size) for size in self._size), indexing="ij")
        self._gains = np.sqrt(np.maximum(fft.rfft2(matern(PIXEL * np.hypot(*offsets), reach)).real, 0))

    def draw(self, random: np.random.Generator) -> Floats:
        return fft.irfft2(self._gains * fft.rfft2(random.normal(size=self._size)), self._size)[: _SHAPE[0], : _SHAPE[1]]


@dataclass(frozen=True)
class Landscape:
    """In metres from the south-west corner. The covariate's rows run from south to north; it is standardised."""

    lines: np.ndarray
    roads: Roads
    covariate: Floats

    @property
    def region(self) -> shapely.Geometry:
        return shapely.box(0, 0, WIDTH, HEIGHT)

    def covariate_at(self, x: Floats, y: Floats) -> Floats:
        return self.covariate[(y / PIXEL).astype(int), (x / PIXEL).astype(int)]

    @cached_property
    def _field(self) -> _Field:
        return _Field(RANGE)

    def cox(self, random: np.random.Generator, points: int | None = None) -> tuple[Floats, Floats]:
        """Draw x and y before any thinning. `points` fixes their number, in place of the paper's intercept."""
        means = np.exp(INTERCEPT + SLOPE * self.covariate + SIGMA * self._field.draw(random)) * (PIXEL / 1000) ** 2
        return _scatter(random, means, random.poisson(means.sum()) if points is None else points)

    def thin(self, random: np.random.Generator, x: Floats, y: Floats, zeta: float) -> tuple[Floats, Floats]:
        """Keep each point with the chance exp(-ζ d² / 2), where d is its distance to a road in km."""
        seen = random.random(len(x)) < np.exp(-zeta * (self.roads.distances(x, y) / 1000) ** 2 / 2)
        return x[seen], y[seen]


def _scatter(random: np.random.Generator, weights: Floats, count: int) -> tuple[Floats, Floats]:
    """Draw x and y in pixels that are chosen in proportion to their weights."""
    row, column = np.divmod(random.choice(weights.size, count, p=weights.ravel() / weights.sum()), _SHAPE[1])
    return (column + random.random(count)) * PIXEL, (row + random.random(count)) * PIXEL


def landscape(random: np.random.Generator) -> Landscape:
    """Winding roads, dense enough that ζ = 1, 8 and 16 hide about as many points as in the paper."""
    x, y = _scatter(random, np.exp(0.6 * _Field(25_000).draw(random)), 4200)
    headings = random.uniform(0, 2 * np.pi, (len(x), 1)) + random.normal(0, 0.3, (len(x), 11)).cumsum(axis=1)
    walks = np.stack([np.cos(headings), np.sin(headings)], axis=-1).cumsum(axis=1) * 1000
    lines = shapely.linestrings(np.column_stack([x, y])[:, None] + walks - walks[:, 5:6])
    roads = Roads(lines)
    row, column = (np.indices(_SHAPE) + 0.5) * PIXEL
    remote = roads.distances(column.ravel(), row.ravel()).reshape(_SHAPE)
    remote = (remote - remote.mean()) / remote.std()
    other = _Field(8_000).draw(random)
    other = other - other.mean() - (other * remote).mean() * remote
    return Landscape(lines, roads, CORRELATION * remote + np.sqrt(1 - CORRELATION**2) * other / other.std())

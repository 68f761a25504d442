"""Semivariograms of gridded values, exact and by FFT, and the models that are fitted to them."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from spatialdb.geo.arrays import Flags, Floats, Ints

FEWEST_PAIRS = 30
_FEWEST_CLASSES = 3


@dataclass(frozen=True)
class Variogram:
    lag: Floats  # in cells: the mean distance of a class's pairs
    semivariance: Floats
    n_pairs: Ints


def variogram(values: Floats, present: Flags, width: float) -> Variogram:
    """The semivariogram of the present cells of a (rows, columns) grid.

    Class k holds the lags in ((k - 1) · width, k · width], below half the grid's shorter side.

    With m for the present cells and z for their values, the pairs at each offset number m ⋆ m, and their squared
    differences sum to z² ⋆ m + m ⋆ z² - 2 z ⋆ z.
    """
    longest = (min(values.shape) - 1) // 2
    if longest < 1 or not present.any():
        return Variogram(np.empty(0), np.empty(0), np.empty(0, int))
    shape = [fft.next_fast_len(side + longest, real=True) for side in values.shape]
    z = np.where(present, values - values[present].mean(), 0.0)
    down, across = np.arange(longest + 1), np.arange(-longest, longest + 1)  # half of the offsets: each pair once

    def at_offsets(spectrum: Floats) -> Floats:
        return fft.irfft(fft.ifft(spectrum, axis=0)[down], shape[1], axis=1)[:, across]

    mask = fft.rfft2(present.astype(float), shape)
    pairs = np.rint(at_offsets(np.square(np.abs(mask))))
    squares = at_offsets((fft.rfft2(z * z, shape) * mask.conj()).real - np.square(np.abs(fft.rfft2(z, shape))))
    lag = np.sqrt(np.add.outer(down**2, across**2))
    used = (lag < min(values.shape) / 2) & ((down > 0)[:, None] | (across > 0))
    classes = np.ceil(lag[used] / width - 1e-12).astype(int)
    count, lags, halves = (np.bincount(classes, terms[used]) for terms in (pairs, pairs * lag, squares))
    kept = count > FEWEST_PAIRS
    return Variogram(lags[kept] / count[kept], np.maximum(halves[kept], 0) / count[kept], count[kept].astype(int))


@dataclass(frozen=True)
class Fit:
    fitted: Floats
    nugget: float
    sill: float
    range: float  # in cells
    r_squared: float

    @property
    def nsr(self) -> float:
        """The nugget-sill ratio."""
        return self.nugget / self.sill


def fit(found: Variogram, model: str, nugget: str) -> Fit | None:
    """Fit a "polynomial" or "gaussian" model by least squares. None where there is too little to fit.

    The nugget is the "first-lag" or else the intercept. The sill is the fit's highest value at the lags used.
    """
    lag, measured = found.lag, found.semivariance
    if len(lag) < _FEWEST_CLASSES or not measured.max() > 0:
        return None
    if model == "polynomial":
        curve = np.polynomial.Polynomial.fit(lag, measured, 2)
        fitted, intercept = curve(lag), float(curve(0))
        candidates = np.clip(np.r_[lag[0], lag[-1], curve.deriv().roots()], lag[0], lag[-1])
        reach = float(candidates[curve(candidates).argmax()])
    else:
        fitted, intercept, reach = _gaussian(lag, measured)
    start = float(measured[0]) if nugget == "first-lag" else intercept
    spread = np.square(measured - measured.mean()).sum()
    r_squared = 1 - np.square(measured - fitted).sum() / spread if spread else np.nan
    return Fit(fitted, start, max(float(fitted.max()), start), reach, float(r_squared))  # a pure nugget has the ratio 1


def _gaussian(lag: Floats, measured: Floats) -> tuple[Floats, float, float]:
    """The fitted values, c0, and the range.

    c0 + c1 (1 - exp(-h² / d²)) is linear but for d, which is found on ever finer grids. The range is √3 d.
    """
    low, high = lag[0] / 2, 10 * lag[-1]
    for _ in range(4):
        scales = np.geomspace(low, high, 41)
        rises = -np.expm1(-np.square(lag / scales[:, None]))
        centred = rises - rises.mean(axis=1, keepdims=True)
        slopes = centred @ measured / np.square(centred).sum(axis=1)
        best = int((slopes * (centred @ measured)).argmax())
        low, high = scales[max(best - 1, 0)], scales[min(best + 1, 40)]
    intercept = measured.mean() - slopes[best] * rises[best].mean()
    return intercept + slopes[best] * rises[best], float(intercept), float(np.sqrt(3) * scales[best])

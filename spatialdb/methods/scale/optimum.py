"""The nugget-sill ratio over cell sizes and shifted grids, and the size that it picks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialdb._report import Advance, ignore_progress
from spatialdb.compute.placement import map_units
from spatialdb.compute.scratch import on_disk
from spatialdb.compute.threads import slices
from spatialdb.geo.arrays import Box, Floats
from spatialdb.methods.scale.cells import GridTotals, aggregate_shifted
from spatialdb.methods.scale.variogram import Fit, Variogram, fit, variogram

_SUMS_AT_ONCE = 20_000_000
_STRUCTURED = 4.0  # noise passes this at one of fifteen sizes in about 1 pattern of 1,000


@dataclass(frozen=True)
class Trial:
    """What one grid gives: one size of cell, at one shift."""

    variogram: Variogram
    fit: Fit | None
    hom: float  # see `GridTotals`
    structure: float  # see `structure_score`


@dataclass(frozen=True)
class Design:
    """The grids to try: each size at `repeats` random shifts."""

    bounds: Box
    edges: Floats | None
    sizes: Sequence[float]
    repeats: int = 10
    model: str = "polynomial"
    lag_width: float = 2.0
    nugget: str = "first-lag"
    seed: int = 0

    def trials(
        self, x: Floats, y: Floats, weights: Floats | None, advance: Advance = ignore_progress
    ) -> list[list[Trial]]:
        """A list for each size, of a trial for each repeat. The first repeat is unshifted."""
        shifts = np.random.default_rng(self.seed).random((self.repeats, 2))
        shifts[0] = 0
        area = (self.bounds[2] - self.bounds[0]) * (self.bounds[3] - self.bounds[1])
        units = []
        for size in self.sizes:  # points on disk are read once for as many grids as fit
            sums_a_grid = area / size**2 * (1 if weights is None else 3)
            together = max(int(_SUMS_AT_ONCE / sums_a_grid), 1) if on_disk(x) else 1
            units += [(size, shifts[part]) for part in slices(self.repeats, together)]
        done = []
        for some in map_units(self._trials, units, x, y, weights):
            done += some
            advance(len(some) / (len(self.sizes) * self.repeats))
        return [done[start : start + self.repeats] for start in range(0, len(done), self.repeats)]

    def _trials(self, unit: tuple[float, Floats], x: Floats, y: Floats, weights: Floats | None) -> list[Trial]:
        trials = []
        for shift, cells in zip(unit[1], aggregate_shifted(x, y, weights, self.bounds, self.edges, *unit), strict=True):
            found = variogram(cells.totals, cells.present, self.lag_width)
            structure = np.nan if shift.any() else structure_score(cells)
            trials.append(Trial(found, fit(found, self.model, self.nugget), cells.hom, structure))
        return trials


def structure_score(cells: GridTotals) -> float:
    """A normal score of Moran's kind, for neighbouring cells being alike. The null is that cells are independent.

    Totals are put in four classes by quantile, so that no repeated address decides it.
    """
    if not cells.present.any():
        return 0.0
    low, middle, high = np.quantile(cells.totals[cells.present][:: cells.totals.size // 100_000 + 1], [0.25, 0.5, 0.9])
    z = (cells.totals > low).astype(np.float32) + (cells.totals > middle) + (cells.totals > high)
    z = np.where(cells.present, z - z[cells.present].mean(), np.float32(0))
    products = (z[1:] * z[:-1], z[:, 1:] * z[:, :-1], z[1:, 1:] * z[:-1, :-1], z[1:, :-1] * z[:-1, 1:])
    total, squares = np.sum([(each.sum(dtype=float), np.square(each).sum(dtype=float)) for each in products], axis=0)
    return float(total / np.sqrt(squares)) if squares else 0.0


def is_noise(trials: list[list[Trial]]) -> bool:
    """Whether no size shows structure. Every ratio is then 1 but for chance, and a minimum means nothing."""
    return max(row[0].structure for row in trials) < _STRUCTURED


def measure(trials: list[list[Trial]], name: str) -> np.ma.MaskedArray:
    """`hom` or an attribute of `Fit` for every trial, as (sizes, repeats), masked where there is none."""
    rows = [[trial.hom if name == "hom" else getattr(trial.fit, name, np.nan) for trial in row] for row in trials]
    return np.ma.masked_invalid(rows)


def first_minimum(values: Floats) -> int | None:
    """The index of the first value that is below the one before and not above the one after. NaN is neither."""
    found = np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
    return int(found[0]) + 1 if len(found) else None


def indistinguishable(ratios: np.ma.MaskedArray, best: int) -> tuple[int, int] | None:
    """The first and last of the run of sizes round the best that are about as good. None with under two repeats.

    `ratios` is (sizes, repeats). A size's mean must not exceed the best's by two standard errors of the difference.
    """
    if ratios[best].count() < 2:
        return None
    means, squared_errors = ratios.mean(axis=1), ratios.var(axis=1, ddof=1) / ratios.count(axis=1)
    alike = (means - means[best] <= 2 * np.ma.sqrt(squared_errors + squared_errors[best])).filled(False)
    others = np.flatnonzero(~alike)
    return int(others[others < best].max(initial=-1)) + 1, int(others[others > best].min(initial=len(alike))) - 1

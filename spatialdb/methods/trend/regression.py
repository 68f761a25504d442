"""Counts in each interval of time, and the straight line through them, plain or allowing for seasons."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc, stdtr

from spatialdb._errors import TooFewPoints
from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.methods.time.blocks import FIRST_MONDAY

_FEWEST_INTERVALS = 3
YEAR = 365.2425
_TWO_YEARS = 1.8 * YEAR  # less the partial intervals at the ends
_HARMONICS = 4
_YEARS_ENOUGH = 6
_FEW_COSINES, _MANY_COSINES = 7, 24


def interval_edges(first: float, last: float, interval: str) -> Ints:
    """The days on which the whole intervals between two times start, and the day after the last one ends.

    One that the data cover only in part is left out, since its low count would bend the slope.
    """
    days = np.arange(int(np.floor(first)), int(np.floor(last)) + 2)
    if interval == "week":
        days = days[(days - FIRST_MONDAY) % 7 == 0]
    elif interval == "month":
        dates = days.astype("datetime64[D]")
        days = days[dates.astype("datetime64[M]") == dates]
    if len(days) <= _FEWEST_INTERVALS:
        raise TooFewPoints(
            f"a trend needs {_FEWEST_INTERVALS} whole {interval}s; try a shorter --interval or a longer --by"
        )
    return days


def counts_by_interval(
    days: Floats, weights: Floats | None, edges: Ints, area: Ints | None = None, areas: int = 1
) -> Floats:
    """[area, interval]. A point whose area is -1 is in none."""
    intervals = len(edges) - 1
    interval = np.searchsorted(edges, days, "right") - 1  # NaN sorts last
    area = np.zeros(len(days), np.int64) if area is None else area
    kept = (interval >= 0) & (interval < intervals) & (area >= 0)
    sums = np.bincount(
        (area * intervals + interval)[kept], None if weights is None else weights[kept], areas * intervals
    )
    return sums.reshape(areas, intervals).astype(float)


@dataclass(frozen=True)
class Lines:
    slope: Floats
    std_error: Floats
    t: Floats  # NaN, like p, where the counts lie exactly on the line
    p_value: Floats


def fit_lines(starts: Ints, counts: Floats) -> Lines:
    """Ordinary least squares, for each row of counts."""
    time = starts - starts.mean()
    deviations = counts - counts.mean(axis=1, keepdims=True)
    slope = deviations @ time / (time @ time)
    freedom = len(time) - 2
    error = np.sqrt(np.square(deviations - slope[:, None] * time).sum(axis=1) / freedom / (time @ time))
    return _tested(slope, error, freedom)


def _tested(slope: Floats, error: Floats, freedom: Floats | int) -> Lines:
    t = slope / np.where(error > 1e-9 * np.abs(slope), error, np.nan)
    return Lines(slope, error, t, 2 * stdtr(freedom, -np.abs(t)))


def tells_seasons(edges: Ints) -> bool:
    return bool(edges[-1] - edges[0] >= _TWO_YEARS)


def fit_trends(edges: Ints, counts: Floats) -> Lines:
    """Least squares beside annual harmonics, with an error that allows for slow swings and for unusual years."""
    middles = (edges[:-1] + edges[1:]) / 2
    angles = 2 * np.pi / YEAR * np.outer(middles, np.arange(1, _HARMONICS + 1) if tells_seasons(edges) else [])
    seasons = _basis(np.column_stack([np.ones(len(middles)), np.cos(angles), np.sin(angles)]))
    time, counts = _without(seasons, middles), counts - counts.mean(axis=1, keepdims=True)
    slope = counts @ time / (time @ time)
    design = np.column_stack([seasons, time / np.linalg.norm(time)])
    residuals = _without(design, counts)
    residuals[np.abs(residuals) <= 1e-12 * np.abs(counts).max(axis=1, keepdims=True)] = 0
    variance, freedom = _long_run_variance(design, residuals)
    years = middles.astype("datetime64[D]").astype("datetime64[Y]").astype(int)
    if tells_seasons(edges) and np.ptp(years) >= 2:
        yearly, yearly_freedom, stand_out = _variance_of_years(design, residuals, years, time)
        # Few years give hardly any test, so they are the unit only where they plainly differ.
        by_year = stand_out | (edges[-1] - edges[0] >= (_YEARS_ENOUGH - 0.2) * YEAR)
        variance, freedom = np.where(by_year, yearly, variance), np.where(by_year, yearly_freedom, freedom)
    return _tested(slope, np.sqrt(variance / (time @ time)), freedom)


def _basis(columns: Floats, least: float = 1e-6) -> Floats:
    """Orthonormal, without the directions that the columns hardly reach."""
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, lengths > least]


def _without(basis: Floats, rows: Floats) -> Floats:
    return rows - rows @ basis @ basis.T


def _long_run_variance(design: Floats, residuals: Floats) -> tuple[Floats, Floats]:
    """From the slowest cosines: many where the residuals are white, and else a few."""
    n, left = len(design), len(design) - design.shape[1]

    def slowest(count: int) -> tuple[Floats, int]:
        cosines = np.sqrt(2 / n) * np.cos(np.pi * np.outer(np.arange(1, min(count + 1, n)), np.arange(n) + 0.5) / n)
        basis = _basis(_without(design, cosines).T, 0.5)
        return np.square(residuals @ basis).sum(axis=1), basis.shape[1]

    (few, few_freedom), (many, many_freedom) = slowest(_FEW_COSINES), slowest(min(_MANY_COSINES, max(n // 3, 8)))
    rest = np.square(residuals).sum(axis=1) - many
    white = many * (left - many_freedom) < 1.25 * rest * many_freedom
    return np.where(white, many / many_freedom, few / few_freedom), np.where(white, many_freedom, few_freedom)


def _variance_of_years(design: Floats, residuals: Floats, years: Ints, time: Floats) -> tuple[Floats, int, Flags]:
    """That of the years' means about their own line, its freedom, and where years differ by more than the intervals."""
    members = (years[:, None] == np.unique(years)).astype(float)
    roots = np.sqrt(members.sum(axis=0))
    line = _basis(np.column_stack([roots, time @ members / roots]))
    variance = np.square(_without(line, residuals @ members / roots)).sum(axis=1) / (len(roots) - 2)
    steps = _basis(_without(design, members.T).T)
    explained, left = np.square(residuals @ steps).sum(axis=1), len(design) - design.shape[1] - steps.shape[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = explained / steps.shape[1] / ((np.square(residuals).sum(axis=1) - explained) / left)
    return variance, len(roots) - 2, fdtrc(steps.shape[1], left, np.abs(ratio)) < 0.02

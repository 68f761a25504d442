"""Counts in each interval of time, and the straight line through them, plain or allowing for seasons."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit

from spatialdb._errors import TooFewPoints
from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.methods.inference.thresholds import ALPHA
from spatialdb.methods.time.calendar import DAYS_A_YEAR, in_cycle, interval_numbers, whole_interval_edges
from spatialdb.methods.time.periods import Period

_FEWEST_INTERVALS = 3
_SEASONS_FROM = 1.8 * DAYS_A_YEAR  # two years, less the partial intervals at the ends
_TRENDS_FROM = 2.7 * DAYS_A_YEAR  # three, likewise. Two years are a difference
_YEARS_AS_UNITS_FROM = 5.8 * DAYS_A_YEAR  # six
_YEARS_DIFFER = 0.02  # the level of the F test that makes fewer years the units
_MOST_OF_A_SEASON = 0.7  # three weeks of four will do, but not two months of three
_HARMONICS = 4
_FEW_COSINES, _MANY_COSINES = 7, 24
_WHITE = 1.25  # residuals are white if their slow swings have less than this times the power of the rest


def interval_edges(first: float, last: float, interval: str) -> Ints:
    """The (intervals + 1,) edges of the whole intervals between two days. A partial one would bend the slope."""
    edges = whole_interval_edges(first, last, interval)
    if len(edges) <= _FEWEST_INTERVALS:
        raise TooFewPoints(
            f"a trend needs {_FEWEST_INTERVALS} whole {interval}s; try a shorter --interval or a longer --by"
        )
    return edges


def counts_by_interval(
    days: Floats, weights: Floats | None, edges: Ints, area: Ints | None = None, areas: int = 1
) -> Floats:
    """Sum n points into (areas, intervals). A point is left out if its day is NaN or outside, or its `area` is -1."""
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
    """A line for each series, with the two-sided t test of the null that its slope is zero. Each is (series,)."""

    slope: Floats  # per day
    std_error: Floats
    t: Floats  # NaN, like p, where the counts lie exactly on the line
    p_value: Floats
    detectable: Floats  # the slope that the test would find about four times in five

    def times(self, factor: float) -> "Lines":
        """The lines of counts that are so many times as large."""
        return Lines(factor * self.slope, factor * self.std_error, self.t, self.p_value, factor * self.detectable)


def fit_lines(starts: Ints | Floats, counts: Floats) -> Lines:
    """Fit (series, intervals) counts by ordinary least squares, on the days on which the intervals start."""
    time = starts - starts.mean()
    deviations = counts - counts.mean(axis=1, keepdims=True)
    slope = deviations @ time / (time @ time)
    freedom = len(time) - 2
    error = np.sqrt(np.square(deviations - slope[:, None] * time).sum(axis=1) / freedom / (time @ time))
    return _t_test(slope, error, freedom)


def intervals_of_season(edges: Ints, season: Period) -> tuple[Ints, Ints]:
    """The indices of the intervals that lie wholly in a season or a month of the year, and the year of each.

    A December goes with the January after it. A year that the record covers only in part is left out.
    """
    within = np.flatnonzero(in_cycle(edges[:-1], season) & in_cycle(edges[1:] - 1, season))
    _, years, sizes = np.unique(interval_numbers(edges[within] + 31, "year"), return_inverse=True, return_counts=True)
    is_whole = sizes > _MOST_OF_A_SEASON * sizes.max(initial=0)
    if is_whole.sum() < _FEWEST_INTERVALS:
        raise TooFewPoints(f"the trend of a season or a month needs {_FEWEST_INTERVALS} years of it")
    return within[is_whole[years]], years[is_whole[years]]


def fit_yearly_means(starts: Ints, counts: Floats, years: Ints) -> Lines:
    """Fit (series, intervals) counts through the mean of each year, so that years are the independent units."""
    members = years[:, None] == np.unique(years)  # (intervals, years)
    means = members / members.sum(axis=0)
    return fit_lines(starts @ means, counts @ means)


def _t_test(slope: Floats, error: Floats, freedom: Floats | int) -> Lines:
    t = slope / np.where(error > 1e-9 * np.abs(slope), error, np.nan)
    detectable = error * (stdtrit(freedom, 1 - ALPHA / 2) + stdtrit(freedom, 0.8))
    return Lines(slope, error, t, 2 * stdtr(freedom, -np.abs(t)), detectable)


def tells_seasons(edges: Ints) -> bool:
    """Whether the intervals span long enough to tell a season from a trend."""
    return bool(edges[-1] - edges[0] >= _SEASONS_FROM)


def tells_trends(edges: Ints) -> bool:
    """Whether the intervals span long enough to tell a trend from one odd year."""
    return bool(edges[-1] - edges[0] >= _TRENDS_FROM)


def fit_trends(edges: Ints, counts: Floats) -> Lines:
    """Fit (series, intervals) counts by least squares on time and, given two years, on annual harmonics.

    The standard error allows for autocorrelation, and for years that are unusual as a whole.
    """
    middles = (edges[:-1] + edges[1:]) / 2
    harmonics = _HARMONICS if tells_seasons(edges) else 0
    angles = 2 * np.pi / DAYS_A_YEAR * np.outer(middles, np.arange(1, harmonics + 1))
    seasons = _basis(np.column_stack([np.ones(len(middles)), np.cos(angles), np.sin(angles)]))
    time, counts = _without(seasons, middles), counts - counts.mean(axis=1, keepdims=True)
    slope = counts @ time / (time @ time)
    design = np.column_stack([seasons, time / np.linalg.norm(time)])
    residuals = _without(design, counts)
    residuals[np.abs(residuals) <= 1e-12 * np.abs(counts).max(axis=1, keepdims=True)] = 0  # mere rounding
    variance, freedom = _long_run_variance(design, residuals)
    years = interval_numbers(middles, "year")
    if tells_seasons(edges) and np.ptp(years) >= 2:
        yearly, yearly_freedom, years_differ = _variance_of_years(design, residuals, years, time)
        # Few years give hardly any test, so they are the unit only where they plainly differ.
        by_year = years_differ | (edges[-1] - edges[0] >= _YEARS_AS_UNITS_FROM)
        variance, freedom = np.where(by_year, yearly, variance), np.where(by_year, yearly_freedom, freedom)
    return _t_test(slope, np.sqrt(variance / (time @ time)), freedom)


def _basis(columns: Floats, least: float = 1e-6) -> Floats:
    """An orthonormal basis of the columns, without the directions whose singular value is below `least`."""
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, lengths > least]


def _without(basis: Floats, rows: Floats) -> Floats:
    """What is left of the rows after regression on the orthonormal columns of `basis`."""
    return rows - rows @ basis @ basis.T


def _long_run_variance(design: Floats, residuals: Floats) -> tuple[Floats, Floats]:
    """Each series' long-run variance and its degrees of freedom, by equal-weighted cosines (Lazarus et al. 2018).

    It is the mean power of the residuals in the slowest cosines: many where the residuals are white, and else a few.
    """
    n, residual_freedom = len(design), len(design) - design.shape[1]

    def power_of_slowest(count: int) -> tuple[Floats, int]:
        cosines = np.sqrt(2 / n) * np.cos(np.pi * np.outer(np.arange(1, min(count + 1, n)), np.arange(n) + 0.5) / n)
        basis = _basis(_without(design, cosines).T, 0.5)
        return np.square(residuals @ basis).sum(axis=1), basis.shape[1]

    few, few_freedom = power_of_slowest(_FEW_COSINES)
    many, many_freedom = power_of_slowest(np.clip(n // 3, _FEW_COSINES + 1, _MANY_COSINES))
    rest = np.square(residuals).sum(axis=1) - many
    white = many * (residual_freedom - many_freedom) < _WHITE * rest * many_freedom
    return np.where(white, many / many_freedom, few / few_freedom), np.where(white, many_freedom, few_freedom)


def _variance_of_years(design: Floats, residuals: Floats, years: Ints, time: Floats) -> tuple[Floats, int, Flags]:
    """The variance of the years' means about their own line, its degrees of freedom, and where the years differ.

    The last is an F test of the null that a level for each year explains no more than the noise of the intervals.
    """
    members = (years[:, None] == np.unique(years)).astype(float)
    roots = np.sqrt(members.sum(axis=0))
    line = _basis(np.column_stack([roots, time @ members / roots]))
    variance = np.square(_without(line, residuals @ members / roots)).sum(axis=1) / (len(roots) - 2)
    levels = _basis(_without(design, members.T).T)
    explained = np.square(residuals @ levels).sum(axis=1)
    noise_freedom = len(design) - design.shape[1] - levels.shape[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        f = explained / levels.shape[1] / ((np.square(residuals).sum(axis=1) - explained) / noise_freedom)
    return variance, len(roots) - 2, fdtrc(levels.shape[1], noise_freedom, np.abs(f)) < _YEARS_DIFFER

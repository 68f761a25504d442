"""Where one straight line would mislead: a record that turns, or that begins with long, nearly empty years."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.inference.thresholds import ALPHA
from spatialdb.methods.time.calendar import DAYS_A_YEAR, first_days, interval_numbers

_FEWEST_YEARS = 6
_NEARLY_EMPTY = 0.02  # of the year that a typical point is in
_LONG = 10  # years


@dataclass(frozen=True)
class BrokenLine:
    days: Floats  # (3,): the start, the turn and the end
    rates: Floats  # (3,): the line's points a day there

    @property
    def shares_a_year(self) -> Floats:
        """(2,): each part's slope over its mean."""
        return np.diff(self.rates) / np.diff(self.days) * DAYS_A_YEAR / ((self.rates[1:] + self.rates[:-1]) / 2)


def find_turn(edges: Ints, rates: Floats) -> BrokenLine | None:
    """The best pair of joined lines through (months,) points a day, if one clearly falls and the other clearly rises.

    Whole years, counted back from the end, are the units. Each line has at least three of them.
    """
    years = len(rates) // 12
    if years < _FEWEST_YEARS:
        return None
    middles = (edges[:-1] + edges[1:]) / 2
    time, means = (each[-12 * years :].reshape(years, 12).mean(axis=1) for each in (middles, rates))
    fits = []
    for knot in time[2:-2]:
        design = np.column_stack([np.ones(years), np.minimum(time - knot, 0), np.maximum(time - knot, 0)])
        fit = np.linalg.lstsq(design, means)[0]
        fits.append((np.square(means - design @ fit).sum(), knot, fit, np.diag(np.linalg.inv(design.T @ design))))
    squares, knot, (level, before, after), scales = min(fits, key=lambda each: each[0])
    freedom = years - 4  # one goes to the knot
    errors = np.sqrt(squares / freedom * scales[1:]) + 1e-12 * level
    if before * after >= 0 or (2 * stdtr(freedom, -np.abs([before, after]) / errors) > ALPHA).any():
        return None
    days = np.array([middles[0], knot, middles[-1]])
    return BrokenLine(days, np.maximum(level + (days - knot) * [before, 0, after], 0))


def real_beginning(first_day: int, by_day: Floats) -> int:
    """The day on which a record gets going, given its (days,) counts from the first.

    That is its first, unless it starts with ten years or more that are nearly empty and are most of its length. A lone
    full year among them, such as an import of old records, is no beginning.
    """
    years = interval_numbers(first_day + np.arange(len(by_day)), "year")
    totals = np.bincount(years - years[0], by_day)
    typical = np.quantile(totals, 0.5, weights=totals, method="inverted_cdf")
    lasting = np.array([min(totals[year], np.median(totals[year : year + _LONG])) for year in range(len(totals))])
    empty = int((lasting >= _NEARLY_EMPTY * typical).argmax())
    if empty < max(_LONG, len(totals) / 2) or len(totals) - empty < 3:
        return first_day
    return int(first_days(years[:1] + empty, "year")[0])

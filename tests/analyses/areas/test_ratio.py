"""The ratio of sdb.area_change, and its interval."""

import numpy as np
import pytest
from driving import array, load_years, rows
from scipy import stats


def in_squares(counts):
    """So many points in each square of a row."""
    return np.repeat([(1000.0 * n + 500, 500.0) for n in range(len(counts))], counts, axis=0)


def test_the_interval_of_independent_points_is_close_to_the_exact_one(db):
    before, after = [40, 300, 9, 0, 12, 5000], [20, 420, 14, 8, 0, 6000]
    load_years(db, "p", {2018: in_squares(before), 2019: in_squares(after)})
    db.areas("p", squares=1000)
    found = rows(db, "select percent, ratio, ratio_lower, ratio_upper from sdb.area_change order by area")
    for first, second, (percent, ratio, lower, upper) in zip(before, after, found, strict=True):
        table = [[second, sum(after) - second], [first, sum(before) - first]]
        exact = stats.contingency.odds_ratio(table).confidence_interval()
        if not first:
            assert (percent, ratio, upper) == (None, None, None) and exact.low < lower < 1.3 * exact.low
            continue
        assert percent == pytest.approx(100 * (second / first - 1))
        assert ratio == pytest.approx(stats.contingency.odds_ratio(table, kind="sample").statistic)
        assert (lower, upper) == pytest.approx(exact, rel=0.15 if min(first, second) < 30 else 0.02)


def test_an_area_that_has_all_the_points_has_no_ratio(db):
    load_years(db, "p", {2018: in_squares([9]), 2019: in_squares([18])})
    db.areas("p", squares=1000)
    assert rows(db, "select percent, ratio, ratio_lower, ratio_upper from sdb.area_change") == [(100, None, None, None)]


def test_the_interval_holds_the_truth_when_reports_come_in_bursts(duck):
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 20_000, (2, 20_000))
    date, reports = np.datetime64("2018-01-01") + random.integers(0, 730, len(x)), random.geometric(0.3, len(x))
    duck.load("p", {name: np.repeat(own, reports) for name, own in {"x": x, "y": y, "date": date}.items()}, crs="none")
    duck.areas("p", squares=1000)
    lower, upper = array(duck, "select ratio_lower, ratio_upper from sdb.area_change").T
    assert 0.92 < np.mean((lower < 1) & (upper > 1)) < 0.98

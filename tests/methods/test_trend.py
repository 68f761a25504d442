import numpy as np
import pytest

from spatialdb.methods.time.calendar import DAYS_A_YEAR
from spatialdb.methods.trend.regression import fit_lines, fit_trends


def weekly(years, trials, rise=0.0, unusual=0.0):
    random, edges = np.random.default_rng(0), 17_167 + 7 * np.arange(int(52.17 * years) + 1)
    time = (edges[:-1] - edges[0]) / DAYS_A_YEAR
    rate = 60 * (1 + 0.6 * np.sin(2 * np.pi * time)) * (1 + rise * time / years)
    return edges, random.poisson(rate * random.lognormal(0, unusual, (trials, years))[:, time.astype(int)]).astype(
        float
    )


def test_a_season_is_no_trend_and_hides_none():
    edges, counts = weekly(3, 500)
    assert np.mean(fit_lines(edges[:-1], counts).p_value < 0.05) > 0.5
    assert np.mean(fit_trends(edges, counts).p_value < 0.05) < 0.08
    found = fit_trends(*weekly(3, 500, rise=0.2))
    assert np.mean(found.p_value < 0.05) > 0.85
    assert found.slope.mean() == pytest.approx(60 * 0.2 / 3 / DAYS_A_YEAR, rel=0.1)


def test_years_that_differ_at_random_are_no_trend():
    assert np.mean(fit_trends(*weekly(8, 500, unusual=0.15)).p_value < 0.05) < 0.08


def test_the_last_day_of_a_year_belongs_to_it_before_1970_too():
    edges = np.arange(np.datetime64("2010-01-01"), np.datetime64("2017-01-02")).astype(int)
    counts = np.random.default_rng(0).poisson(20, (3, len(edges) - 1)).astype(float)
    four_centuries = 146_097
    assert fit_trends(edges - four_centuries, counts).p_value == pytest.approx(fit_trends(edges, counts).p_value)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from spatialdb.methods.access.nearness import ShiftTest
from spatialdb.methods.inference.thresholds import bonferroni, holm, smooth_field
from spatialdb.methods.time.blocks import time_blocks
from spatialdb.methods.trend.regression import YEAR, fit_lines, fit_trends
from spatialdb.simulation.realistic import CHANGED, CHANGED_RADIUS, realistic

ONE = np.ones(1)


def test_smoothed_noise_passes_the_fields_threshold_in_about_one_map_of_twenty():
    noise = np.random.default_rng(0).normal(size=(600, 70, 70))
    fields = gaussian_filter(noise, (0, 3, 3), mode="wrap")[:, :60, :60]
    highest = np.abs(fields / fields.std()).max(axis=(1, 2))
    assert 0.02 < np.mean(highest > smooth_field((60 / 3) ** 2, 60**2)) < 0.08
    assert smooth_field(1e6, 20) == bonferroni(20)


@given(st.lists(st.floats(0, 0.1) | st.just(np.nan), min_size=1, max_size=12))
def test_holm_steps_down_until_a_test_fails(p_values):
    standing, left = set(), sorted((p, i) for i, p in enumerate(p_values) if not np.isnan(p))
    while left and left[0][0] * len(left) <= 0.05:
        standing.add(left.pop(0)[1])
    assert set(np.flatnonzero(holm(np.array(p_values)))) == standing


@pytest.mark.parametrize(("span", "length"), [(365, 14), (70, 7), (30, 2), (7, 1), (2, None)])
def test_blocks_are_the_longest_of_which_there_are_enough(span, length):
    blocks = time_blocks(18_000 + np.random.default_rng(0).uniform(0, span, 2000), ONE)
    assert (blocks and blocks.length) == length


def test_points_with_no_day_are_dealt_to_blocks_by_their_place():
    assert time_blocks(np.full(9, np.nan), ONE) is None
    blocks = time_blocks(np.r_[np.arange(365.0), np.nan], ONE)
    dealt = blocks.of(np.full(2000, np.nan), np.repeat(np.random.default_rng(0).uniform(0, 1e4, 1000), 2))
    assert np.array_equal(dealt[::2], dealt[1::2])
    assert len(set(dealt)) >= 26


def weekly(years, trials, rise=0.0, unusual=0.0):
    random, edges = np.random.default_rng(0), 17_167 + 7 * np.arange(int(52.17 * years) + 1)
    time = (edges[:-1] - edges[0]) / YEAR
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
    assert found.slope.mean() == pytest.approx(60 * 0.2 / 3 / YEAR, rel=0.1)


def test_years_that_differ_at_random_are_no_trend():
    assert np.mean(fit_trends(*weekly(8, 500, unusual=0.15)).p_value < 0.05) < 0.08


def test_shifts_tell_clusters_from_a_liking_for_roads():
    random = np.random.default_rng(0)
    roads = np.sort(random.uniform(0, 1e4, 12))

    def distances(x):
        return np.abs(x[:, None] - roads).min(axis=1)

    x, y = random.uniform(0, 1e4, (2, 20_000))
    test, by_chance, biased = ShiftTest(x, y, distances(x), 1e8), [], []
    for _ in range(80):
        x, y = (np.repeat(random.uniform(0, 1e4, (2, 40)), 25, axis=1) + random.normal(0, 150, (2, 1000))) % 1e4
        by_chance.append(test(x, y, distances(x))[1] < 0.05)
        seen = random.random(1000) < np.exp(-((distances(x) / 150) ** 2))
        biased.append(test(x[seen], y[seen], distances(x[seen]))[1] < 0.05)
    assert np.mean(by_chance) < 0.12
    assert np.mean(biased) > 0.8


def test_the_realistic_pattern_has_the_vices_of_real_reports():
    pattern = realistic(np.random.default_rng(0), 60_000, 20_000)
    xy, year, day = pattern.xy, *np.divmod(pattern.days, 365.25)
    assert len(np.unique(xy, axis=0)) < 0.4 * len(xy)
    assert 20 < (np.abs(xy).max(axis=1) > 100_000).sum() < 120
    assert np.mean((day > 135) & (day < 257)) > 0.42
    assert (year == 2).sum() > 1.2 * (year == 0).sum()
    inside = np.hypot(*(xy / 20_000 - CHANGED).T) < CHANGED_RADIUS
    assert inside[year == 2].mean() / inside[year < 2].mean() == pytest.approx(1.85, rel=0.15)

import numpy as np
import pytest

from spatialdb.methods.access.nearness import ShiftTest
from spatialdb.simulation.realistic import CHANGED, CHANGED_RADIUS, realistic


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

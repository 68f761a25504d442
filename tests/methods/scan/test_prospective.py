"""The search of `alerts`, against trying every cylinder."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialdb.methods.scan import prospective
from spatialdb.methods.scan.cylinders import Shuffling
from spatialdb.methods.scan.places import places_of
from spatialdb.methods.scan.prospective import Baseline, find_alerts, weekdays_differ


def highest_of_all(x, y, ages, weights, widest, max_days):
    total, best = weights.sum(), 0.0
    for centre in set(zip(x, y, strict=True)):
        distances = np.hypot(x - centre[0], y - centre[1])
        for radius in np.unique(distances[distances <= widest]):
            inside = distances <= radius
            for days in range(1, max_days + 1):
                c = weights[inside & (ages < days)].sum()
                e = weights[inside].sum() * weights[ages < days].sum() / total
                if c >= 2 and c > e and weights[inside].sum() <= total / 2:
                    best = max(best, c * np.log(c / e) + (total - c) * np.log((total - c) / (total - e)))
    return best


def drawn(seed, count=70):
    """On a lattice, so that places repeat and distances tie."""
    random = np.random.default_rng(seed)
    x, y = random.integers(0, 7, (2, count)) * 100.0
    return x, y, random.integers(0, 50, count), random.integers(1, 4, count).astype(float)


@given(st.integers(0, 2**32), st.sampled_from([1, 5, 35]), st.sampled_from([50.0, 300.0, 2000.0]))
def test_the_strongest_is_that_of_trying_every_circle_and_stretch(seed, max_days, widest):
    x, y, ages, weights = drawn(seed)
    baseline = Baseline.of(places_of(x, y), ages, weights, 50)
    found = find_alerts(baseline, widest, max_days, 100, "days", Shuffling(9, 0, 0.1, lambda _: None))
    expected = highest_of_all(x, y, ages, weights, widest, max_days)
    assert (found[0].statistic if found else 0) == pytest.approx(expected)
    for first, second in itertools.combinations(found, 2):
        assert np.hypot(first.x - second.x, first.y - second.y) > first.radius + second.radius


@pytest.mark.parametrize("cycle", [1, 7])
def test_shuffles_that_are_searched_together_each_get_their_own_highest(cycle):
    x, y, ages, weights = drawn(1)
    baseline = Baseline.of(places_of(x, y), ages, weights, 50)
    neighbours = prospective._neighbours(baseline, 300.0, 6, 3)
    found = prospective._maxima(
        np.random.default_rng(0).spawn(3), baseline, neighbours, 6, "weekdays"[4 * (cycle == 1) :]
    )
    for highest, random in zip(found, np.random.default_rng(0).spawn(3), strict=True):
        day_at = np.arange(50)
        for phase in range(cycle):
            day_at[phase::cycle] = random.permutation(day_at[phase::cycle])
        assert highest == pytest.approx(highest_of_all(x, y, np.argsort(day_at)[ages], weights, 300, 6))


def test_weekdays_differ_only_where_a_part_of_the_map_has_its_own():
    random = np.random.default_rng(0)
    (x, y), ages = random.uniform(0, 1000, (2, 8000)), random.integers(0, 365, 8000)
    everywhere, nightlife = (ages % 7 < 2) | (random.random(8000) < 0.5), (x > 300) | (y > 300)
    for kept, differ in ((everywhere, False), (everywhere | nightlife, True)):
        assert weekdays_differ(Baseline.of(places_of(x[kept], y[kept]), ages[kept], None, 365)) == differ

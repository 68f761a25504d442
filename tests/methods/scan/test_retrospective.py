"""The parts of `scan`, against obvious versions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialdb.methods.scan import places, retrospective
from spatialdb.methods.scan.circles import ladder
from spatialdb.methods.scan.cylinders import bernoulli_ratio
from spatialdb.methods.time.blocks import daily_totals
from spatialdb.methods.time.steps import cut_into_steps


def dated(seed, count=1500, days=800):
    random = np.random.default_rng(seed)
    x, y = random.normal(0, 1000, (2, count))
    return places.DatedPoints(x, y, 17_000.0 + random.integers(0, days, count), None, places.places_of(x, y))


def test_a_circle_has_the_places_within_its_radius_and_under_half_of_all():
    found = dated(0).places
    circles = ladder(found, np.ones(len(found)), 2000.0)
    inside = np.hypot(circles.x[:, None] - found.x, circles.y[:, None] - found.y) <= circles.radius[:, None]
    assert np.array_equal(circles.members.toarray(), inside)
    assert inside.sum(axis=1).min() >= 8 and inside.sum(axis=1).max() <= 750
    assert len(np.unique(inside, axis=0)) == len(circles)


def test_the_kernel_finds_each_familys_highest_score():
    points = dated(1)
    circles = ladder(points.places, np.ones(1500), 800.0)
    steps = cut_into_steps(*daily_totals(points.days, np.ones(1)), 28)
    found, stretches = retrospective._residuals(points, circles, 1.0, steps), retrospective._Stretches.of(steps)
    tiles = [retrospective._tiles(found, np.ones(len(circles), bool))]
    ((highest,),) = retrospective._maxima([np.random.default_rng(0)], steps, stretches, tiles)
    shuffled, expected = found.tempered[:, steps.shuffled(np.random.default_rng(0))], np.zeros(len(highest))
    for (start, stop), family, spread, skew in zip(*vars(stretches).values(), strict=True):
        total = shuffled[:, start:stop].sum(axis=1)
        scores = total**2 / (spread + np.maximum(total * skew * found.point, 0))
        expected[family] = max(expected[family], scores.max())
    assert highest == pytest.approx(expected, rel=1e-4)


@given(st.integers(0, 2**32), st.sampled_from([1, 7, 28]), st.booleans())
def test_steps_hold_every_point_once_and_are_shuffled_within_their_season(seed, length, with_windows):
    random = np.random.default_rng(seed)
    days = np.floor(17_000 + random.integers(300, 4000) * random.random(900) ** random.uniform(0.3, 2))
    windows = [(16_000, int(np.median(days))), (int(np.median(days)) + 1, 22_000)] if with_windows else []
    steps = cut_into_steps(*daily_totals(days, np.ones(1)), length, windows)
    assert np.array_equal(np.bincount(steps.of(days)), steps.weight) and steps.weight.all() and len(steps) <= 250
    assert np.array_equal(steps.first[1:], steps.last[:-1] + 1)
    assert not windows or windows[1][0] in steps.first
    order = steps.shuffled(random)
    assert sorted(order) == list(range(len(steps))) and np.array_equal(steps.stratum[order], steps.stratum)


def test_too_many_places_are_joined_into_squares_whatever_their_order(monkeypatch):
    monkeypatch.setattr(places, "MOST_PLACES", 200)
    x, y = np.random.default_rng(0).normal(0, 1000, (2, 5000))
    joined, again = places.places_of(x, y), places.places_of(x[::-1], y[::-1])
    assert 30 < len(joined) <= 200 and np.abs(joined.x[joined.of_point] - x).max() < joined.cell
    assert np.array_equal(joined.x, again.x) and np.array_equal(joined.of_point, again.of_point[::-1])


def test_the_ratio_for_cases_is_that_of_two_binomials_over_one():
    def log_likelihood(cases, points):
        return cases * np.log(cases / points) + (points - cases) * np.log(1 - cases / points)

    expected = log_likelihood(12, 30) + log_likelihood(88, 970) - log_likelihood(100, 1000)
    assert bernoulli_ratio(12.0, 30.0, 100.0, 1000.0) == pytest.approx(expected)

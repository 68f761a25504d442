import json
import tracemalloc

import numpy as np
import oracles
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from reference import ripley as reference
from scipy.spatial.distance import pdist
from scipy.stats import binom, chisquare
from shapes import archipelago, clustered, star, uniform_in

from spatialdb.methods.ripley import inference
from spatialdb.methods.ripley.estimate import Estimator, resample, stream
from spatialdb.methods.ripley.intensity import Even
from spatialdb.methods.ripley.nulls import Scattered
from spatialdb.methods.ripley.points import Points
from spatialdb.methods.ripley.uniform import UniformSampler

SQUARE = shapely.box(0, 0, 1000, 1000)


def k_of(region, xy, rmax, steps, corrected=True):
    estimator = Estimator(region, rmax, steps, corrected)
    return estimator.k(Points(*xy.T))


@pytest.mark.parametrize("name", reference.cases())
def test_k_equals_spatstats(name):
    region, xy, rmax, steps = reference.cases()[name]
    expected = json.loads(reference.PATH.read_text())[name]
    assert len(xy) == expected["points"]
    assert k_of(region, xy, rmax, steps) == pytest.approx(expected["k"], rel=1e-4 if len(xy) > 400 else 1e-6)


@given(st.integers(0, 10**6), st.integers(3, 30), st.floats(100, 2500), st.integers(1, 40))
def test_k_equals_the_definition_in_any_region(seed, vertices, rmax, steps):
    region = (star(vertices, seed=seed) - star(5, 200, seed)) | star(4, 150, seed, (1400, 0))
    xy = uniform_in(region, 20, seed)
    radii = rmax * np.arange(1, steps + 1) / steps
    assert k_of(region, xy, rmax, steps) == pytest.approx(oracles.ripley_k(region, xy, radii), rel=1e-6)


def test_points_on_edges_and_corners_and_repeated_there():
    region = SQUARE - shapely.box(400, 400, 600, 600)
    xy = np.array([(0, 0), (0, 0), (500, 0), (500, 0), (1000, 300), (400, 400), (400, 500), (600, 600), (200, 200.0)])
    radii = np.arange(1, 9) * 100.0
    assert k_of(region, xy, 800, 8) == pytest.approx(oracles.ripley_k(region, xy, radii), rel=1e-6)


def test_a_crowd_on_the_boundary_with_few_steps_is_still_right():
    region = archipelago()
    places = np.vstack([shapely.get_coordinates(region)[:40:2], uniform_in(region, 10)])
    distances, weights = oracles.pair_weights(region, places, 900)
    own = sum(1 / oracles.circle_share(region, place, 1e-4) for place in places)
    exact = [
        (weights[distances <= r].sum() * 100**2 + own * 100 * 99) * region.area / (3000 * 2999) for r in (300, 600, 900)
    ]
    assert k_of(region, np.repeat(places, 100, axis=0), 900, 3) == pytest.approx(exact, rel=1e-3)


def test_a_weight_is_at_most_a_hundred():
    sliver = shapely.box(0, 0, 1000, 0.1)
    assert k_of(sliver, np.array([(100, 0.05), (600, 0.05)]), 500, 1) == pytest.approx([100 * sliver.area])


@pytest.mark.parametrize("spacing", [10, 0.1, 0.3048])
@pytest.mark.parametrize("origin", [(0, 0), (500_005, 9_000_005)])
def test_ties_count(spacing, origin):
    lattice = np.argwhere(np.ones((30, 30)))
    expected = [2 * (pdist(lattice, "sqeuclidean") <= r * r).sum() for r in range(1, 14)]
    found = k_of(SQUARE, lattice * spacing + origin, 13 * spacing, 13, corrected=False)
    assert found * 900 * 899 / SQUARE.area == pytest.approx(expected, rel=1e-12)


def test_a_pair_just_beyond_r_does_not_count():
    assert k_of(SQUARE, np.array([(5e5, 9e6), (5e5, 9e6 + 10.00001)]), 20, 2, corrected=False).tolist() == [0, 1e6]


@given(st.integers(0, 10**6), st.integers(2, 1500), st.floats(0.5, 3000), st.floats(1e-3, 1))
def test_no_pair_is_missed_or_counted_twice(seed, count, rmax, flatness):
    xy = clustered(count, seed) * (1, flatness)
    expected = 2 * np.searchsorted(np.sort(pdist(xy)), rmax * np.arange(1, 8) / 7, "right")
    assert k_of(SQUARE, xy, rmax, 7, corrected=False) * count * (count - 1) / 1e6 == pytest.approx(expected)


def test_extra_vertices_along_the_same_border_change_nothing():
    region = archipelago()
    xy = uniform_in(region, 3000)
    assert k_of(region.segmentize(1), xy, 400, 50) == pytest.approx(k_of(region, xy, 400, 50), rel=1e-6)


def test_random_points_follow_r_with_the_true_border_and_look_clustered_with_its_box():
    """Figure 3 of Zhang et al. (2016)."""
    region = star(86, seed=5)
    xy, radii = uniform_in(region, 5000), np.arange(1, 11) * 40
    assert inference.as_l(k_of(region, xy, 400, 10)) == pytest.approx(radii, rel=0.01)
    assert (inference.as_l(k_of(shapely.MultiPoint(xy).envelope, xy, 400, 10)) > 1.1 * radii).all()


@pytest.mark.parametrize("count", [25, 900])
def test_a_bootstrap_replicate_is_k_of_the_resampled_points_without_pairs_of_copies(count):
    xy = uniform_in(SQUARE, count)
    estimator = Estimator(SQUARE, 600.0, 6, corrected=count < 100)
    points = Points(*xy.T)
    pattern = estimator.arrange(points)
    xy = np.c_[pattern.x, pattern.y] + xy.min(axis=0)
    distances = oracles.cdist(xy, xy)
    weights = oracles.pair_weights(SQUARE, xy, 600)[1] if estimator.corrected else 1 - np.eye(count)
    found = estimator.bootstrap(points, 600, seed=3)
    for replicate in (0, 70, 599):
        drawn = np.repeat(np.arange(count), resample(stream(3, replicate), count))
        pairs = np.ix_(drawn, drawn)
        exact = [weights[pairs][distances[pairs] <= r].sum() for r in estimator.radii]
        assert found[replicate] == pytest.approx(np.array(exact) * 1e6 / (drawn[:, None] != drawn).sum(), rel=1e-5)


def test_both_bootstraps_centre_on_the_corrected_estimate_of_a_crowded_pattern():
    region = archipelago()
    estimator = Estimator(region, 900.0, 9)
    pattern = Points(*uniform_in(region, 2500).T)
    for replicates in (estimator.bootstrap(pattern, 200, 0), estimator.local_bootstrap(pattern, 200, 0)):
        assert (np.abs(replicates.mean(axis=0) - estimator.k(pattern)) < 0.3 * replicates.std(axis=0)).all()


def test_the_local_bootstrap_has_the_spread_of_a_mean_of_the_points_own_curves():
    xy = clustered(1300)
    estimator = Estimator(SQUARE, 200.0, 4, corrected=False)
    own = np.array([(oracles.cdist(xy, xy) <= r).sum(axis=1) - 1 for r in estimator.radii]) * 1e6 / 1299
    found = estimator.local_bootstrap(Points(*xy.T), 3000, 0)
    assert found.std(axis=0) == pytest.approx(own.std(axis=1) / np.sqrt(1300), rel=0.05)


def test_results_follow_the_seed_and_not_the_threads_or_the_order_of_the_points(monkeypatch):
    region = archipelago()
    xy, estimator = uniform_in(region, 1700), Estimator(region, 300.0, 20)

    def everything(threads, points, seed):
        monkeypatch.setenv("SPATIALDB_THREADS", threads)
        pattern = Points(*points.T)
        tests = (
            estimator.simulate(Scattered(pattern, Even(region)), 5, seed),
            estimator.bootstrap(pattern, 5, seed),
            estimator.local_bootstrap(pattern, 5, seed),
        )
        return np.vstack([estimator.k(pattern), *tests])

    first = everything("1", xy, 1)
    assert np.array_equal(first, everything("3", xy[::-1], 1))
    assert (first[1:, -1] != everything("1", xy, 2)[1:, -1]).all()


def test_the_global_test_rejects_five_per_cent_of_random_patterns_and_finds_weak_clusters():
    region = archipelago()
    estimator = Estimator(region, 400.0, 20)
    simulated = estimator.simulate(Scattered(Points(*uniform_in(region, 30).T), Even(region)), 150 * 39, 0)
    simulated = simulated.reshape(150, 39, -1)
    observed = [k_of(region, uniform_in(region, 30, seed), 400, 20) for seed in range(150)]
    p_values = np.array([inference.global_p_value(*pair) for pair in zip(observed, simulated, strict=True)])
    for level in (0.05, 0.5):
        low, high = binom.interval(0.99, 150, level)
        assert low <= (p_values <= level).sum() <= high
    xy = uniform_in(region, 30)
    xy[:6] = xy[0] + np.random.default_rng(0).normal(0, 8, (6, 2))
    assert inference.global_p_value(k_of(region, xy, 400, 20), simulated[0]) <= 0.05


def test_the_band_leaves_out_five_per_cent():
    lower, upper = inference.band(np.arange(1.0, 200)[:, None])
    assert (lower.item(), upper.item()) == (5, 195)


def test_simulated_points_are_uniform_even_in_a_thin_region():
    river = shapely.LineString([(0, 0), (1000, 1000), (2000, 0)]).buffer(2)
    x, y = UniformSampler(river).draw(np.random.default_rng(0), 20_000)
    assert shapely.contains_xy(river, x, y).all()
    assert chisquare(np.histogram(x, 20, (10, 1990))[0]).pvalue > 0.01


def test_memory_does_not_follow_the_pairs():
    xy = uniform_in(SQUARE, 12_000)
    k_of(SQUARE, xy[:10], 700, 100)
    tracemalloc.start()
    k_of(SQUARE, xy, 700, 100)  # 100 million pairs
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10e6

import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize, minimize_scalar
from shapes import archipelago, clustered, uniform_in

from spatialdb._errors import TooFewPoints
from spatialdb.geo import sphere
from spatialdb.geo.crs import LONLAT
from spatialdb.geo.frame import SPHERE
from spatialdb.geo.region import edges_of
from spatialdb.methods.bandwidth import search
from spatialdb.methods.bandwidth.likelihood import Likelihood
from spatialdb.methods.bandwidth.rules import rule_of_thumb
from spatialdb.methods.density.chart import to_chart
from spatialdb.methods.density.sources import as_array
from spatialdb.methods.locations import locations_of


def likelihood_of(xy, weights=1.0, region=None, radius=0.0):
    places = locations_of(*to_chart(as_array(xy[:, 0]), as_array(xy[:, 1]), radius), radius)
    return Likelihood(places, as_array(weights), region and edges_of(region))


def on_the_world_grid(lonlat):
    lon, lat = (lonlat[:, 0] + 180) % 360 - 180, np.clip(lonlat[:, 1], -89.9, 89.9)
    return np.column_stack(SPHERE.project(lon, lat, LONLAT))


@given(st.integers(0, 10**6), st.integers(5, 1500), st.floats(-1, 3.3), st.booleans())
def test_the_likelihood_equals_the_direct_sum(seed, count, log_bandwidth, varying):
    random = np.random.default_rng(seed)
    xy = clustered(count, seed)
    xy = np.vstack([xy, xy[: count // 3], np.repeat(xy[:1], 200, axis=0), [[1e4, 0]]]) + np.array([5e5, 6e6])
    weights = random.uniform(0.1, 3, len(xy))
    likelihood = likelihood_of(xy, weights)
    each = 10**log_bandwidth * (random.lognormal(size=len(likelihood.places)) if varying else np.ones(1))
    exact = oracles.leave_one_out(xy, each[likelihood.places.of_point] if varying else each, weights)
    assert likelihood(each) == pytest.approx(exact, abs=5e-4 * len(xy), rel=1e-6)


@pytest.mark.parametrize("bandwidth", [2e3, 1e5, 3e6])
@pytest.mark.parametrize("place", [(180, 50), (20, 84)])
def test_the_likelihood_on_the_sphere(place, bandwidth):
    xy = on_the_world_grid(np.vstack([clustered(1500, extent=8) - 4 + place, clustered(500, 1, 100) - 50]))
    exact = oracles.leave_one_out(oracles.in_space(xy), bandwidth)
    assert likelihood_of(xy, radius=sphere.RADIUS)(bandwidth) == pytest.approx(exact, abs=1, rel=1e-6)


def test_merging_a_crowd_on_the_sphere_keeps_the_likelihood():
    xy = on_the_world_grid(np.random.default_rng(0).normal((10, 60), 0.3, (6000, 2)))
    exact = oracles.leave_one_out(oracles.in_space(xy), 2e4)
    assert likelihood_of(xy, radius=sphere.RADIUS)(2e4) == pytest.approx(exact, abs=5e-4 * 6000)


def test_the_edge_correction_is_in_force():
    region = archipelago()
    xy = uniform_in(region, 150)
    exact = oracles.leave_one_out(xy, 250, corrections=1 / oracles.mass_inside(xy, 250, region, samples=250))
    assert likelihood_of(xy, region=region)(250.0) == pytest.approx(exact, abs=0.1)


@pytest.mark.parametrize(
    "xy",
    [
        clustered(600),
        np.random.default_rng(0).normal(0, 100, (2500, 2)),
        np.repeat(clustered(100), 6, axis=0),
        np.vstack([clustered(500), [[5e4, 5e4]]]),
    ],
    ids=["clustered", "smooth", "repeated", "outlier"],
)
def test_cross_validation_finds_the_exact_maximum(xy):
    found = search.cross_validated(likelihood_of(xy), rule_of_thumb(*xy.T, 0.0))
    bounds = np.log(found) + np.array([-1, 1])
    exact = minimize_scalar(lambda t: -oracles.leave_one_out(xy, np.exp(t)), bounds=bounds, options={"xatol": 2e-3})
    assert found == pytest.approx(np.exp(exact.x), rel=0.01)


def test_adaptive_bandwidths_follow_brunsdon_and_reach_the_exact_maximum():
    xy = np.vstack([clustered(500), clustered(500)[:50]])
    likelihood = likelihood_of(xy)
    bandwidth, alpha = search.adaptive(likelihood, rule_of_thumb(*xy.T, 0.0))
    each = likelihood.adapted(bandwidth, alpha)[likelihood.places.of_point]
    assert each == pytest.approx(oracles.brunsdon(xy, bandwidth, alpha), rel=2e-3)

    def loss(parameters):
        return -oracles.leave_one_out(xy, oracles.brunsdon(xy, np.exp(parameters[0]), parameters[1]))

    exact = minimize(
        loss, [np.log(bandwidth) + 0.3, 0.5], method="Nelder-Mead", options={"xatol": 0.003, "fatol": 0.01}
    )
    assert loss([np.log(bandwidth), alpha]) < exact.fun + 0.5
    assert (bandwidth, alpha) == pytest.approx((np.exp(exact.x[0]), exact.x[1]), rel=0.05)


def test_locations_closer_than_the_sorting_grain_stay_apart_and_their_repeats_together():
    xy = np.array([(0, 0), (1e-9, 0), (0, 0), (1e-9, 0), (1e6, 1e6)])
    of_point = likelihood_of(xy).places.of_point
    assert (of_point[0], of_point[1]) == (of_point[2], of_point[3])
    assert len(set(of_point)) == 3


def test_the_kth_neighbour_is_another_location():
    xy = on_the_world_grid(clustered(200, extent=60) + np.array([150, 0]))
    places = likelihood_of(np.vstack([xy, xy]), radius=sphere.RADIUS).places
    exact = np.sort(oracles.cdist(*[oracles.in_space(xy)] * 2), axis=1)[:, 7]
    assert search.nearest_neighbour(places, 7)[places.of_point[:200]] == pytest.approx(exact)
    with pytest.raises(TooFewPoints):
        search.nearest_neighbour(places, 200)


def test_the_search_does_not_depend_on_threads_or_order(monkeypatch):
    xy, results = clustered(80_000), []
    for threads, points in (("1", xy), ("3", xy[::-1])):
        monkeypatch.setenv("SPATIALDB_THREADS", threads)
        results.append(likelihood_of(points)(3.0))
    assert results[0] == results[1]

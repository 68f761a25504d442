"""Counts in aggregate, against those of every pair."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import oracles
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from shapes import archipelago, clustered, star, uniform_in

from spatialdb.geo.region import edges_of
from spatialdb.methods.ripley import chords
from spatialdb.methods.ripley.aggregate import FINE, QUICK
from spatialdb.methods.ripley.estimate import Estimator
from spatialdb.methods.ripley.jackknife import Jackknife
from spatialdb.methods.ripley.points import Points

ISLANDS, SQUARE = archipelago(), shapely.box(0, 0, 1000, 1000)
RIVER = shapely.LineString([(0, 0), (1000, 1000), (2000, 0)]).buffer(15)


def clumps(count):
    xy = clustered(count, 4, 1600) - 800
    return xy[shapely.contains_xy(ISLANDS, *xy.T)]


CASES = {
    "clustered": lambda random: (ISLANDS, Points(*clumps(12_000).T)),
    "repeated": lambda random: (
        ISLANDS,
        Points(*np.repeat(uniform_in(ISLANDS, 900), random.zipf(1.7, 900) % 500, 0).T),
    ),
    "on a lattice, with ties": lambda random: (SQUARE, Points(*np.argwhere(np.ones((100, 100))).T * 10.0)),
    "in a river": lambda random: (RIVER, Points(*uniform_in(RIVER, 8000).T)),
    "weighted": lambda random: (SQUARE, Points(*uniform_in(SQUARE, 8000).T, random.lognormal(0, 1, 8000))),
    "two sets": lambda random: (ISLANDS, Points(*(xy := clumps(12_000)).T, second=random.random(len(xy)) < 0.7)),
}


@pytest.mark.parametrize("case", CASES)
def test_k_is_within_a_fifth_of_a_per_cent_at_every_distance(case):
    region, points = CASES[case](np.random.default_rng(0))
    exact = Estimator(region, 400.0, 40)
    assert replace(exact, effort=FINE).k(points) == pytest.approx(exact.k(points), rel=2e-3)


@given(st.integers(0, 10**6), st.integers(3, 100), st.floats(0.5, 3000), st.sampled_from([0, 1e-3, 1]), st.booleans())
def test_few_pairs_are_all_counted_once(seed, count, rmax, flatness, weighted):
    random = np.random.default_rng(seed)
    xy = clustered(count, seed)[random.integers(count, size=count)] * (1, flatness) + (5e5, 9e6)
    mass = random.integers(1, 4, count) if weighted else None
    products = (np.outer(mass, mass) if weighted else 1) * (1 - np.eye(count))
    estimator = Estimator(SQUARE, rmax, 7, corrected=False, effort=FINE)
    expected = [products[cdist(xy, xy) <= r].sum() for r in estimator.radii]
    assert estimator.counts(Points(*xy.T, mass)) == pytest.approx(expected, rel=1e-4)


def test_points_on_edges_and_corners_and_repeated_there():
    region = SQUARE - shapely.box(400, 400, 600, 600)
    xy = np.array([(0, 0), (0, 0), (500, 0), (500, 0), (1000, 300), (400, 400), (400, 500), (600, 600), (200, 200.0)])
    estimator = Estimator(region, 600.0, 6, effort=FINE)
    assert estimator.k(Points(*xy.T)) == pytest.approx(oracles.ripley_k(region, xy, estimator.radii), rel=5e-3)


@given(st.integers(0, 10**6))
def test_clearance_is_a_little_under_the_distance_to_the_boundary(seed):
    region = (star(200, seed=seed) - star(5, 200, seed)) | star(4, 150, seed, (1400, 0))
    x, y = np.random.default_rng(seed).uniform(-1500, 1500, 2)
    found = chords.clearance(chords.chords_of(edges_of(region)), x, y, 1e9)
    assert 0.9 <= found / region.boundary.distance(shapely.Point(x, y)) <= 1 + 1e-9


@pytest.mark.parametrize("two_sets", [False, True])
def test_the_spread_between_blocks_is_that_of_exact_counts(two_sets):
    xy, exact = clumps(4000), Estimator(ISLANDS, 200.0, 10)
    points, blocks = Points(*xy.T, second=np.arange(len(xy)) % 3 > 0 if two_sets else None), Jackknife(exact)
    expected = blocks.spread(exact, points)
    assert (
        np.abs(blocks.spread(replace(exact, effort=FINE), points).terms - expected.terms).max()
        < 0.02 * expected.error.max()
    )


def test_a_bootstrap_draws_the_same_replicates_as_with_exact_counts():
    points, exact = Points(*clumps(4000).T), Estimator(ISLANDS, 300.0, 10)
    assert replace(exact, effort=QUICK).bootstrap(points, 4, 1) == pytest.approx(
        exact.bootstrap(points, 4, 1), rel=4e-3
    )


def test_counts_depend_on_neither_the_threads_nor_the_order_of_the_points(monkeypatch):
    xy, estimator, found = uniform_in(SQUARE, 20_000), Estimator(SQUARE, 100.0, 10, effort=QUICK), []
    for threads, ordered in (("1", xy), ("3", xy[::-1])):
        monkeypatch.setenv("SPATIALDB_THREADS", threads)
        found.append(estimator.k(Points(*ordered.T.copy())))
    assert np.array_equal(*found)


def test_the_walk_can_be_the_first_thing_that_a_process_compiles(tmp_path):
    script = """
import numpy as np, shapely
from spatialdb.methods.ripley.aggregate import QUICK
from spatialdb.methods.ripley.estimate import Estimator
from spatialdb.methods.ripley.points import Points
points = Points(*np.random.default_rng(0).random((2, 5000)))
print(Estimator(shapely.box(0, 0, 1, 1), 0.2, 10, effort=QUICK).k(points)[-1])
"""
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=empty_cache, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(np.pi * 0.2**2, rel=0.02)

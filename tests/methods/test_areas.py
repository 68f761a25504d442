import numpy as np
import pytest
import shapely
from esda import G_Local
from hypothesis import given
from hypothesis import strategies as st
from libpysal.weights import lat2W
from scipy.stats import false_discovery_control, norm

from spatialdb.methods.areas import getis_ord
from spatialdb.methods.areas import tally as tallies
from spatialdb.methods.areas.getis_ord import apparent_spots, gi_star
from spatialdb.methods.areas.neighbours import Neighbours
from spatialdb.methods.areas.polygon_index import PolygonIndex
from spatialdb.methods.inference.overdispersion import count_variance

seeds = st.integers(0, 2**32)


def lattice(side):
    queen = lat2W(side, side, rook=False)
    return queen, Neighbours.of(side * side, *queen.sparse.nonzero())


def test_gi_star_is_esdas():
    queen, neighbours = lattice(9)
    values = np.random.default_rng(0).lognormal(size=81)
    theirs = G_Local(values, queen, transform="B", star=True, permutations=0).Zs
    assert gi_star(values[:, None], neighbours)[:, 0] == pytest.approx(theirs)


def test_an_area_with_no_value_takes_no_part_and_an_island_has_no_score():
    values = np.array([5, 1, 2, np.nan, 9, 4.0])[:, None]
    z = gi_star(values, Neighbours.of(6, np.array([0, 1, 2, 3]), np.array([1, 2, 3, 4])))
    without = gi_star(np.delete(values, 3, axis=0), Neighbours.of(5, np.array([0, 1]), np.array([1, 2])))
    assert z[:3] == pytest.approx(without[:3]) and np.isnan(z[3:]).all()


def test_where_counts_are_large_apparent_spots_are_benjamini_and_hochbergs():
    counts = np.random.default_rng(0).poisson(1000 * np.random.default_rng(1).lognormal(size=(400, 2)))
    counts[:40] *= 4
    spots = apparent_spots(counts, np.ones(400), np.ones(400, bool), lattice(20)[1])
    q = false_discovery_control(2 * norm.sf(np.abs(spots.z)))
    assert spots.side.any() and np.array_equal(spots.side != 0, q <= 0.05)


def test_skewed_counts_seldom_have_a_spot_and_a_low_neighbourhood_is_cold():
    random, given = np.random.default_rng(0), (np.ones(400), np.ones(400, bool), lattice(20)[1])
    means = random.lognormal(3, 1, (100, 20, 20))
    assert sum(getis_ord.tested_spots(random.poisson(each).ravel(), *given).side.any() for each in means) <= 8
    means[:, 8:13, 8:13] /= 10
    assert sum(getis_ord.tested_spots(random.poisson(each).ravel(), *given).side[210] < 0 for each in means) >= 90


def test_a_sparse_uniform_map_seldom_has_a_hot_spot_though_its_scores_are_high():
    counts = np.random.default_rng(0).poisson(0.03, (900, 200))
    spots = apparent_spots(counts, np.ones(900), np.ones(900, bool), lattice(30)[1])
    plain = false_discovery_control(2 * norm.sf(np.abs(spots.z))) <= 0.05
    assert spots.side.any(axis=0).mean() <= 0.05 < 0.5 < plain.any(axis=0).mean()


@given(seeds)
def test_the_index_finds_the_polygon_that_shapely_finds(seed):
    """On whole coordinates, so that many points lie exactly on edges and corners."""
    random = np.random.default_rng(seed)
    hulls = shapely.convex_hull(
        shapely.multipoints(random.integers(0, 24, (6, 5, 2)) + random.integers(-20, 20, (6, 1, 2)))
    )
    shapes = np.r_[
        hulls[shapely.area(hulls) > 0],
        [shapely.box(-9, -9, 9, 9) - shapely.box(-4, -4, 4, 4) | shapely.box(0, 0, 1, 1)],
    ]
    x, y = np.vstack([random.integers(-25, 50, (1500, 2)), random.uniform(-25, 50, (1500, 2))]).T
    index, touches = PolygonIndex.of(shapes), shapely.intersects_xy(shapes[:, None], x, y)
    assert np.array_equal(index.locate(x, y), np.where(touches.any(axis=0), touches.argmax(axis=0), -1))
    held = held_by(index, x, y, len(shapes))
    assert (held <= touches).all() and (held >= shapely.contains_xy(shapes[:, None], x, y)).all()


def held_by(index, x, y, owners):
    """How often each of the owners is named for each point."""
    first, point, further = index.holders(x, y)
    times = (first == np.arange(owners)[:, None]).astype(int)
    np.add.at(times, (further, point), 1)
    return times


@given(st.permutations(range(11)))
def test_a_point_on_a_border_counts_once_among_the_wards_the_districts_and_the_cities(order):
    west, south = np.mgrid[0:8:2, 0:8:4].reshape(2, -1)
    wards, districts = shapely.box(west, south, west + 2, south + 4), shapely.box([0, 4], 0, [4, 8], 8)
    shapes, order = np.r_[wards, districts, [shapely.box(0, 0, 8, 8)]], np.array(order)
    x, y = np.mgrid[0:9, 0:9].reshape(2, -1)
    held = held_by(PolygonIndex.of(shapes[order], order), x, y, 11)
    assert (np.add.reduceat(held, [0, 8, 10]) == 1).all()


def test_overlapping_polygons_of_one_owner_hold_a_point_once():
    index = PolygonIndex.of(shapely.box(0, 0, [2, 3, 4, 5], 2), np.array([0, 1, 0, 1]))
    assert held_by(index, np.array([1, 4.5]), np.ones(2), 2).tolist() == [[1, 0], [1, 1]]


@given(seeds)
def test_a_tally_in_chunks_is_the_sum_by_key_and_column(monkeypatch, seed):
    monkeypatch.setattr(tallies, "CHUNK", 64)
    random = np.random.default_rng(seed)
    keys = random.choice(random.integers(-(2**62), 2**62, random.integers(1, 90)), 300)
    columns, weights = random.integers(3, size=300), random.random(300)
    found = tallies.tally(300, 3, lambda part: (keys[part], [(columns[part], weights[part])]))
    assert list(found.keys) == sorted(set(keys))
    slow = [[weights[(keys == key) & (columns == column)].sum() for column in range(3)] for key in found.keys]
    assert found.sums == pytest.approx(np.array(slow))


@pytest.mark.parametrize("burst", [1, 6])
def test_the_variance_of_a_count_grows_with_its_bursts(burst):
    by_block = burst * np.random.default_rng(0).poisson(np.linspace(1, 9, 26), (3000, 26))
    counts = by_block.sum(axis=1)
    assert count_variance(
        by_block, counts, counts.sum(), by_block.sum(axis=0) / by_block.sum()
    ).mean() == pytest.approx(counts.var(), rel=0.06)
